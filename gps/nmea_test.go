package gps

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"terminode/internal/base/geo"
	"terminode/internal/test/need"
)

func sentence(body string) string { return fmt.Sprintf("$%s*%02X\r\n", body, checksum([]byte(body))) }

type row struct {
	time  string
	point geo.Point
}

func rows(t *testing.T, csv []byte) (out []row) {
	lines := strings.Fields(string(csv))
	if lines[0] != "time,lat,lon" {
		t.Fatalf("the header is %q", lines[0])
	}
	for _, line := range lines[1:] {
		at, where, _ := strings.Cut(line, ",")
		p, err := geo.Parse(where)
		if err != nil {
			t.Fatal(err)
		}
		out = append(out, row{at, p})
	}
	return out
}

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// The captures' notes list, for each, the valid epochs that gpsd did not report.
func TestEveryCaptureReplaysAsGPSDReadIt(t *testing.T) {
	dir := need.Shared(t, "gps")
	notes := string(readFile(t, filepath.Join(dir, "README.md")))
	notInNMEA := map[string][]string{
		"navisys-gr8013-ubx": {"20:42:27.000", "20:42:28.000"},
		"ericsson-gru0402":   {"21:37:13.000", "21:38:13.000"},
	}
	captures, _ := filepath.Glob(filepath.Join(dir, "*.nmea"))
	if len(captures) == 0 {
		t.Fatal("no captures")
	}
	for _, capture := range captures {
		name := strings.TrimSuffix(filepath.Base(capture), ".nmea")
		t.Run(name, func(t *testing.T) {
			var out bytes.Buffer
			if err := Replay(iotest.OneByteReader(bytes.NewReader(readFile(t, capture))), &out); err != nil {
				t.Fatal(err)
			}
			_, note, _ := strings.Cut(notes, "\n| "+name+" |")
			alsoValid := strings.Split(note, "|")[3]
			skipped := func(r row) bool {
				return slices.Contains(notInNMEA[name], r.time) || strings.Contains(alsoValid, r.time)
			}
			got := slices.DeleteFunc(rows(t, out.Bytes()), skipped)
			want := slices.DeleteFunc(rows(t, readFile(t, filepath.Join(dir, name+".want.csv"))), skipped)
			if !slices.EqualFunc(got, want, func(a, b row) bool { return a.time == b.time && geo.Distance(a.point, b.point) <= 1 }) {
				t.Errorf("got  %v\nwant %v", got, want)
			}
		})
	}
}

func TestWhatIsAFix(t *testing.T) {
	const here = "4631.2000,N,00634.2000,E"
	const fix = "12:00:01.500,46.5200000,6.5700000\n"
	for body, want := range map[string]string{
		"GPGGA,120001.5," + here + ",1,08,1.0,400,M,48,M,,":        fix,
		"BDGGA,120001.5," + here + ",4":                            fix,
		"GNRMC,120001.5,A," + here + ",0.1,,010180,,":              fix,
		"GPRMC,120001.5,A," + here + ",,,999999,,,D":               fix,
		"GNGNS,120001.5," + here + ",NAN,08":                       fix,
		"GPGLL," + here + ",120001.5,A":                            fix,
		"GPGLL,3351.0000,S,17959.9999,W,235959,A,A":                "23:59:59.000,-33.8500000,-179.9999983\n",
		"GPGGA,120001.5," + here + ",0":                            "",
		"GPGGA,120001.5," + here + ",6":                            "",
		"GPGGA,120001.5," + here + ",7":                            "",
		"GPGGA,120001.5," + here + ",8":                            "",
		"GPRMC,120001.5,V," + here + ",0,0,010124,,,A":             "",
		"GPRMC,120001.5,A," + here + ",0,0,010124,,,E":             "",
		"GPRMC,120001.5,A," + here + ",0,0,010124,,,S":             "",
		"GNGNS,120001.5," + here + ",NE,08":                        "",
		"GPGLL," + here + ",120001.5,A,N":                          "",
		"GPGLL," + here:                                            "",
		"PGRMC,120001.5,A," + here:                                 "",
		"GPGGA,120001.5,,,,,1":                                     "",
		"GPGGA,120001.5,4631.2,,00634.2,E,1":                       "",
		"GPGGA,120001.5,4671.2,N,00634.2,E,1":                      "",
		"GPGGA,120001.5,9131.2,N,00634.2,E,1":                      "",
		"GPGGA,120001.5,NaN,N,1e3,E,1":                             "",
		"GPGGA,120001.5," + here + ",1" + strings.Repeat(",", 600): "",
	} {
		var out strings.Builder
		err := Replay(strings.NewReader(sentence("GPTXT,hello")+"\x00\xb5b$GPG"+sentence(body)), &out)
		if got := strings.TrimPrefix(out.String(), "time,lat,lon\n"); err != nil || got != want {
			t.Errorf("%.70s gave %q, %v; want %q", body, got, err, want)
		}
	}
}

