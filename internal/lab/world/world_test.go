package world_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"terminode/internal/base/geo"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/test/worldtest"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}

func TestTheHorseshoeKeepsItsShapeAnywhereOnEarth(t *testing.T) {
	for _, origin := range []string{"0, 0", "-17, 180", "80, -179.999"} {
		w := worldtest.Load(t, "horseshoe-16", "origin="+origin)
		point := func(i int) geo.Point { fix, _ := w.Fix(i, 0); return fix.Point }
		near(t, "the gap", geo.Distance(point(0), point(15)), 600, 0.05)
		for i := range 15 {
			near(t, "the spacing", geo.Distance(point(i), point(i+1)), 200, 0.05)
		}
		near(t, "the path's length", float64(w.NewView().Hops(0, 15, 0)), 15, 0)
	}
}

func TestTheRoughRadioHasItsStatedSpread(t *testing.T) {
	w := worldtest.Load(t, "static-50-rough", "nodes.count=300")
	var walled, means, differences []float64
	for i := range w.Nodes {
		for j := range i {
			there, back := math.Log(w.Range(i, j)/250), math.Log(w.Range(j, i)/250)
			if w.Range(i, j) == 0 {
				walled = append(walled, w.Range(j, i)+w.ChanceAt(i, j, 0))
				continue
			}
			means, differences = append(means, (there+back)/2), append(differences, there-back)
			near(t, "the chance at the range", w.ChanceAt(i, j, w.Range(i, j)), 0.5, 1e-9)
			near(t, "the chance beyond the cut-off", w.ChanceAt(i, j, 1.301*w.Range(i, j)), 0, 0)
		}
	}
	near(t, "the share of walls", float64(len(walled))/(300*299/2), 0.1, 0.005)
	near(t, "what passes a wall", slices.Max(walled), 0, 0)
	near(t, "the mean shadowing", stat.Mean(means, nil), 0, 0.003)
	near(t, "the pairs' spread", stat.StdDev(means, nil), math.Sqrt(0.2*0.2+0.08*0.08/2), 0.003)
	near(t, "the directions' spread", stat.StdDev(differences, nil), 0.08*math.Sqrt2, 0.002)
}

func TestPoorReceivers(t *testing.T) {
	for wander, correlation := range map[string]float64{"0s": 0, "10s": math.Cos(math.Pi / 20)} {
		w := worldtest.Load(t, "moving-50-poor-gps", "nodes.gps-wander="+wander)
		var errors []float64
		blind := 0
		for i := range w.Nodes {
			if _, ok := w.Fix(i, 0); !ok {
				blind++
				continue
			}
			for at := time.Duration(0); at < 1000*time.Second; at += world.FixInterval {
				fix, _ := w.Fix(i, at)
				pos, _ := w.Nodes[i].Track.At(at)
				errors = append(errors, w.Plane.Project(fix.Point).X-pos.X)
			}
		}
		near(t, "the nodes without a fix", float64(blind), 10, 0)
		near(t, "the error", stat.StdDev(errors, nil), 25, 0.7)
		near(t, "the likeness of successive errors", stat.Correlation(errors[1:], errors[:len(errors)-1], nil), correlation, 0.02)
	}
}

func TestAFixPredictsTheNextEvenNearThePole(t *testing.T) {
	w := worldtest.Load(t, "moving-50", "origin=89.98, 0")
	for i := range w.Nodes {
		const later = 500 * time.Millisecond
		if w.Nodes[i].Track[1].At < later {
			continue
		}
		first, _ := w.Fix(i, 0)
		second, _ := w.Fix(i, later)
		near(t, "the speed", first.Velocity.Len(), 10.5, 9.5)
		near(t, "the prediction's error", geo.Distance(first.After(later.Seconds()), second.Point), 0, 0.05)
	}
}

func TestTownsAreJoinedOnlyByHighways(t *testing.T) {
	w := worldtest.Load(t, "towns-500")
	view, connected, asked := w.NewView(), 0.0, 0.0
	for at := w.Scenario.Start(); at < w.Scenario.Stop(); at += 20 * time.Second {
		for i := range w.Nodes {
			if p := view.Position(i, at); 600 < p.X && p.X < 2400 && p.Y > 600 {
				t.Fatalf("%s is in the void at %v", w.Nodes[i].Name, p)
			}
		}
		for _, f := range w.Flows {
			if asked++; view.Hops(f.From, f.To, at) > 0 {
				connected++
			}
		}
	}
	near(t, "the share of flows with a path", connected/asked, 1, 0.05)
	if m := w.Nodes[0].Map; len(w.Nodes) != 500 || len(m.Towns) != 4 || len(m.Highways) != 3 {
		t.Errorf("%d nodes, and the map is %+v", len(w.Nodes), m)
	}
}

