package queue_test

import (
	"math"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/queue"
	"terminode/internal/wire"
)

// A rig is a link that sends one item each turn.
type rig struct {
	clock.Clock
	*queue.Queue
	dropped map[uint32]int // by flow
}

const turn = 4 * time.Millisecond

func newRig() *rig {
	r := &rig{dropped: map[uint32]int{}}
	r.Queue = queue.New(&r.Clock, func(e *queue.Item) { r.dropped[e.Hash]++ })
	return r
}

func (r *rig) add(flow uint32, p wire.Priority, cost float64, count int) {
	for range count {
		r.Push(&queue.Item{Key: queue.Key{Priority: p, Hash: flow}, Cost: cost})
	}
}

// airtimes returns the share of the air that each flow has over some items.
func (r *rig) airtimes(items int) map[uint32]float64 {
	spent, total := map[uint32]float64{}, 0.0
	for range items {
		e := r.Pop()
		spent[e.Hash] += e.Cost
		total += e.Cost
	}
	for flow := range spent {
		spent[flow] /= total
	}
	return spent
}

func TestNoPriorityStarvesAnother(t *testing.T) {
	r := newRig()
	weights := map[wire.Priority]float64{wire.Control: 8, wire.Voice: 8, wire.Video: 4, wire.BestEffort: 3, wire.Background: 1}
	for p := range weights {
		r.add(uint32(p), p, 400, 1000)
	}
	got := r.airtimes(2000)
	for p, weight := range weights {
		if math.Abs(got[uint32(p)]-weight/24) > 0.02 {
			t.Errorf("priority %d has %.3f of the air, want %.3f", p, got[uint32(p)], weight/24)
		}
	}
}

func TestFlowsShareTheAirAndNotThePackets(t *testing.T) {
	r := newRig()
	r.add(1, wire.BestEffort, 2000, 1000)
	r.add(2, wire.BestEffort, 250, 1000)
	if got := r.airtimes(900); math.Abs(got[1]-0.5) > 0.02 {
		t.Errorf("the slow link's flow has %.3f of the air", got[1])
	}
}

func TestASparseFlowPassesAGreedyOneWhoseWaitIsBounded(t *testing.T) {
	for _, p := range []wire.Priority{wire.Control, wire.Voice, wire.BestEffort} {
		r := newRig()
		var longest [2]time.Duration
		for i := range 2000 {
			if r.add(0, wire.BestEffort, 4000, 2); i%25 == 0 {
				r.add(1, p, 300, 1)
			}
			e := r.Pop()
			longest[e.Hash] = max(longest[e.Hash], r.Since(e.Since))
			r.Set(r.Now().Add(turn))
		}
		if longest[0] > 160*time.Millisecond || longest[1] > turn || r.dropped[1] > 0 {
			t.Errorf("priority %d: the longest waits are %v, and the drops %v", p, longest, r.dropped)
		}
	}
}

func TestAShutGateHoldsBackOnlyItsOwn(t *testing.T) {
	r, gate := newRig(), &queue.Gate{Shut: true}
	r.Push(&queue.Item{Key: queue.Key{Hash: 1}, Gate: gate})
	r.add(2, wire.BestEffort, 100, 1)
	if first, second := r.Pop(), r.Pop(); first.Hash != 2 || second != nil {
		t.Errorf("%+v and %+v left", first, second)
	}
	if gate.Shut = false; r.Pop() == nil {
		t.Error("the item stayed behind an open gate")
	}
}

func TestAPausedFlowSaysWhenItGoesOn(t *testing.T) {
	r := newRig()
	r.add(1, wire.BestEffort, 100, 1)
	r.Pause(queue.Key{Hash: 1}, turn)
	if r.Pop() != nil || r.Next() != clock.Time(turn) {
		t.Fatalf("it goes on at %v", r.Next())
	}
	if r.Set(r.Next()); r.Pop() == nil {
		t.Error("it did not go on")
	}
}

func TestTheLongestFlowOfDataMakesRoom(t *testing.T) {
	r := newRig()
	r.add(1, wire.Control, 100, 9)
	r.add(2, wire.Voice, 100, 5)
	r.add(3, wire.Background, 100, 2)
	for range 3 {
		r.Shed()
	}
	if len(r.dropped) != 1 || r.dropped[2] != 3 {
		t.Errorf("the drops are %v", r.dropped)
	}
}

func TestAnItemPastItsDeadlineIsNotSent(t *testing.T) {
	r := newRig()
	r.Push(&queue.Item{Expires: r.Now().Add(turn / 2)})
	r.Push(&queue.Item{Expires: r.Now().Add(2 * turn)})
	r.Set(r.Now().Add(turn))
	if e := r.Pop(); e == nil || e.Expires < r.Now() || r.dropped[0] != 1 {
		t.Errorf("sent %+v, and dropped %v", e, r.dropped)
	}
}

// sendFor offers a flow one item each millisecond, with a pause each 50 ms if it is not zero, and returns how many leave.
func (r *rig) sendFor(d, pause time.Duration, paced bool) (sent int) {
	for ms := range int(d.Milliseconds()) {
		if r.Set(r.Now().Add(time.Millisecond)); pause > 0 && ms%50 == 0 {
			r.Pause(queue.Key{}, pause)
		}
		for r.Push(&queue.Item{Cost: 300, Patient: true, Paced: paced}); r.Pop() != nil; {
			sent++
		}
	}
	return sent
}

func TestPausesSlowAStreamWithoutStarvingItAndOnlyWhileTheyLast(t *testing.T) {
	const pause = 10 * time.Millisecond
	for paced, want := range map[bool][2]int{true: {450, 600}, false: {990, 1010}} {
		r := newRig()
		r.sendFor(time.Minute, pause, paced)
		if sent := r.sendFor(time.Second, pause, paced); sent < want[0] || sent > want[1] {
			t.Errorf("paced %v: %d leave in a second, want %v", paced, sent, want)
		}
		r.sendFor(3*time.Second, 0, paced)
		if sent := r.sendFor(time.Second, 0, paced); sent != 1000 {
			t.Errorf("paced %v: %d leave in a second after the pauses", paced, sent)
		}
	}
}
