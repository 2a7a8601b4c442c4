package bench

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"terminode/testbed"
)

func TestEveryRunHasAWorld(t *testing.T) {
	plan := Plan{Seeds: 1, OtherSeeds: 1}
	for _, k := range plan.missing(&Results{}) {
		if _, err := k.world(); err != nil {
			t.Errorf("%v: %v", k, err)
		}
	}
}

// A row may borrow a peer's runs only from one that a peer cannot tell from it.
func TestBorrowedRunsHaveTheSameMovementAndTraffic(t *testing.T) {
	for i := range rows {
		if r := &rows[i]; r.peersAs != "" {
			own, _ := key{Row: r.name, Seed: 3}.world()
			other, _ := key{Row: r.peersAs, Seed: 3}.world()
			same := slices.Equal(own.Flows, other.Flows)
			for n := range own.Nodes {
				same = same && slices.Equal(own.Nodes[n].Track, other.Nodes[n].Track) && own.Range(0, n) == other.Range(0, n)
			}
			if !same {
				t.Errorf("%s differs from %s", r.name, r.peersAs)
			}
		}
	}
}

func open(t *testing.T, text string) (*Results, error) {
	path := filepath.Join(t.TempDir(), "results")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return OpenResults(path)
}

func TestTableJudgesKeptRuns(t *testing.T) {
	results, err := open(t, `
{"row":"moving-50-rough","daemon":"terminoded","seed":1,"figures":{"delivery":99.5,"air_bytes_delivered":1000},"drops":{"dead_end":2}}
{"row":"moving-50-rough","daemon":"terminoded","seed":2,"figures":{"delivery":98.9,"air_bytes_delivered":1400},"drops":{"dead_end":3}}
{"row":"moving-50-rough","daemon":"babeld-1s","seed":1,"figures":{"delivery":90,"air_bytes_delivered":2400}}
{"row":"moving-50-rough","daemon":"babeld-1s","seed":2,"figures":{"delivery":87,"air_bytes_delivered":2200},"medium":{"lag_ms_p99":500}}`)
	if err != nil {
		t.Fatal(err)
	}
	defer results.Close()
	plan := Plan{Rows: []string{"moving-50-rough"}, Daemons: []testbed.Daemon{testbed.Terminoded, testbed.Babeld1s}, Seeds: 2}
	var out strings.Builder
	misses, _ := plan.WriteTable(&out, results)
	table := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"| 99.20 | 88.5 * | ≥ 99 | met |", "| 1200 | 2300 * | ≤ 0.5 × babeld-1s | MISSED |", "did not keep up"} {
		if !strings.Contains(table, want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
	if len(misses) != 1 || !strings.HasSuffix(misses[0], "by seed: 1000, 1400; drops: dead_end 5") {
		t.Errorf("misses: %q", misses)
	}
	if again := plan.missing(results); !slices.Equal(again, []key{{"moving-50-rough", testbed.Babeld1s, 2, "", ""}}) {
		t.Errorf("it would run %v, want only the spoiled run", again)
	}
}

func TestAnotherFileIsNotAppendedTo(t *testing.T) {
	for _, text := range []string{"notes\n", `{"delivery": 99}`} {
		if _, err := open(t, text); err == nil {
			t.Errorf("%q is taken for results", text)
		}
	}
}

func TestVideoIsJudgedSeedBySeedAndByItsLosses(t *testing.T) {
	results, err := open(t, `
{"row":"wifi-video-moving","daemon":"terminoded","seed":1,"figures":{"delivery":99,"delay_ms_p99":20}}
{"row":"wifi-video-moving","daemon":"terminoded","seed":2,"figures":{"delivery":95,"delay_ms_p99":600}}
{"row":"wifi-video-moving","daemon":"terminoded","seed":2,"set":"duration=5s","figures":{"delivery":1}}
{"row":"wifi-video-moving","daemon":"babeld-1s","seed":1,"figures":{"delivery":100}}
{"row":"wifi-video-moving","daemon":"babeld-1s","seed":2,"figures":{"delivery":80}}`)
	if err != nil {
		t.Fatal(err)
	}
	defer results.Close()
	plan := Plan{Rows: []string{"wifi-v*ing"}, Seeds: 2}
	var out strings.Builder
	misses, _ := plan.WriteTable(&out, results)
	table := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"| 97 | | 90 | | | | ≥ babeld-1s in each seed | MISSED | 2 |", "| 3 | | 10 | | | | ≤ 0.25 × babeld-1s | MISSED |", "| 600 |"} {
		if !strings.Contains(table, want) || len(misses) != 3 {
			t.Errorf("no %q in\n%s\nmisses: %q", want, &out, misses)
		}
	}
	if rest := plan.missing(results); len(rest) != 4 {
		t.Errorf("it would run %v, want two seeds of the two other peers", rest)
	}
}

func TestTheFixedRouteIsTheYardstick(t *testing.T) {
	results, err := open(t, `
{"row":"wifi-video-11a","daemon":"terminoded","seed":1,"figures":{"delivery":98.5,"delay_ms_p99":20}}
{"row":"wifi-video-11a","daemon":"terminoded","seed":2,"figures":{"delivery":88.5,"delay_ms_p99":399}}
{"row":"wifi-video-11a","daemon":"fixed-route","seed":1,"figures":{"delivery":100}}
{"row":"wifi-video-11a","daemon":"fixed-route","seed":2,"figures":{"delivery":90}}
{"row":"wifi-key-frames","daemon":"terminoded","seed":1,"figures":{"whole_delivery":100}}
{"row":"wifi-key-frames","daemon":"terminoded","seed":2,"figures":{"whole_delivery":90}}`)
	if err != nil {
		t.Fatal(err)
	}
	defer results.Close()
	plan := Plan{Rows: []string{"wifi-video-11a", "wifi-key-frames"}, Daemons: besideKernel, Seeds: 2}
	var out strings.Builder
	misses, _ := plan.WriteTable(&out, results)
	table := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"| 93.5 | 95 | ≥ fixed-route − 2 in each seed | met |", "| < 400 | met |", "| 90 | | ≥ 100 | MISSED |"} {
		if !strings.Contains(table, want) || len(misses) != 1 {
			t.Errorf("no %q in\n%s\nmisses: %q", want, &out, misses)
		}
	}
}
