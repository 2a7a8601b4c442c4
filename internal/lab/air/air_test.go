package air

import (
	"fmt"
	"math"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/lab/world"
	"terminode/internal/test/worldtest"
)

// A bench is a medium with radios that only count.
type bench struct {
	Medium
	w        *world.World
	clock    clock.Clock
	received map[[2]int]int // by sender and receiver
	gaveUp   map[drop.Reason]int
	off      map[int]bool
	lastAt   time.Duration
}

func newBench(t testing.TB, text string) *bench {
	t.Helper()
	b := &bench{w: worldtest.Load(t, text), received: map[[2]int]int{}, gaveUp: map[drop.Reason]int{}, off: map[int]bool{}}
	b.Medium = New(b.w, &b.clock, b)
	return b
}

func (b *bench) On(node int) bool                    { return !b.off[node] }
func (b *bench) Left(int)                            {}
func (b *bench) GiveUp(_ *Frame, reason drop.Reason) { b.gaveUp[reason]++ }

func (b *bench) Receive(node int, f *Frame) {
	b.received[[2]int{f.From, node}]++
	b.lastAt = time.Duration(b.clock.Now())
}

var zeros [1500]byte

func (b *bench) send(from, to, size int) {
	b.Send(&Frame{From: from, To: to, Payload: zeros[:size]})
}

func (b *bench) run(d time.Duration) {
	end := b.clock.Now().Add(d)
	for b.clock.Deadline() <= end {
		b.clock.Set(b.clock.Deadline())
		b.clock.Fire()
	}
	b.clock.Set(end)
}

// size is that of the frames that saturate sends.
const size = 1000

// saturate keeps the queue of each sender full, and returns the Mbit/s of payload that arrived.
func (b *bench) saturate(links [][2]int, d time.Duration) float64 {
	const step = 5 * time.Millisecond
	for range d / step {
		for _, link := range links {
			for before := b.Stats().Overflows; b.Stats().Overflows == before; {
				b.send(link[0], link[1], size)
			}
		}
		b.run(step)
	}
	frames := 0
	for _, link := range links {
		frames += b.received[link]
	}
	return float64(8*size*frames) / float64(d.Microseconds())
}

// bianchi returns the saturation throughput in Mbit/s from "Performance Analysis
// of the IEEE 802.11 Distributed Coordination Function", for a window w that
// doubles m times. Times are in microseconds. A collision takes as long as a
// success, since everyone waits out the missing acknowledgement.
func bianchi(n, w, m, bits, exchange float64) float64 {
	tau := 0.1
	for range 1000 {
		p := 1 - math.Pow(1-tau, n-1)
		tau = 0.9*tau + 0.1*2*(1-2*p)/((1-2*p)*(w+1)+p*w*(1-math.Pow(2*p, m)))
	}
	busy, success := 1-math.Pow(1-tau, n), n*tau*math.Pow(1-tau, n-1)
	return success * bits / ((1-busy)*20 + busy*exchange)
}

func TestSaturationThroughputMatchesBianchi(t *testing.T) {
	for _, c := range []struct {
		radio          string
		w, m, exchange float64 // frame, SIFS, acknowledgement and DIFS
		length         time.Duration
	}{
		{"standard = '802.11b', rate = 1", 32, 5, 192 + 8288 + 10 + 304 + 50, 40 * time.Second},
		{"standard = '802.11b', rate = 2, basic-rate = 2", 32, 5, 192 + 4144 + 10 + 248 + 50, 20 * time.Second},
		{"standard = '802.11g'", 16, 6, 374 + 10 + 50 + 50, 3 * time.Second},
	} {
		for _, n := range []int{5, 10, 20} {
			// On a ring round their receiver, no station captures it from another.
			b := newBench(t, fmt.Sprintf(`radio = {%s, queue = 20}
				nodes = [{name = "sink"}, {count = %d, movement = "ring", spacing = 10}]`, c.radio, n))
			var links [][2]int
			for i := range n {
				links = append(links, [2]int{i + 1, 0})
			}
			got, want := b.saturate(links, c.length), bianchi(float64(n), c.w, c.m, 8*size, c.exchange)
			t.Logf("%s, %d stations: %.3f Mbit/s, Bianchi %.3f (%+.1f%%)", c.radio, n, got, want, 100*(got/want-1))
			if math.Abs(got/want-1) > 0.05 {
				t.Error("that is more than 5% off")
			}
		}
	}
}

func TestHiddenNodesCollideAndCarrierSenseSparesThem(t *testing.T) {
	collisions := func(sense float64) float64 {
		b := newBench(t, fmt.Sprintf("radio = {sense = %v}\nnodes = {count = 3, spacing = 200}", sense))
		b.saturate([][2]int{{0, 1}, {2, 1}}, 2*time.Second)
		return float64(b.Stats().Collisions) / float64(b.Stats().Transmissions)
	}
	if hidden, sensed := collisions(1), collisions(2.2); hidden < 2*sensed || sensed == 0 {
		t.Errorf("%.2f of tries collide between hidden nodes, and %.2f between nodes that sense each other", hidden, sensed)
	}
}

