package air

import (
	"encoding/binary"
	"math"
	"testing"
	"time"

	"terminode/internal/drop"
)

const ht = ", standard = '802.11n'"

// A log is a bench whose frames are numbered.
type log struct {
	*bench
	sent    uint32
	latest  map[int]uint32 // by receiver
	late    int            // frames that came after a later one, or twice
	ended   map[uint32]bool
	batches map[time.Duration]int
}

func newLog(b *bench) *log {
	l := &log{bench: b, latest: map[int]uint32{}, ended: map[uint32]bool{}, batches: map[time.Duration]int{}}
	b.Medium = New(b.w, &b.clock, l)
	return l
}

func (l *log) send(to, size int) {
	l.sent++
	l.Send(&Frame{To: to, Payload: binary.BigEndian.AppendUint32(make([]byte, size-4), l.sent)})
}

func number(f *Frame) uint32 { return binary.BigEndian.Uint32(f.Payload[len(f.Payload)-4:]) }

func (l *log) GiveUp(f *Frame, _ drop.Reason) { l.ended[number(f)] = true }

func (l *log) Receive(node int, f *Frame) {
	if number(f) <= l.latest[node] {
		l.late++
	}
	l.latest[node], l.ended[number(f)] = number(f), true
	l.batches[time.Duration(l.clock.Now())]++
}

// At 130 Mbit/s, 61 frames fit into 4 ms. AIFS, 7.5 slots, SIFS and the block ack come on top.
func TestAggregationNearlyFillsTheRate(t *testing.T) {
	b := wifiBench(t, ht, pair(20))
	b.saturate([][2]int{{0, 1}}, 5*time.Second)
	clear(b.received)
	got, want := b.saturate([][2]int{{0, 1}}, time.Second), 61*8*size/(3960+43+67.5+16+32)
	if math.Abs(got/want-1) > 0.03 || b.Rate(0, 1) != 130 {
		t.Errorf("%.1f Mbit/s arrive at a rate of %v, want %.1f", got, b.Rate(0, 1), want)
	}
}

func TestSmallFramesArriveSixtyFourAtATime(t *testing.T) {
	l := newLog(wifiBench(t, ht, pair(20)))
	for range htRadioQueue + 1 {
		l.send(1, 4)
	}
	l.run(time.Second)
	largest := 0
	for _, frames := range l.batches {
		largest = max(largest, frames)
	}
	if largest != 64 || l.Stats().Overflows != 1 {
		t.Errorf("batches %v, %+v", l.batches, l.Stats())
	}
}

func TestWeakLinksKeepTheOrderAndAccountForEveryFrame(t *testing.T) {
	l := newLog(wifiBench(t, ht, "[{count = 3, spacing = 150}, {name = 'gone', at = [0, 50]}]"))
	l.off[3] = true
	for i := range 3000 {
		l.send(1+i%2, 1000)
		if i%500 == 0 {
			l.send(3, 1000)
		}
		l.run(time.Millisecond)
	}
	l.run(time.Second)
	if l.late > 0 || len(l.ended) != int(l.sent) || l.Waiting(0) != 0 || l.latest[2] == 0 || l.latest[3] != 0 {
		t.Errorf("of %d frames, %d have ended, %d came late and %d wait; the last were %v", l.sent, len(l.ended), l.late, l.Waiting(0), l.latest)
	}
}

func TestARadioMayDieAtAnyMomentOfAnAggregate(t *testing.T) {
	b := wifiBench(t, ht, pair(200))
	for after := range 1000 {
		b.send(0, 1, 100)
		b.send(0, 1, 100)
		b.run(time.Duration(after) * 2 * time.Microsecond)
		b.Flush(0)
	}
	b.run(time.Second)
	clear(b.received)
	b.send(0, 1, 100)
	b.run(time.Second)
	if b.received[[2]int{0, 1}] != 1 {
		t.Errorf("received %v", b.received)
	}
}

func TestARadioWithTurnsSendsAllThatFitsAtOnce(t *testing.T) {
	l := newLog(newBench(t, "radio = {turn = '5ms', turn-size = 10140}\nnodes = "+pair(50)))
	for range 25 {
		l.send(1, 1000)
	}
	l.run(time.Second)
	first := time.Second
	for at := range l.batches {
		first = min(first, at)
	}
	if b := l.batches; b[first] != 10 || b[first+5*time.Millisecond] != 10 || b[first+10*time.Millisecond] != 5 {
		t.Errorf("batches %v", b)
	}
}

// An exchange is DIFS, 7.5 slots, the frame, SIFS and the acknowledgement.
func TestHaLowHasItsOwnTiming(t *testing.T) {
	b := newBench(t, "radio = {standard = '802.11ah', rate = 0.15}\nnodes = "+pair(50))
	got, want := b.saturate([][2]int{{0, 1}}, 20*time.Second), 8*size/(264+390+560+40*1385+160+560+40*23.0)
	if math.Abs(got/want-1) > 0.01 {
		t.Errorf("%.4f Mbit/s, want %.4f", got, want)
	}
}
