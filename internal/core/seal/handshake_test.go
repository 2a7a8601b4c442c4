package seal

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const roundTrips = 10 * flightTime

func TestStrangersMeetInThreeFramesAndLoseNone(t *testing.T) {
	air, a, b := pair(t)
	b.onAccept = func(from wire.Addr) { b.say(from, "answer") }
	a.say(wire.BroadcastAddr, "first")
	a.say(b.id, "second")
	air.run(roundTrips)
	b.expect("first", "second")
	a.expect("answer", "answer")
	air.run(peerLifetime - time.Second)
	a.say(b.id, "later")
	air.run(roundTrips)
	b.expect("later")
	if got := a.handshakes + b.handshakes; got != 3 || air.clock.Deadline() != clock.Never {
		t.Errorf("%d handshake frames; a timer at %v", got, air.clock.Deadline())
	}
}

func TestACrowdMeetsOneSender(t *testing.T) {
	air := newAir(t)
	for range 101 {
		air.add(keyA)
	}
	air.run(time.Second)
	air.nodes[0].say(wire.BroadcastAddr, "flood")
	air.run(time.Second)
	for _, n := range air.nodes[1:] {
		n.expect("flood")
	}
	if sent := air.nodes[0].handshakes; sent > fewNeighbors+2 {
		t.Errorf("it sent %d frames to meet 100", sent)
	}
}

func TestFirstFramesSurviveHeavyLoss(t *testing.T) {
	random, delivered := rand.New(rand.NewPCG(1, 2)), 0
	for range 200 {
		air, a, b := pair(t)
		air.lose = func(s sent) bool { return s.isHandshake() && random.IntN(2) == 0 }
		a.say(wire.BroadcastAddr, "first")
		air.run(time.Minute)
		if len(b.got)+b.dropped[drop.Unverified] < 1 || b.held != 0 {
			t.Fatalf("the frame is unaccounted for: %v, %d bytes held", b.dropped, b.held)
		}
		delivered += len(b.got)
	}
	if delivered < 170 {
		t.Errorf("%d of 200 arrived with half of the frames lost each way", delivered)
	}
}

func TestAOneWayLinkCostsLittleAndHeals(t *testing.T) {
	air, a, b := pair(t)
	air.lose = func(s sent) bool { return s.from == b.id }
	for range 120 {
		a.say(wire.BroadcastAddr, "hello")
		air.run(time.Second)
	}
	b.expect()
	if b.handshakes > 25 {
		t.Errorf("%d challenges in two minutes", b.handshakes)
	}
	air.lose = nil
	b.say(wire.BroadcastAddr, "back")
	air.run(time.Second)
	b.got = nil
	a.say(wire.BroadcastAddr, "healed")
	air.run(roundTrips)
	b.expect("healed")
}

func TestNothingReplaysAcrossRestarts(t *testing.T) {
	for _, who := range []string{"sender", "receiver", "both"} {
		t.Run(who, func(t *testing.T) {
			air, a, b := friends(t)
			a.say(b.id, "old")
			a.say(wire.BroadcastAddr, "old")
			air.run(flightTime)
			b.expect("old", "old")
			tape := slices.Clone(air.tape)
			if who != "receiver" {
				a.restart(keyA)
			}
			if who != "sender" {
				b.restart(keyA)
			}
			for range 4 {
				for _, s := range tape {
					b.hear(s)
				}
				air.run(sessionGrace)
				a.say(b.id, "new")
				air.run(roundTrips)
				b.expect("new")
			}
			if n := b.dropped[drop.Replayed] + b.dropped[drop.Unverified]; n < 4*3 {
				t.Errorf("counted %v", b.dropped)
			}
		})
	}
}

func TestARestartedNodeIsLetInAtOnce(t *testing.T) {
	air, a, b := friends(t)
	for range 3 {
		a.restart(keyA)
		a.say(wire.BroadcastAddr, "up again")
		air.run(roundTrips)
		b.expect("up again")
	}
}

func TestShortFramesReachANodeThatRestartedInSilence(t *testing.T) {
	air, a, b := friends(t)
	b.restart(keyA)
	air.run(roundTrips)
	if s := a.say(b.id, long); len(s.data) != len(long)+shortOverhead {
		t.Fatal("the frame is not short")
	}
	air.run(roundTrips)
	b.expect(long)
}

func TestAFrameThatWasKeptBackIsRefused(t *testing.T) {
	air, a, b := pair(t)
	old := a.frame(wire.BroadcastAddr, "old")
	air.run(maxFrameAge + time.Millisecond)
	b.hear(old)
	a.say(wire.BroadcastAddr, "new")
	air.run(roundTrips)
	b.expect("new")
	b.expectDrops(drop.Replayed, 1)
}

