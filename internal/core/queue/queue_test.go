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

func TestAnItemThatWouldBeLateFurtherOnIsDroppedHere(t *testing.T) {
	r := newRig()
	r.Set(r.Now().Add(turn))
	r.Ahead(queue.Key{}, 0, 5*turn)
	r.Push(&queue.Item{Expires: r.Now().Add(4 * turn)})
	if e := r.Pop(); e != nil || r.dropped[0] != 1 {
		t.Errorf("sent %+v, and dropped %v", e, r.dropped)
	}
	// No report comes while nothing leaves, so the last one must wear off.
	r.Set(r.Now().Add(2 * turn))
	r.Push(&queue.Item{Expires: r.Now().Add(4 * turn)})
	if r.Set(r.Now().Add(turn)); r.Prospect(queue.Key{}) != 6*turn || r.Pop() == nil {
		t.Errorf("the next was not sent, after a wait of one turn with five ahead; dropped %v", r.dropped)
	}
}

// A bottleneck is the rest of a stream's way. It passes so many items a second, queues a second's worth, and reports each 50 ms.
type bottleneck struct {
	rate, backlog float64
	others        time.Duration // the wait that the stream does not cause
}

func (b *bottleneck) wait() time.Duration {
	return b.others + time.Duration(b.backlog/b.rate*float64(time.Second))
}

// sendFor offers a flow one item each millisecond, and returns how many a second leave.
func (r *rig) sendFor(d time.Duration, b *bottleneck, paced bool) float64 {
	sent := 0.0
	for ms := range int(d.Milliseconds()) {
		r.Set(r.Now().Add(time.Millisecond))
		if b.backlog = max(0, min(b.backlog-b.rate/1000, b.rate)); ms%50 == 0 {
			r.Ahead(queue.Key{}, 0, b.wait())
		}
		for r.Push(&queue.Item{Cost: 300, Expires: r.Now().Add(time.Second), Paced: paced}); r.Pop() != nil; {
			sent, b.backlog = sent+1, b.backlog+1
		}
	}
	return sent / d.Seconds()
}

func TestASourceSendsWhatItsWayCarries(t *testing.T) {
	for _, rate := range []float64{30, 150, 600} {
		r, b := newRig(), &bottleneck{rate: rate}
		r.sendFor(10*time.Second, b, true)
		if sent := r.sendFor(time.Minute, b, true); math.Abs(sent/rate-1) > 0.1 {
			t.Errorf("%.0f a second leave for a way that carries %v", sent, rate)
		}
		b.rate = 2000
		r.sendFor(4*time.Second, b, true)
		if sent := r.sendFor(time.Second, b, true); sent != 1000 {
			t.Errorf("%v a second leave once the way of %v has cleared", sent, rate)
		}
	}
}

func TestADelayThatOthersCauseSlowsAStreamButDoesNotStarveIt(t *testing.T) {
	r, b := newRig(), &bottleneck{rate: 2000, others: 200 * time.Millisecond}
	r.sendFor(10*time.Second, b, true)
	if sent := r.sendFor(10*time.Second, b, true); math.Abs(sent-40) > 2 { // four in the 100 ms beyond the target
		t.Errorf("%v a second leave", sent)
	}
}

func TestARelayDoesNotSpaceAStream(t *testing.T) {
	if sent := newRig().sendFor(10*time.Second, &bottleneck{rate: 150}, false); sent != 1000 {
		t.Errorf("%v a second leave", sent)
	}
}

func (r *rig) addBurst(count int) {
	for range count {
		r.Push(&queue.Item{Cost: 4000, Bursty: true})
	}
}

func (r *rig) sendOne() (sent bool) {
	defer func() { r.Set(r.Now().Add(turn)) }()
	return r.Pop() != nil
}

func TestABurstAndWhatFollowsItAreNotTakenForOverload(t *testing.T) {
	r := newRig()
	r.addBurst(100)
	for i := 0; r.sendOne(); i++ {
		if i%5 == 4 {
			r.addBurst(1)
		}
	}
	if r.dropped[0] > 0 {
		t.Errorf("%d were dropped, though the queue drained in %v", r.dropped[0], r.Since(0))
	}
}

func TestUnderOverloadBurstsGoWholeOrNotAtAll(t *testing.T) {
	const size = 20
	r := newRig()
	sent := map[clock.Time]int{}
	for i := range 2000 {
		if i%(size/2) == 0 {
			r.addBurst(size)
		}
		sent[r.Pop().Since]++
		r.Set(r.Now().Add(turn))
	}
	partial := 0
	for _, count := range sent {
		if count != size {
			partial++
		}
	}
	if partial > 1 || r.dropped[0] == 0 { // the last may be under way
		t.Errorf("%d of %d bursts left in part, and %d packets were dropped", partial, len(sent), r.dropped[0])
	}
}
