package gps

import (
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"terminode/internal/base/geo"
	"terminode/internal/test/need"
)

func TestPlaceholdersAreNoFix(t *testing.T) {
	const zero, here = "0000.0000,N,00000.0000,E", "4631.2000,N,00634.2000,E"
	for body, want := range map[string]bool{
		"GPGGA,120001," + zero + ",1,00,99.9":            false,
		"GPGGA,120001," + zero + ",1,,":                  false,
		"GPGGA,120001,0.0,S,0.0,W,2,00,1.0":              false,
		"GNGNS,120001," + zero + ",AA,00,":               false,
		"GPRMC,120001,A," + zero + ",0,0,010124,,,A":     false,
		"GPGLL," + zero + ",120001,A,A":                  false,
		"GPGGA,120001," + here + ",1,00,99.99":           false,
		"GPGGA,120001,36000.0000,N,72000.0000,E,0,00,":   false,
		"GPGGA,120001," + here + ",1,00,3.1":             true,
		"GPGGA,120001," + zero + ",1,08,1.0":             true,
		"GPRMC,120001,A,0000.0000,N,03230.0000,E,0,0,,,": true,
		"GPGLL,5128.6700,N,00000.0000,E,120001,A":        true,
	} {
		if r, _ := parseSentence([]byte(body)); r.valid != want || r.flaw != (flaw{}) {
			t.Errorf("%s gives %+v", body, r)
		}
	}
}

func TestUnreadableSentencesAreToldFromNoFix(t *testing.T) {
	for body, want := range map[string]flaw{
		"GPGGA,120001,4630,1200,N,00630,0000,E,1,08,1,0,400,0,M":      decimalCommas,
		"GPGGA,120001,00,4630,1200,N,00630,0,E,1,08":                  decimalCommas,
		"GPRMC,120001,A,4630,1200,N,00630,0000,E,0,0,0,0,010124,,,A":  decimalCommas,
		"GPRMC,120001,00,A,4630,1200,S,00630,0000,W,0,0,0,0,010124,,": decimalCommas,
		"GNGNS,120001,4630,1200,N,00630,0000,E,AA,08":                 decimalCommas,
		"GPGLL,4630,1200,N,00630,0000,E,120001,A":                     decimalCommas,
		"GPGGA,120001,00,4630.12,N,00630.00,E,1,08":                   badFields,
		"GPRMC,120001,a,4630.12,n,00630.00,e":                         badFields,
		"GPGGA,120001,46.5200,N,6.5700,E,1,08":                        plainDegrees,
		"GPRMC,120001,A,37.7749,N,122.4194,W":                         plainDegrees,
		"GPGGA,120001,-3351.00,S,15112.00,E,1,08":                     badPosition,
		"GPGGA,120001,4671.2,N,00634.2,E,1":                           badPosition,
		"GPGGA,120001,4631.2,,00634.2,,1":                             badPosition,
	} {
		err := Replay(strings.NewReader(strings.Repeat(sentence(body), 2)), io.Discard)
		if err == nil || !strings.Contains(err.Error(), "cannot read 2 of the sentences: "+want.cause) {
			t.Errorf("%s gives %v, want %q", body, err, want.cause)
		}
	}
}

func TestACommaInTheSpeedGivesNoVelocity(t *testing.T) {
	if r, _ := parseSentence([]byte("GPRMC,120001,A,4631.2,N,00634.2,E,19,4,90,0,010124,,,A")); r.hasVelocity {
		t.Errorf("got %+v", r)
	}
}

func TestNoRealReceiverIsCalledUnreadable(t *testing.T) {
	captures, _ := filepath.Glob(filepath.Join(need.Shared(t, "gps"), "*.nmea"))
	for _, capture := range captures {
		new(splitter).feed(readFile(t, capture), func(sentence []byte) {
			if r, _ := parseSentence(sentence); r.flaw != (flaw{}) {
				t.Errorf("%s: %s: %s", filepath.Base(capture), sentence, r.flaw.cause)
			}
		})
	}
}

func TestAReceiverThatTurnsToPlaceholdersLosesItsFix(t *testing.T) {
	r := newRig(t)
	d := r.plug(0)
	f := r.start(d.path)
	f.fix()
	d.say(func(clock string) string {
		return sentence("GPRMC,"+clock+",A,0000.0000,N,00000.0000,E,0,0,010124,,,A") +
			sentence("GPGGA,"+clock+",0000.0000,N,00000.0000,E,1,00,99.9")
	})
	if u := f.problem(noFix, "has no fix"); geo.Distance(u.Fix.Point, lausanne) > 1 {
		t.Errorf("the last fix is %v", u.Fix.Point)
	}
}

func TestAnUnreadableReceiverIsNamedOnceAndMayMend(t *testing.T) {
	for cause, says := range map[string]func(string) string{
		"decimal commas": func(clock string) string {
			return sentence("GPGGA,"+clock+",4630,1200,N,00630,0000,E,1,08") + withoutFix(clock)
		},
		"checksums": func(clock string) string { return "$GPGGA," + clock + ",4630.12,N,00630.00,E,1,08\r\n" },
	} {
		t.Run(cause, func(t *testing.T) {
			r := newRig(t)
			d := r.plugSaying(says, 0)
			f := r.start(d.path)
			f.problem(unreadable, cause)
			d.say(withFix)
			if u := f.until("a change", func(u Update) bool { return u.state != unreadable }); u.state != hasFix {
				t.Errorf("got %+v", u)
			}
		})
	}
}

func TestGPSDsPlaceholdersAndUnreadableReports(t *testing.T) {
	const zero = `{"class":"TPV","mode":3,"lat":0.0,"lon":0.0}`
	for name, c := range map[string]struct {
		lines string
		want  state
	}{
		"0,0":                          {zero, noFix},
		"0,0 from satellites":          {`{"class":"SKY","uSat":8}` + "\n" + zero, hasFix},
		"0,0 once satellites are gone": {`{"class":"SKY","uSat":8}` + "\n" + `{"class":"SKY","uSat":0}` + "\n" + zero, noFix},
		"decimal commas":               {`{"class":"TPV","mode":3,"lat":46,52,"lon":6,57}`, unreadable},
		"quoted numbers":               {`{"class":"TPV","mode":3,"lat":"46.52","lon":"6.57"}`, unreadable},
		"degrees and minutes":          {`{"class":"TPV","mode":3,"lat":4631.2,"lon":634.2}`, unreadable},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			listener, err := net.Listen("tcp", r.gpsd)
			must(t, err)
			defer listener.Close()
			f := r.start("gpsd://" + r.gpsd)
			conn, err := listener.Accept()
			must(t, err)
			defer conn.Close()
			fmt.Fprintln(conn, c.lines)
			if u := f.until("a report", func(u Update) bool { return u.state > noData }); u.state != c.want {
				t.Errorf("got %+v", u)
			}
		})
	}
}
