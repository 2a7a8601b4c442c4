package sim

import (
	"fmt"
	"math"
	"net/netip"
	"testing"

	"terminode/internal/core/router"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/test/worldtest"
)

func runFixed(t *testing.T, w *world.World) map[scenario.Figure]float64 {
	t.Helper()
	r, err := RunFixedRoute(t.Context(), w, figures.NewTally(w))
	if err != nil {
		t.Fatal(err)
	}
	return r.Values
}

func TestTheFixedRouteGetsWhatALinkHas(t *testing.T) {
	t.Parallel()
	// A turn holds 56 frames with 1,348 bytes each.
	for name, want := range map[string]float64{"tcp-turns": 56 * 1348 * 8 / 5000.0, "peer-jitter": 10} {
		got := runFixed(t, worldtest.Load(t, name, "duration=5s"))[scenario.TCPGoodput]
		if math.Abs(got/want-1) > 0.05 {
			t.Errorf("%s: %.1f Mbit/s, want %.1f", name, got, want)
		}
	}
	v := runFixed(t, worldtest.Load(t, "peer-reorder", "traffic.rate=500", "duration=2s"))
	if v[scenario.Delivery] != 100 || v[scenario.Reordered] < 50 || v[scenario.Frames] != 1 {
		t.Error(v)
	}
}

func TestBurstsAndFragmentsCountOnlyWhole(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		traffic       string
		frames, whole float64 // the second on a link that loses 5%
	}{
		{"burst = 10", 10, 60},
		{"size = 1372", 1, 95},
		{"size = 1373", 2, 90},
		{"size = 2747, burst = 2", 6, 74},
		{"size = 65507", 48, 9},
		{"size = 65507, ipv6 = true", 49, 8},
	} {
		text := fmt.Sprintf("nodes = {count = 2, spacing = 900}\ncables = {between = ['n1', 'n2']}\ntraffic = {rate = 5, %s}", c.traffic)
		clean, lossy := runFixed(t, worldtest.Load(t, text)), runFixed(t, worldtest.Load(t, text, "cables.loss=5%"))
		if clean[scenario.WholeDelivery] != 100 || clean[scenario.Sent] != 300 || clean[scenario.Frames] != c.frames || math.Abs(lossy[scenario.WholeDelivery]-c.whole) > 7 {
			t.Errorf("%s: %v, and with loss %v%% are whole", c.traffic, clean, lossy[scenario.WholeDelivery])
		}
		s := &simulation{w: worldtest.Load(t, text)}
		for part := range parts(&s.w.Flows[0]) {
			if size := len(s.appendPacket(nil, world.Datagram{}, part)); size > router.MTU {
				t.Errorf("%s: part %d has %d bytes", c.traffic, part, size)
			}
		}
	}
}

func TestOnlyListenersJoinAndCount(t *testing.T) {
	t.Parallel()
	w := worldtest.Load(t, `duration = 5
nodes = {count = 4, spacing = 100}
traffic = {from = "n1", group = "239.2.3.1", listeners = ["n3"]}`)
	group := netip.MustParseAddr("239.2.3.1")
	if !w.Listens(2, group) || w.Listens(1, group) || w.Listens(2, group.Next()) {
		t.Error("n3 alone should listen, and to that group alone")
	}
	if v := run(t, w).Values; v[scenario.Counted] != 20 || v[scenario.Arrived] > 20 || v[scenario.Arrived] == 0 {
		t.Error(v)
	}
}
