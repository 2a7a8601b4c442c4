package track

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
)

const setdest = `# as ns-2's setdest writes it
$node_(1) set X_ 500.0
$node_(1) set Y_ 0.0
$node_(0) set X_ 0.0
$node_(0) set Y_ 100.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 2
$ns_ at 15.0 "$node_(0) setdest 50.0 200.0 20.0"
$ns_ at 10.0 "$node_(0) setdest 1000.0 100.0 10.0"
$ns_ at 12.5 "$god_ set-dist 0 1 1"
$ns_ at 30.0 "$node_(1) set X_ 7.0"
`

func wantAt(t *testing.T, tr Track, seconds, x, y float64) {
	t.Helper()
	if pos, _ := tr.At(time.Duration(seconds * 1e9)); pos.Distance(geo.Vec{X: x, Y: y}) > 0.5 {
		t.Errorf("at %v s the node is at %v, want {%v %v}", seconds, pos, x, y)
	}
}

func TestNS2OrdersInterruptEachOtherAndSurviveWriting(t *testing.T) {
	text := []byte(setdest)
	for range 2 {
		tracks, err := ParseNS2("m", text)
		if err != nil || len(tracks) != 2 {
			t.Fatal(tracks, err)
		}
		wantAt(t, tracks[0], 10, 0, 100)
		wantAt(t, tracks[0], 15, 50, 100)
		wantAt(t, tracks[0], 17.5, 50, 150)
		wantAt(t, tracks[0], 99, 50, 200)
		wantAt(t, tracks[1], 29.9, 500, 0)
		wantAt(t, tracks[1], 30, 7, 0)
		var written bytes.Buffer
		if err := WriteNS2(&written, tracks, time.Hour); err != nil {
			t.Fatal(err)
		}
		text = written.Bytes()
	}
}

const walk = `<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<metadata><time>2001-01-01T00:00:00Z</time></metadata>
<trk><name>late</name><trkseg>
<trkpt lat="0" lon="179.999"><ele>3</ele><time>2026-05-01T11:00:10+02:00</time></trkpt>
</trkseg><trkseg>
<trkpt lat="0" lon="-179.999"><time>2026-05-01T09:00:30.000Z</time></trkpt>
</trkseg></trk>
<trk><trkseg><trkpt lat="0.001" lon="180"><time>2026-05-01T09:00:00</time></trkpt></trkseg></trk>
</gpx>`

func TestGPXTracksShareAClockAndCrossTheDateLine(t *testing.T) {
	logs, err := ParseGPX("w", []byte(walk))
	if err != nil || len(logs) != 2 {
		t.Fatal(logs, err)
	}
	tracks := Lay(logs, geo.NewPlane(geo.Point{Lon: 180e7}))
	wantAt(t, tracks[0], 0, -111.3, 0)
	wantAt(t, tracks[0], 20, 0, 0)
	wantAt(t, tracks[0], 30, 111.3, 0)
	wantAt(t, tracks[1], 30, 0, 110.6)
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, c := range []struct{ text, old, changed, want string }{
		{setdest, "500.0", "500,0", `f:2: "500,0" is not a number`},
		{setdest, "at 15.0", "at -1", `f:8: "-1" is not a time`},
		{setdest, "200.0 20.0", "200.0", `f:8: expected $node_(N)`},
		{setdest, "200.0 20.0", "200.0 -2", `f:8: the speed -2 is negative`},
		{setdest, `(0) setdest 50`, `(4) setdest 50`, `f: node 4 moves but starts nowhere`},
		{setdest, setdest, "", `f: has no lines such as`},
		{walk, `lat="0.001"`, `lat="0,001"`, `f:9: lat="0,001" lon="180" are not degrees`},
		{walk, `lat="0.001"`, `lat="91"`, `f:9: latitude 91`},
		{walk, "<time>2026-05-01T09:00:00</time>", "", `f:9: a <trkpt> has no <time>`},
		{walk, "2026-05-01T09:00:00", "01/05/2026", `f:9: "01/05/2026" is not a time`},
		{walk, "</ele>", "", `f:5: not valid XML`},
		{walk, "trk>", "rte>", `f: has no <trk> with points`},
	} {
		text := []byte(strings.ReplaceAll(c.text, c.old, c.changed))
		_, err := ParseNS2("f", text)
		if c.text == walk {
			_, err = ParseGPX("f", text)
		}
		if err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}
}

func checkSound(t *testing.T, tracks []Track) {
	for _, tr := range tracks {
		if !slices.IsSortedFunc(tr, func(a, b Waypoint) int { return int(max(-1, min(1, a.At-b.At))) }) {
			t.Fatalf("time runs backwards in %v", tr)
		}
		for _, p := range tr {
			if pos, velocity := tr.At(p.At / 2); math.IsNaN(pos.Len()+velocity.Len()) || p.At < 0 {
				t.Fatalf("%v has no position at %v", tr, p.At/2)
			}
		}
	}
}

func FuzzParseNS2(f *testing.F) {
	f.Add([]byte(setdest))
	f.Add([]byte("$node_(0) set X_ 1e9\n$node_(0) setdest 0 0 1e-300\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		tracks, _ := ParseNS2("f", text)
		checkSound(t, tracks)
	})
}

func FuzzParseGPX(f *testing.F) {
	f.Add([]byte(walk))
	f.Fuzz(func(t *testing.T, text []byte) {
		if logs, err := ParseGPX("f", text); err == nil {
			checkSound(t, Lay(logs, geo.NewPlane(logs[0][0].Point)))
		}
	})
}
