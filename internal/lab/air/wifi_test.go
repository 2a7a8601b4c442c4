package air

import (
	"fmt"
	"math"
	"testing"
	"time"

	"terminode/internal/drop"
)

func wifiBench(t testing.TB, radio, nodes string) *bench {
	t.Helper()
	return newBench(t, fmt.Sprintf("radio = {rate-control = 'minstrel'%s}\nnodes = %s", radio, nodes))
}

func pair(metres int) string { return fmt.Sprintf("{count = 2, spacing = %d}", metres) }

func TestTheRateFallsWithDistance(t *testing.T) {
	// Close by, an exchange at 54 Mbit/s is DIFS, 7.5 slots, the frame, SIFS and the acknowledgement.
	for radio, exchange := range map[string]float64{"": 34 + 67.5 + 176 + 16 + 28, ", standard = '802.11g'": 50 + 150 + 182 + 10 + 34} {
		best, last := 8*size/exchange, math.Inf(1)
		for _, metres := range []int{20, 80, 160, 230} {
			b := wifiBench(t, radio, pair(metres))
			b.saturate([][2]int{{0, 1}}, time.Second)
			clear(b.received)
			got := b.saturate([][2]int{{0, 1}}, time.Second)
			if metres == 20 && math.Abs(got/best-1) > 0.05 || got > 0.9*last || got == 0 {
				t.Errorf("radio%s: %.1f Mbit/s at %d m, after %.1f; the most is %.1f", radio, got, metres, last, best)
			}
			last = got
		}
	}
}

// At the range, a frame arrives if it does not fade below its mean, which has a chance of 0.433.
func TestBroadcastsFadeAndTakeTheirRate(t *testing.T) {
	const frames = 2000
	for _, c := range []struct {
		radio   string
		metres  int
		arrive  float64
		airtime time.Duration
	}{
		{"", 100, 1, 208},
		{"", 250, 0.433, 208},
		{"", 450, 0, 208},
		{", broadcast-rate = 54", 200, 0, 44},
		{", standard = '802.11g'", 100, 1, 192 + 1088},
	} {
		b := wifiBench(t, c.radio, pair(c.metres))
		for range frames {
			b.send(0, Broadcast, 100)
			b.run(10 * time.Millisecond)
		}
		got, airtime := float64(b.received[[2]int{0, 1}])/frames, b.Stats().Airtime/frames
		if math.Abs(got-c.arrive) > 0.03 || airtime != c.airtime*time.Microsecond {
			t.Errorf("%+v: %.3f arrive, and each takes %v", c, got, airtime)
		}
	}
}

func TestInterferenceComesFromBeyondCarrierSense(t *testing.T) {
	collisions := func(metres int) float64 {
		b := wifiBench(t, "", fmt.Sprintf("{count = 3, spacing = %d}", metres))
		b.saturate([][2]int{{0, 1}, {2, 1}}, time.Second)
		return float64(b.Stats().Collisions) / float64(b.Stats().Transmissions)
	}
	if hidden, sensed := collisions(180), collisions(30); hidden < 2*sensed || sensed == 0 {
		t.Errorf("%.2f of tries collide between hidden nodes, and %.2f between nodes that sense each other", hidden, sensed)
	}
}

func TestARadioGivesUpEveryFrameThatItDoesNotDeliver(t *testing.T) {
	b := wifiBench(t, "", pair(100))
	b.off[1] = true
	for range 150 {
		b.send(0, 1, 1400)
	}
	b.run(5 * time.Second)
	failed, full := b.gaveUp[drop.LinkFailed], b.gaveUp[drop.QueueFull]
	if failed == 0 || full <= 150-radioQueue || failed+full != 150 || b.Stats().Transmissions < 4*uint64(failed) {
		t.Errorf("%+v, gave up %v", b.Stats(), b.gaveUp)
	}
}

func TestARadioMayDieAtAnyMomentOfAnExchange(t *testing.T) {
	b := wifiBench(t, "", pair(50))
	for after := range 400 {
		b.send(0, 1, 100)
		b.run(time.Duration(after) * 2 * time.Microsecond)
		b.Flush(0)
	}
	b.run(time.Second)
	clear(b.received)
	b.send(0, 1, 100)
	if b.run(time.Second); b.received[[2]int{0, 1}] != 1 {
		t.Errorf("received %v", b.received)
	}
}