func TestReplayReadsUTF16(t *testing.T) {
	text := "\xff\xfe" + strings.Join(strings.Split(sentence("GPGGA,120001,4631.2,N,00634.2,E,1"), ""), "\x00") + "\x00"
	var out strings.Builder
	if err := Replay(strings.NewReader(text), &out); err != nil || !strings.HasSuffix(out.String(), "12:00:01.000,46.5200000,6.5700000\n") {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

func TestReplayRefusesWhatIsNotNMEA(t *testing.T) {
	var out strings.Builder
	err := Replay(strings.NewReader("$GPGGA,120001.5,4631.2,N,00634.2,E,1*00\r\n$GPGGA,120001.5,4631.2,N,00634.2,E,1\r\n"), &out)
	if err == nil || out.Len() > 0 {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

func TestParseSource(t *testing.T) {
	for text, want := range map[string]string{
		"Auto": "auto", "  auto  ": "auto", "/dev/ttyACM0": "/dev/ttyACM0", "ttyUSB1": "/dev/ttyUSB1",
		"/dev/serial/by-path/pci-0:1.0": "/dev/serial/by-path/pci-0:1.0",
		"gpsd":                          "gpsd://localhost:2947", "gpsd://": "gpsd://localhost:2947", "gpsd://pi/": "gpsd://pi:2947",
		"gpsd://[fe80::1%25eth0]:7": "gpsd://[fe80::1%25eth0]:7",
	} {
		if s, err := ParseSource(text); err != nil || s.String() != want {
			t.Errorf("%q gave %v, %v", text, s, err)
		}
	}
	for text, cause := range map[string]string{
		"": "not auto", "COM3": "not auto", "tcp://pi:1": "not auto", "46.5,6.5": "--position",
		"gpsd://pi:70000": "port", "gpsd://pi:x": "form", "gpsd:pi": "form", "gpsd://pi/dev/ttyS0": "form",
	} {
		if _, err := ParseSource(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v; want %q", text, err, cause)
		}
	}
}

func checkReport(t *testing.T, r report) {
	if r.valid && !r.fix.Point.Valid() || !(r.fix.Velocity.Len() <= 1000) {
		t.Errorf("got %+v", r)
	}
}

func FuzzNMEA(f *testing.F) {
	f.Add("GPRMC,120001.5,A,4631.2,N,00634.2,E,10,90,010124,,,A")
	f.Add("GNGNS,235960,9000.0,S,18000.0,W,AN,8")
	f.Add("GPGLL,*$*00$")
	f.Fuzz(func(t *testing.T, body string) {
		var s splitter
		s.feed([]byte(body+sentence(body)), func(found []byte) {
			r, _ := parseSentence(found)
			checkReport(t, r)
		})
		if len(s.pending) > maxSentence {
			t.Errorf("%d bytes pending", len(s.pending))
		}
	})
}

func FuzzGPSDMessage(f *testing.F) {
	f.Add([]byte(`{"class":"TPV","mode":3,"time":"2024-01-01T00:00:00.000Z","lat":46.5,"lon":6.5,"speed":-1e9,"track":361}`))
	f.Add([]byte(`{"class":"DEVICES","devices":[{}]}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if m, ok := parseGPSDMessage(line); ok {
			checkReport(t, m.report())
		}
	})
}

func FuzzSource(f *testing.F) {
	for _, seed := range []string{"udp://:10110", "UDP://[fe80::1%25eth0]:1/", "gpsd://[::1]", "ttyACM0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, err := ParseSource(text)
		if err != nil {
			return
		}
		if second, err := ParseSource(first.String()); second != first {
			t.Errorf("%q is shown as %q, which reads as %#v: %v", text, first, second, err)
		}
	})
}
