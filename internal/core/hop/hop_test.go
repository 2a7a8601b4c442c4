package hop_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/hop"
	"terminode/internal/core/node"
	"terminode/internal/core/queue"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// An end is one side of a link, with all that it has been told.
type end struct {
	*hop.ARQ
	node    *node.Node
	scratch hop.Scratch
	seq     uint32

	arrived, lost []uint32
	calls         int
	rates         []wire.Rate
}

func (*end) Wake()                          {}
func (*end) Pause(queue.Key, time.Duration) {}
func (*end) Ahead(queue.Key, time.Duration) {}
func (e *end) Measured(r wire.Rate)         { e.rates = append(e.rates, r) }

func (e *end) Settled(arrived, lost queue.List) {
	e.arrived, e.lost = append(e.arrived, numbers(arrived)...), append(e.lost, numbers(lost)...)
}

func (e *end) Silent(calls int, lost queue.List) {
	e.calls, e.lost = e.calls+calls, append(e.lost, numbers(lost)...)
}

func numbers(l queue.List) (seqs []uint32) {
	for e := l.Pop(); e != nil; e = l.Pop() {
		seqs = append(seqs, e.Packet.Seq)
	}
	return seqs
}

func newEnd(now clock.Time, seed uint64) *end {
	e := &end{}
	e.node, _ = node.New(now, node.Config{}, rand.New(rand.NewPCG(seed, 0)), nil)
	e.ARQ = hop.New(e.node, hop.NewChannel(&e.node.Clock), e)
	return e
}

// A pair sends from a to b.
type pair struct {
	*testing.T
	a, b *end
	cut  bool
	acks int // frames
	// Of the last segment:
	bytes    int
	template uint16
}

func newPair(t *testing.T, seed uint64) *pair {
	return &pair{T: t, a: newEnd(1, seed), b: newEnd(1, seed+1)}
}

var alice, bob = wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{2, 0, 0, 0, 0, 2}

// send reports whether b took the packet, and fails the test unless it is the one that was sent.
func (p *pair) send(size int, lose bool) bool {
	p.a.seq++
	e := &queue.Item{}
	e.Packet = wire.Packet{Src: alice, Dst: bob, Seq: p.a.seq, Payload: meshtest.Datagram(alice.IPv6(), bob.IPv6(), uint64(p.a.seq), size)}
	e.Hash = e.Packet.FlowHash()
	seg := p.a.Send(e, true, &p.a.scratch)
	if lose {
		return false
	}
	got, ok := p.carry(seg)
	if ok && !bytes.Equal(got.Append(nil), e.Packet.Append(nil)) {
		p.Fatalf("packet %d arrived as %+v", p.a.seq, got)
	}
	return ok
}

func (p *pair) carry(seg wire.Segment) (got wire.Packet, ok bool) {
	body := seg.Append(nil)
	if p.bytes, p.template = len(body), seg.Template; p.cut {
		return got, false
	}
	err := seg.Parse(body)
	if err == nil {
		ok, err = p.b.Receive(&seg, hop.Arrival{At: p.b.node.Now(), Size: len(body)}, &got, &p.b.scratch)
	}
	if err != nil {
		p.Fatal(err)
	}
	return got, ok
}

func (p *pair) run(d time.Duration) {
	const step = 100 * time.Microsecond
	for range d / step {
		for _, e := range []*end{p.a, p.b} {
			e.node.Set(e.node.Now().Add(step))
			e.node.Fire()
		}
		for poll := range p.a.Polls {
			p.carry(poll)
		}
		if !p.b.Urgent() {
			continue
		}
		p.acks++
		for r := range p.b.Acks {
			if err := r.Parse(r.Append(nil)); err != nil {
				p.Fatal(err)
			}
			if !p.cut {
				p.a.Settle(&r)
			}
		}
	}
}

func TestEachPacketIsSettledOnceAndTruly(t *testing.T) {
	for seed := range uint64(20) {
		p, random := newPair(t, seed), rand.New(rand.NewPCG(seed, 9))
		taken := map[uint32]bool{}
		for range 500 {
			ok := p.send(random.IntN(1200), random.IntN(10) == 0)
			taken[p.a.seq] = ok
			p.run(time.Duration(1+random.IntN(20)) * 100 * time.Microsecond)
		}
		p.run(time.Second)
		for seq, ok := range taken {
			if slices.Contains(p.a.arrived, seq) != ok || slices.Contains(p.a.lost, seq) == ok {
				t.Fatalf("seed %d: packet %d, taken %v, was settled otherwise", seed, seq, ok)
			}
		}
		if settled := len(p.a.arrived) + len(p.a.lost); settled != len(taken) || !p.a.Idle() {
			t.Errorf("seed %d: %d of %d settled", seed, settled, len(taken))
		}
	}
}