// Each kind of noise goes on at 2,000 frames a second, while one neighbour
// talks, restarts and talks on, and another arrives.
func TestNoiseNeitherStarvesPeersNorFloodsTheAir(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	junk := func(from, to wire.Addr) sent {
		return sent{from, to, append([]byte{firstByte(form(1 + random.IntN(3)))}, long...)}
	}
	for name, noise := range map[string]func(old []sent, a, b wire.Addr) sent{
		"random addresses":      func(_ []sent, _, b wire.Addr) sent { return junk(idOf(100+random.IntN(1e6)), b) },
		"a neighbour's address": func(_ []sent, a, b wire.Addr) sent { return junk(a, b) },
		"old sessions":          func(old []sent, _, _ wire.Addr) sent { return old[random.IntN(len(old))] },
	} {
		t.Run(name, func(t *testing.T) {
			air, a, b := friends(t)
			for range 5 {
				a.restart(keyA)
				b.say(wire.BroadcastAddr, "old")
				air.run(time.Second)
			}
			old, before := slices.Clone(air.tape), b.handshakes
			talk := func(n *node, seconds int) (arrived int) {
				b.got = nil
				for range 10 * seconds {
					n.say(b.id, "live")
					for range 200 {
						b.hear(noise(old, a.id, b.id))
						air.run(time.Second / 2000)
					}
				}
				return len(b.got)
			}
			steady := talk(a, 12)
			a.restart(keyA)
			restarted, newcomer := talk(a, 2), talk(air.add(keyA), 1)
			if steady != 120 || restarted < 15 || newcomer != 10 {
				t.Errorf("arrived: %d of 120, %d of 20 after a restart, %d of 10 from a newcomer", steady, restarted, newcomer)
			}
			if sent := b.handshakes - before; sent > 6*15 || len(b.peers) > 30 {
				t.Errorf("%d handshake frames in 15 s, and %d peers", sent, len(b.peers))
			}
		})
	}
}

func TestAHeldFrameIsReadableOnlyIfAKeyOpensIt(t *testing.T) {
	_, a, b := pair(t)
	if b.Open(idOf(9), b.id, append([]byte{firstByte(formShort)}, long...)) {
		t.Error("junk is readable")
	}
	if s := a.frame(wire.BroadcastAddr, "hello"); !b.Open(s.from, s.to, s.data) {
		t.Error("a newcomer's first frame is not readable")
	}
	if len(b.got)+len(b.dropped) > 0 {
		t.Errorf("both should be held, but %q were accepted and %v dropped", b.got, b.dropped)
	}
}

func TestHeldFramesAreBounded(t *testing.T) {
	air, a, b := pair(t)
	for range 1000 {
		a.say(b.id, "")
	}
	air.run(roundTrips)
	b.expect(make([]string, maxHeldPerPeer)...)
	b.expectDrops(drop.Unverified, 1000-maxHeldPerPeer)
}

func TestAnEvictedPeerCannotBeReplayed(t *testing.T) {
	air, a, b := pair(t)
	s := a.say(wire.BroadcastAddr, "once")
	air.run(roundTrips)
	for i := range maxPeers {
		b.install(b.add(idOf(100+i)), 1, counters{})
	}
	if len(b.peers) != maxPeers || b.peers[a.id] != nil {
		t.Fatalf("%d peers, and the oldest is %v", len(b.peers), b.peers[a.id])
	}
	b.hear(s)
	air.run(giveUpAfter)
	a.say(b.id, "next")
	air.run(roundTrips)
	b.expect("once", "next")

	air.run(peerLifetime + time.Second)
	if b.add(idOf(99)); len(b.peers) != 1 {
		t.Errorf("%d peers outlived their time", len(b.peers)-1)
	}
}

// Whoever owns the air may lose, delay, reorder and repeat frames at will.
func TestNoScheduleGetsAFrameAcceptedTwice(t *testing.T) {
	property.Check(t, func(rt *rapid.T) {
		air, a, b := pair(t)
		crowded := rapid.Bool().Draw(rt, "crowded")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		loss := random.Float64()
		air.lose = func(sent) bool { return random.Float64() < loss }
		for i := range 600 {
			n, other := a, b
			if random.IntN(2) == 0 {
				n, other = b, a
			}
			if crowded {
				n.feelCrowded()
			}
			switch step := random.IntN(100); {
			case step < 30:
				n.say([]wire.Addr{other.id, wire.BroadcastAddr}[i%2], fmt.Sprint(i))
			case step < 70 && len(air.tape) > 0:
				n.hear(air.tape[len(air.tape)-1-random.IntN(min(len(air.tape), 1<<random.IntN(9)))])
			case step < 74:
				n.restart(keyA, keyB)
			case step < 76:
				n.SetKeys([]Key{keyB, keyA})
			case step < 78:
				n.next[i%2] = max(n.next[i%2], math.MaxUint32-3)
			case step < 81 && n.peers[other.id] != nil && n.peers[other.id].challenge == nil:
				n.remove(n.peers[other.id])
			default:
				air.run(time.Millisecond << random.IntN(15))
			}
		}
		air.lose = nil
		a.SetKeys([]Key{keyA, keyB})
		b.SetKeys([]Key{keyA, keyB})
		air.run(forgedFor + maxRest)
		a.say(b.id, "first") // lost if its counter is the session's last, as the next session answers for it
		air.run(time.Second)
		a.say(b.id, "end")
		air.run(time.Second)
		if len(a.twins)+len(b.twins) > 0 {
			rt.Fatal("a node was taken for two")
		}
		all := slices.Sorted(slices.Values(append(a.got, b.got...)))
		if count := len(all); len(slices.Compact(all)) != count || !slices.Contains(b.got, "end") {
			rt.Fatalf("accepted %q and %q", a.got, b.got)
		}
	})
}
