package figures

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/drop"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/status"
	"terminode/internal/test/worldtest"
)

// chain has ten datagrams, one a second from 10 s on. The last four have no path.
const chain = `
warmup = 10
duration = 10
nodes = {count = 3, spacing = 200}
traffic = {from = "n1", to = "n3", rate = 1}
events = {at = 5.5, action = "kill", node = "n2"}
`

func newTally(t *testing.T, text string) *Tally {
	t.Helper()
	return NewTally(worldtest.Load(t, text))
}

func ms(n int) time.Duration { return time.Duration(n) * time.Millisecond }

func play(t *testing.T, text string) *Result {
	tally := newTally(t, text)
	for seq := range 10 {
		tally.Sent(world.Datagram{Seq: seq}, ms(10_000+1000*seq))
	}
	for _, a := range []struct{ seq, at, hops int }{{0, 10_010, 2}, {0, 10_020, 9}, {4, 14_020, 2}, {3, 14_500, 4}, {6, 16_030, 2}} {
		tally.Arrived(world.Datagram{Seq: a.seq}, ms(a.at))
		tally.Took(world.Datagram{Seq: a.seq}, a.hops)
	}
	tally.Dropped(world.Datagram{Seq: 1}, drop.DeadEnd, Spot{})
	tally.Dropped(world.Datagram{Seq: 1}, drop.Duplicate, Spot{})
	tally.Dropped(world.Datagram{Seq: 8}, drop.Unresolved, Spot{})
	for at, size := range map[int]int{4999: 1e6, 5000: 30, 9999: 30, 10_000: 300, 19_999: 100, 20_000: 1e6} {
		tally.Air(size, ms(at))
		tally.Airtime(time.Duration(2*size)*time.Microsecond, ms(at))
	}
	var before, after status.Counters
	before.FramesSent[status.Hello], after.FramesSent[status.Hello], after.FramesSent[status.Data] = 2, 12, 50
	tally.Count(before, after)
	return tally.Result("sim")
}

func TestFiguresOfAWorkedExample(t *testing.T) {
	r := play(t, chain)
	want := map[scenario.Figure]float64{
		scenario.Sent: 10, scenario.Counted: 6, scenario.Arrived: 4, scenario.Delivery: 50,
		scenario.Duplicates: 1, scenario.Reordered: 1,
		scenario.DelayMean: 390, scenario.DelayP50: 20, scenario.DelayP99: 1500, scenario.LongestPause: 3020,
		scenario.AirBytes: 100, scenario.Frames: 0.5, scenario.Airtime: 200, scenario.IdleBytes: 4, scenario.IdleAirtime: 8, scenario.RoutingLoad: 2.5,
		scenario.Hops: 2.5, scenario.Stretch: 4.0 / 3, scenario.Shortest: 200.0 / 3, scenario.ControlAirtime: 10 * 168.0 / (3 * 10),
	}
	if diff := cmp.Diff(want, r.Values); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(Count{"dead_end": 1, "unknown": 2}, r.Losses); diff != "" {
		t.Error(diff)
	}
}

func TestThePapersCountEveryDatagram(t *testing.T) {
	if r := play(t, "count-all = true"+chain); r.Values[scenario.Delivery] != 40 || r.Losses["unresolved"] != 1 {
		t.Error(r.Values, r.Losses)
	}
}

func TestExpectations(t *testing.T) {
	const expect = "expect = {delivery = '>= 99', duplicates = '<= 1', rss_mib = '< 20'}"
	if got, want := play(t, chain+expect).Missed(), []string{"delivery is 50, expected >= 99"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	want := []string{"delivery was not measured, expected >= 99", "rss_mib was not measured, expected < 20"}
	if got := newTally(t, chain+expect).Result("run").Missed(); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFigureThatWasNotMeasuredIsNull(t *testing.T) {
	text, err := json.Marshal(newTally(t, chain).Result("sim"))
	if err != nil || !strings.Contains(string(text), `"delivery":null`) || strings.Contains(string(text), "rss_mib") {
		t.Errorf("%s, %v", text, err)
	}
}

func TestEveryFigureHasACaption(t *testing.T) {
	for _, f := range scenario.Figures {
		if Caption(f) == "" {
			t.Errorf("%s has none", f)
		}
	}
}

func TestAWayCostsItsExpectedTransmissions(t *testing.T) {
	path := filepath.Join(t.TempDir(), "triangle.json")
	text := `{"links": [{"source": "a", "target": "b", "source_tq": 0.5}, {"source": "a", "target": "c"}, {"source": "c", "target": "b"}]}`
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	w := worldtest.Load(t, path, "traffic.from=a", "traffic.to=b")
	tally := NewTally(w)
	for seq, way := range [][]int{{0, 1}, {0, 2, 1}} { // they cost 4 and 2
		d := world.Datagram{Seq: seq}
		tally.Sent(d, w.Scenario.Start())
		for i := range len(way) - 1 {
			tally.Hopped(d, Hop{Spot: Spot{Node: way[i], Hops: i}, To: way[i+1]})
		}
		tally.Took(d, len(way)-1)
		tally.Arrived(d, w.Scenario.Start()+time.Second)
	}
	if got := tally.Result("sim").Values[scenario.WayCost]; got != 1.5 {
		t.Errorf("got %v, want 1.5", got)
	}
}