func TestDistantLinksShareNothing(t *testing.T) {
	const pairs = "nodes = [{name = 'a', count = 2, spacing = 100}, {name = 'b', count = 2, spacing = 100, at = [%d, 0]}]"
	both := [][2]int{{0, 1}, {2, 3}}
	alone := newBench(t, fmt.Sprintf(pairs, 200)).saturate(both[:1], time.Second)
	near := newBench(t, fmt.Sprintf(pairs, 200)).saturate(both, time.Second)
	far := newBench(t, fmt.Sprintf(pairs, 700)).saturate(both, time.Second)
	if near > 1.3*alone || far < 1.95*alone {
		t.Errorf("one link carries %.1f Mbit/s, two near ones %.1f and two distant ones %.1f", alone, near, far)
	}
}

func TestAFrameOnAFreeMediumTakesItsAirtime(t *testing.T) {
	for to, want := range map[int]time.Duration{1: 192 + 544, Broadcast: 192 + 1088} {
		b := newBench(t, "radio = {standard = '802.11b'}\nnodes = {count = 2, spacing = 100}")
		b.send(0, to, 100)
		if b.run(time.Second); b.lastAt != want*time.Microsecond {
			t.Errorf("a frame to %d arrives after %v, want %v", to, b.lastAt, want*time.Microsecond)
		}
	}
}

func TestAUnicastIsTriedSevenTimes(t *testing.T) {
	b := newBench(t, "nodes = {count = 3, spacing = 200}")
	b.off[1] = true
	b.send(0, 1, 100) // switched off
	b.send(0, 2, 100) // out of range
	b.run(time.Second)
	if b.Stats().Transmissions != 14 || b.gaveUp[drop.LinkFailed] != 2 || len(b.received) > 0 {
		t.Errorf("%+v, gave up %v, received %v", b.Stats(), b.gaveUp, b.received)
	}
}

func TestTheQueueIsBoundedAndDiesWithItsNode(t *testing.T) {
	b := newBench(t, "radio = {queue = 5}\nnodes = {count = 2, spacing = 100}")
	for range 10 {
		b.send(0, 1, 100)
	}
	b.run(time.Second)
	for range 5 {
		b.send(0, 1, 100)
	}
	b.Flush(0)
	if b.run(time.Second); b.received[[2]int{0, 1}] != 6 || b.gaveUp[drop.QueueFull] != 4 {
		t.Errorf("received %v, gave up %v", b.received, b.gaveUp)
	}
}

func TestOnlyTheAidLetsNodesOverhear(t *testing.T) {
	for _, contention := range []bool{true, false} {
		for overhear, want := range map[bool]int{false: 0, true: 1} {
			b := newBench(t, fmt.Sprintf("radio.contention = %v\naids.overhear = %v\nnodes = {count = 3, spacing = 200}", contention, overhear))
			b.off[0] = true // so that the frame is repeated
			b.send(1, 0, 100)
			if b.run(time.Second); b.received[[2]int{1, 2}] != want {
				t.Errorf("contention %v, overhear %v: received %v", contention, overhear, b.received)
			}
		}
	}
}

func TestBothMediaLoseFramesAsTheRoughRadioSays(t *testing.T) {
	const frames = 4000
	for _, contention := range []bool{true, false} {
		for _, to := range []int{1, Broadcast} {
			text := "radio = {model = 'rough', contention = %v}\nnodes = {count = 2, spacing = %v}"
			distance := 1.1 * newBench(t, fmt.Sprintf(text, contention, 1)).w.Range(0, 1)
			b := newBench(t, fmt.Sprintf(text, contention, distance))
			for range frames {
				b.send(0, to, 100)
				b.run(100 * time.Millisecond)
			}
			want := 1 / (1 + math.Exp(1.4))
			if to != Broadcast {
				want = 1 - math.Pow(1-want, 7)
			}
			if got := float64(b.received[[2]int{0, 1}]) / frames; math.Abs(got-want) > 0.025 {
				t.Errorf("contention %v, to %d: %.3f arrive, want %.3f", contention, to, got, want)
			}
		}
	}
}

func TestASteadyMediumAllocatesNothing(t *testing.T) {
	b := newBench(t, "nodes = {count = 25, movement = 'grid', spacing = 100}")
	f := &Frame{Payload: make([]byte, 100)}
	round := func() {
		for f.From = range 24 {
			f.To = f.From%2*(f.From+2) - 1
			b.Send(f)
		}
		b.run(time.Second)
	}
	for range 100 {
		round()
	}
	if n := testing.AllocsPerRun(100, round); n > 0 {
		t.Errorf("%v allocations in a round of 24 frames", n)
	}
}