func TestRespondersComeWithFAPDAndChangeNothingElse(t *testing.T) {
	plain, w := worldtest.Load(t, "towns-500"), worldtest.Load(t, "towns-500", "routing.anchors=fapd")
	if len(w.Nodes) != 550 || !slices.Equal(plain.Flows, w.Flows) {
		t.Fatalf("%d nodes, and the flows are %v and %v", len(w.Nodes), plain.Flows, w.Flows)
	}
	for i, n := range w.Nodes {
		if i < 500 && (n.Responder || !slices.Equal(n.Track, plain.Nodes[i].Track)) || i >= 500 && (!n.Responder || len(n.Track) != 1) {
			t.Errorf("%s is wrong: %+v", n.Name, n)
		}
	}
}

func TestTheHomeAreaHoldsALongLineOfNodes(t *testing.T) {
	for _, origin := range []string{"46.52, 6.57", "-80, 179.99"} {
		w := worldtest.Load(t, "tcp-3-hops", "nodes.count=26", "nodes.at=[-1000, 0]", "origin="+origin)
		area := w.Nodes[0].HomeArea
		east := func(p geo.Point) float64 { return math.Mod(float64(p.Lon)-float64(area.SouthWest.Lon)+360e7, 360e7) }
		for i := range w.Nodes {
			fix, _ := w.Fix(i, 0)
			if p := fix.Point; p.Lat < area.SouthWest.Lat || p.Lat > area.NorthEast.Lat || east(p) > east(area.NorthEast) || east(area.NorthEast) > 1e7 {
				t.Errorf("%v is not in %v", p, area)
			}
		}
	}
}

func TestAViewMissesNoNeighbour(t *testing.T) {
	jump := `events=[{at = 1.5, action = "move", node = "n7", to = [3000, 0]}, {at = 4, action = "move", node = "n7", to = [900, 200], speed = 400}]`
	for _, name := range []string{"moving-50", "moving-50-rough", "grid-25"} {
		w := worldtest.Load(t, name, "warmup=0", jump)
		view := w.NewView()
		for at := time.Duration(0); at < 15*time.Second; at += 170 * time.Millisecond {
			for i := range w.Nodes {
				for j := range w.Nodes {
					if i != j && w.Chance(i, j, at) > 0 && !slices.Contains(view.Near(i, at), int32(j)) {
						t.Fatalf("%s: at %v, %d hears %d but is not listed", name, at, j, i)
					}
				}
			}
		}
	}
}

func TestFlowsAreOutOfPhaseAndEndInTime(t *testing.T) {
	w := worldtest.Load(t, "moving-50")
	starts := map[time.Duration]bool{}
	for i, f := range w.Flows {
		starts[f.Start] = true
		if f.From == f.To || f.Count != 240 || f.Start < 40*time.Second || f.At(f.Count-1) >= 100*time.Second {
			t.Errorf("flow %+v", f)
		}
		payload, d := make([]byte, f.Size), world.Datagram{Flow: i, Seq: 239}
		d.Label(payload)
		if got, ok := w.Identify(payload); !ok || got != d {
			t.Errorf("%v is read as %v", d, got)
		}
	}
	near(t, "the number of phases", float64(len(starts)), 20, 0)
}

// FuzzScenario checks that whatever the scenario package accepts makes a sound world.
func FuzzScenario(f *testing.F) {
	for _, name := range scenario.Builtins() {
		src, err := scenario.Open(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(src.Text))
	}
	f.Add("nodes = {count = 3, spacing = 1}\nevents = [{at = -1, action = 'move', node = 'n', to = [5, 5], speed = 1}]\nexpect.sent = '>1'")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") || strings.Contains(text, "map") {
			t.Skip("it might read any file on this machine")
		}
		s, err := (&scenario.Source{Path: "f", Text: []byte(text)}).Scenario()
		if err != nil {
			return
		}
		w, err := world.New(s)
		if err != nil {
			return
		}
		for i := range w.Nodes {
			if fix, ok := w.Fix(i, s.End()); ok && (!fix.Point.Valid() || math.IsNaN(fix.Velocity.Len())) {
				t.Fatalf("node %d has the fix %v", i, fix)
			}
		}
		for _, f := range w.Flows {
			if f.From == f.To || f.Count > 0 && f.At(f.Count-1) >= s.Stop() {
				t.Fatalf("flow %+v", f)
			}
		}
	})
}

func TestFlowsTakeEveryPairOnceOrStayNear(t *testing.T) {
	pairs := map[[2]int]bool{}
	for _, f := range worldtest.Load(t, "all-pairs-64").Flows {
		pairs[[2]int{f.From, f.To}] = f.From != f.To
	}
	if len(pairs) != 64*63 || slices.Contains(slices.Collect(maps.Values(pairs)), false) {
		t.Errorf("%d pairs of 64 nodes", len(pairs))
	}
	w := worldtest.Load(t, "local-500", "traffic.within=250")
	for _, f := range w.Flows {
		if hops := w.NewView().Hops(f.From, f.To, 0); hops != 1 {
			t.Errorf("a flow within range takes %d hops", hops)
		}
	}
}
