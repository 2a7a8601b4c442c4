package seal

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/budget"
	"terminode/internal/wire"
)

// feelCrowded has the node meet others by bulk challenge until it restarts.
func (n *node) feelCrowded() { n.bulk.crowd, n.bulk.counted = manyNeighbors, clock.Never }

func (a *air) allHaveMet() bool {
	for _, n := range a.nodes {
		for _, other := range a.nodes {
			if p := n.peers[other.id]; n != other && (p == nil || p.current == nil || p.current.id != other.session) {
				return false
			}
		}
	}
	return true
}

// gather has all nodes say a word every few seconds until they have met, and returns how long that took.
func (a *air) gather(limit time.Duration) time.Duration {
	start := a.clock.Now()
	for i := 0; !a.allHaveMet(); i++ {
		if a.clock.Since(start) > limit {
			a.t.Fatalf("not all have met after %v", limit)
		}
		a.nodes[i%len(a.nodes)].say(wire.BroadcastAddr, "hello")
		a.run(2 * time.Second / time.Duration(len(a.nodes)))
	}
	return a.clock.Since(start)
}

func TestACrowdMeetsInFewFramesAndWithinItsPart(t *testing.T) {
	const size = 120
	air, random := newAir(t), rand.New(rand.NewPCG(1, 2))
	air.lose = func(sent) bool { return random.IntN(10) == 0 }
	for range size {
		air.add(keyA)
	}
	took := air.gather(20 * time.Second)
	var airtime time.Duration
	for _, s := range air.tape {
		airtime += broadcastTime(len(s.data))
	}
	if share := airtime.Seconds() / took.Seconds(); len(air.tape) > size*size/4 || share > float64(budget.Handshakes) {
		t.Errorf("%d frames a node, and %.0f%% of the air for %v", len(air.tape)/size, 100*share, took)
	}

	air.lose = nil
	air.run(10 * time.Second)
	late := air.add(keyA)
	late.say(wire.BroadcastAddr, "late")
	air.run(2 * time.Second)
	if !air.allHaveMet() || late.handshakes > size/4 || !slices.Contains(air.nodes[0].got, "late") {
		t.Errorf("a newcomer sent %d frames; all have met: %v", late.handshakes, air.allHaveMet())
	}
}

func TestARecordedBulkDisplacesNoLiveSession(t *testing.T) {
	air, a, b := pair(t)
	b.feelCrowded()
	a.feelCrowded()
	a.say(wire.BroadcastAddr, "old")
	air.run(flightTime)
	air.lose = func(s sent) bool { return s.from == a.id }
	air.run(retryAfter) // b calls, and the answer is kept from it
	tape := slices.Clone(air.tape)
	air.lose = nil
	a.restart(keyA)
	a.say(b.id, "new")
	air.run(time.Second)
	b.expect("new")
	for _, s := range tape {
		if s.from == a.id {
			b.hear(s)
		}
	}
	if b.expect(); b.peers[a.id].current.id != a.session {
		t.Error("the dead session is current")
	}
}

func TestBulkChallengesFitTheLink(t *testing.T) {
	const mtu = 256
	air := newAir(t)
	for range 60 {
		air.add(keyA).Fit(mtu)
	}
	air.lose = func(s sent) bool {
		if len(s.data) > mtu {
			t.Fatalf("a frame of %d bytes", len(s.data))
		}
		return false
	}
	air.gather(10 * time.Second)
}

func TestInGoodCompanyAStrangerIsMetOnBroadcastsThatGoAnyway(t *testing.T) {
	air := newAir(t)
	for range goodCompany + 1 {
		air.add(keyA)
	}
	air.gather(10 * time.Second)
	company, stranger := slices.Clone(air.nodes), air.add(keyA)
	for range justStarted {
		stranger.Seal(nil, wire.BroadcastAddr, nil)
	}
	host := company[0]
	before := host.handshakes
	for range 10 {
		for _, n := range append(company, stranger) {
			n.say(wire.BroadcastAddr, "hello")
		}
		air.run(rideWait / 4)
	}
	if !air.allHaveMet() || host.handshakes-before > 1 { // the stranger has no company, and asks by itself
		t.Errorf("they have met: %t, with %d frames for that", air.allHaveMet(), host.handshakes-before)
	}
}

func TestAFrameThatCarriesABulkChallengeIsAcceptedOnce(t *testing.T) {
	air, a, b := pair(t)
	a.feelCrowded()
	b.feelCrowded()
	b.hear(a.frame(wire.BroadcastAddr, "first"))
	challenge := b.frame(wire.BroadcastAddr, "with a challenge")
	a.hear(challenge)
	answer := a.frame(wire.BroadcastAddr, "with an answer")
	for _, s := range []sent{challenge, answer} {
		if form(s.data[0]&formMask) != formBulk {
			t.Fatalf("nothing rides on the frame from %v", s.from)
		}
	}
	replay := func() {
		for range 2 {
			b.hear(answer)
			a.hear(challenge)
			air.run(5 * time.Second)
		}
	}
	replay()
	a.expect("with a challenge")
	b.expect("first", "with an answer")
	a.restart(keyA)
	b.restart(keyA)
	replay()
	a.expect()
	b.expect()
}
