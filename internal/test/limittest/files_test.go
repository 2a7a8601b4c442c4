package limittest

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/base/townmap"
	"terminode/internal/lab/graph"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/test/need"
)

// A shape is a way in which a file grows: a head, numbered parts and a tail.
type shape struct {
	name             string
	read             func(path string) error
	head, part, tail string
	fits, tooMany    int // parts
	limit            string
}

const (
	openNode = "interface = 'wlan0'\nopen = true\n"
	crowd    = "nodes = {count = 2000, spacing = 1}\n"
	triangle = `{"type":"Polygon","coordinates":[[[6,46],[6.01,46],[6,46.01]]]}`
)

var shapes = []shape{
	{"settings-comments", readSettings, openNode, "# line @\n", "", 50_000, 100_000, "limit of 1 MiB"},
	{"settings-dots", readSettings, "a", ".a", " = 1", 0, 20_000, "limit of 16"},
	{"settings-header", readSettings, "[a", ".a", "]", 0, 400_000, "limit of 16"},
	{"settings-brackets", readSettings, "a = ", "[", "", 0, 1_000_000, "limit of 16"},
	{"settings-braces", readSettings, "a = ", "{a=", "", 0, 300_000, "limit of 16"},
	{"settings-keys", readSettings, "", "k@=1\n", "", 0, 100_000, "limit of 256"},
	{"settings-tables", readSettings, "", "[k@]\n", "", 0, 100_000, "limit of 256"},
	{"settings-entries", readSettings, "a = [", "1,", "]", 0, 500_000, "limit of 50000"},
	{"settings-inline-keys", readSettings, "a = {", "k@=1,", "}", 0, 100_000, "limit of 256"},
	{"scenario-slips", readScenario, "", "[[events]]\nndoe = 'n'\n", "", 0, 45_000, `:2: unknown key "ndoe"`},
	{"scenario-mixed", readScenario, "a = [" + strings.Repeat("{a=1},", 40_000) + "]\n", "[[b]]\n", "", 0, 50_000, "limit of 1000000000"},
	{"scenario-values", readScenario, "a = [", "[1,1,1,1,1],", "]", 0, 45_000, "limit of 200000"},
	{"scenario-groups", readScenario, "", "[[nodes]]\nname = 'n@'\n", "", 20_000, 20_001, "limit is 20000"},
	{"scenario-events", readScenario, crowd + "events = [", "{action='kill',node='n1'},", "]", 35_000, 45_000, "limit of 1 MiB"},
	{"scenario-group-events", readScenario, crowd, "[[events]]\naction = 'kill'\nnode = 'n'\n", "", 500, 25_000, "limit is 1000000"},
	{"scenario-turns", readScenario, "", "[[nodes]]\nname = 'n@'\nmovement = 'waypoint'\nwidth = 1\nheight = 1\nmin-speed = 500\nmax-speed = 500\n", "", 10, 200, "limit of 10000000"},
	{"map-features", readMap, "[" + triangle, "," + triangle, "]", 999, 60_000, "at most 1000"},
	{"map-points", readMap, `{"type":"Polygon","coordinates":[[[6,46],[6.01,46]`, ",[6,46.01]", "]]}", 19_000, 400_000, "past 20000 points"},
	{"map-properties", readMap, `{"type":"Feature","geometry":` + triangle + `,"properties":{"a":1`, `,"k@":1`, "}}", 300_000, 400_000, "limit of 4 MiB"},
	{"graph-links", readGraph, `{"links":[`, `{"source":0,"target":1},`, `{"source":0,"target":1}]}`, 99_000, 1_000_000, "limit of 100000"},
	{"track-nesting", readTrack, "<gpx>", "<a>", "", 0, 1_000_000, "limit of 64"},
	{"track-points", readTrack, "<trk>", `<trkpt lat="46" lon="6"><time>2026-05-01T09:00:00Z</time></trkpt>`, "</trk>", 50_000, 0, ""},
}

func readSettings(path string) error {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	_, err := config.Load(path, flags)
	return err
}

func readScenario(path string) error {
	s, err := scenario.Load(path)
	if err == nil {
		_, err = world.New(s)
	}
	return err
}

func readMap(path string) error {
	_, err := townmap.Load(path)
	return err
}

func readGraph(path string) error {
	_, err := graph.Load(path)
	return err
}

func readTrack(path string) error {
	_, err := (&scenario.Source{Text: fmt.Appendf(nil, "nodes = {movement = 'gpx', file = %q}", path)}).Scenario()
	return err
}

func (s *shape) write(tb testing.TB, parts int) string {
	text := []byte(s.head)
	before, after, numbered := strings.Cut(s.part, "@")
	for i := range parts {
		if text = append(text, before...); numbered {
			text = fmt.Append(text, i, after)
		}
	}
	path := filepath.Join(tb.TempDir(), "file")
	if err := os.WriteFile(path, append(text, s.tail...), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// taken returns all that some work allocated, which is more than it held at any time.
func taken(work func()) (mib uint64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return (after.TotalAlloc - before.TotalAlloc) >> 20
}

func TestAFilePastALimitIsRefusedInLittleMemory(t *testing.T) {
	need.Time(t) // the race detector's build also allocates more
	for _, s := range shapes {
		if s.tooMany == 0 {
			continue
		}
		var err error
		path := s.write(t, s.tooMany)
		if mib := taken(func() { err = s.read(path) }); mib > 100 {
			t.Errorf("%s took %d MiB", s.name, mib)
		}
		if got := fmt.Sprint(err); !strings.Contains(got, s.limit) || len(got) > 500 {
			t.Errorf("%s: got %.600s, want %q", s.name, got, s.limit)
		}
	}
}

// BenchmarkGrowthOfFiles reads each shape near its limit, at a tenth of that, and past it.
func BenchmarkGrowthOfFiles(b *testing.B) {
	for _, s := range shapes {
		for _, parts := range []int{s.fits / 10, s.fits, s.tooMany} {
			if parts == 0 {
				continue
			}
			b.Run(fmt.Sprintf("%s/%d", s.name, parts), func(b *testing.B) {
				path := s.write(b, parts)
				b.ReportAllocs()
				measure(b, func() {
					if err := s.read(path); (err == nil) != (parts <= s.fits) {
						b.Fatalf("got %v", err)
					}
				}, 0)
			})
		}
	}
}