func TestASteadyStreamHasFewAcksAndShortHeaders(t *testing.T) {
	const packets, size = 40_000, 1000 // more than the numbers hold
	p := newPair(t, 1)
	for range packets {
		p.send(size, false)
		p.run(200 * time.Microsecond)
	}
	if headers := p.bytes - size; p.acks > packets/8 || headers > 11 || len(p.a.lost) > 0 {
		t.Errorf("%d acks for %d packets with %d bytes of headers, and %d lost", p.acks, packets, headers, len(p.a.lost))
	}
}

func TestASilentNeighborIsNoticedWithinHalfASecond(t *testing.T) {
	for _, packets := range []int{1, 3, 12} {
		p := newPair(t, 1)
		p.send(0, false)
		p.run(10 * time.Millisecond)
		p.cut = true
		for range packets {
			p.send(0, false)
		}
		if p.run(450 * time.Millisecond); len(p.a.lost) != packets || p.a.calls == 0 {
			t.Errorf("%d of %d packets came back, after %d calls", len(p.a.lost), packets, p.a.calls)
		}
	}
}

func TestTheWindowShutsUntilAnAckComes(t *testing.T) {
	p := newPair(t, 1)
	gate := p.a.Gate(wire.BestEffort)
	for i := 0; i < 100 && !gate.Shut; i++ {
		p.send(wire.MTU, false)
	}
	if p.a.seq != 3 || p.a.Gate(wire.Voice).Shut {
		t.Errorf("%d packets left, and the gate for voice is %+v", p.a.seq, p.a.Gate(wire.Voice))
	}
	if p.run(time.Millisecond); gate.Shut {
		t.Error("the ack did not open it")
	}
}

func TestANeighborThatForgotItsTemplatesCostsOnePacket(t *testing.T) {
	p := newPair(t, 1)
	for i := range 20 {
		if i == 10 {
			p.run(time.Second)
			p.b = newEnd(p.a.node.Now(), 7)
		}
		p.send(200, false)
		p.run(time.Millisecond)
	}
	if p.run(time.Second); !slices.Equal(p.a.lost, []uint32{11}) {
		t.Errorf("the packets to send again are %v", p.a.lost)
	}
}

func TestATimedFrameShowsTheRate(t *testing.T) {
	for _, mbits := range []float64{2, 6, 24} {
		p := newPair(t, 1)
		p.carry(p.a.Lead(wire.BestEffort))
		p.run(time.Duration(wire.Airtime(wire.MTU, mbits)) * time.Microsecond)
		e := &queue.Item{}
		e.Packet = wire.Packet{Kind: wire.KindLocation, Src: alice, Payload: make([]byte, wire.MTU)}
		p.carry(p.a.Send(e, true, &p.a.scratch))
		if p.run(time.Millisecond); len(p.a.rates) != 1 || math.Abs(p.a.rates[0].Mbits()/mbits-1) > 0.2 {
			t.Errorf("%v Mbit/s showed as the rates %v", mbits, p.a.rates)
		}
	}
}

func FuzzSegment(f *testing.F) {
	f.Add([]byte{3 << 3, 0, 1, 0, 16, 30, 1, 1, 9, 48, 0})
	f.Fuzz(func(t *testing.T, body []byte) {
		p := newPair(t, 1)
		p.send(200, false)
		var seg wire.Segment
		var got wire.Packet
		if seg.Parse(body) != nil {
			return
		}
		seg.Template = p.template
		if ok, err := p.b.Receive(&seg, hop.Arrival{}, &got, &p.b.scratch); ok && (err != nil || !got.Src.Unicast()) {
			t.Errorf("took %+v, with %v", got, err)
		}
	})
}

func TestAfterOneOvertakingAGapIsGivenTimeToFill(t *testing.T) {
	p := newPair(t, 1)
	swap := func() {
		p.send(100, false)
		first, second := p.a.Lead(wire.BestEffort), p.a.Lead(wire.BestEffort)
		second.Ask = true
		p.carry(second)
		p.b.node.Set(p.b.node.Now().Add(time.Millisecond))
		p.b.node.Fire()
		p.carry(second) // twice, which must not hold the gap open
		p.carry(first)
	}
	swap()
	p.run(time.Second)
	swap()
	var acks []wire.Ack
	for ack := range p.b.Acks {
		acks = append(acks, ack)
	}
	if len(acks) != 1 || acks[0].Run < 3 {
		t.Errorf("the acks are %+v, want one run", acks)
	}
}

func TestALaterSegmentDoesNotEraseAPause(t *testing.T) {
	p := newPair(t, 1)
	p.send(100, false)
	p.b.Backlogged(wire.BestEffort, 100*time.Millisecond)
	p.send(100, false)
	var pauses []bool
	for ack := range p.b.Acks {
		pauses = append(pauses, ack.Pause > 0)
	}
	if !slices.Equal(pauses, []bool{true, false}) {
		t.Errorf("of the acks, these ask for a pause: %v", pauses)
	}
}
