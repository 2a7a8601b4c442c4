package router_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

const settle = 5 * time.Second

var modes = []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF}

func inEveryMode(t *testing.T, test func(t *testing.T, mode wire.Mode)) {
	for _, mode := range modes {
		t.Run(mode.String(), func(t *testing.T) { test(t, mode) })
	}
}

func chain(nodes int, configure func(int, *router.Config)) *meshtest.Mesh {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(nodes), configure)
	m.Run(settle)
	return m
}

func TestFullSizePacketsCrossEightHopsUnchanged(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		for _, linkMTU := range []int{1500, 1280, 576} {
			m := chain(9, func(_ int, cfg *router.Config) { cfg.Forwarding, cfg.Interfaces[0].MTU = mode, linkMTU })
			m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
				if len(f.Bytes) > linkMTU {
					t.Errorf("a frame of %d bytes on a link of %d", len(f.Bytes), linkMTU)
				}
			}
			from, to := m.Nodes[0], m.Nodes[8]
			for _, packet := range [][]byte{
				meshtest.Datagram(from.IPv4, to.IPv4, 1, router.MTU),
				meshtest.Datagram(from.ID.IPv6(), to.ID.IPv6(), 2, router.MTU),
				meshtest.Datagram(netip.MustParseAddr("2001:db8::1"), to.ID.IPv6(), 3, router.MTU),
			} {
				from.Post(packet)
				if m.Run(3 * time.Second); to.Copies(packet) != 1 {
					t.Errorf("link MTU %d: %d copies of an IPv%d packet; drops: %v", linkMTU, to.Copies(packet), packet[0]>>4, m.Drops())
				}
			}
		}
	})
}

// icmpOf returns the type and code of an ICMP or ICMPv6 packet, and the packet that it quotes.
func icmpOf(packet []byte) (typeAndCode [2]byte, quote []byte) {
	header := 20
	if packet[0]>>4 == 6 {
		header = 40
	}
	return [2]byte(packet[header:]), packet[header+8:]
}

func TestWhatCannotBeCarriedIsAnsweredWithICMP(t *testing.T) {
	m := chain(3, nil)
	n := m.Nodes[0]
	v4, v6 := n.IPv4, n.ID.IPv6()
	for name, c := range map[string]struct {
		packet []byte
		want   [2]byte
		reason drop.Reason
	}{
		"nobody has the IPv4 address": {meshtest.Datagram(v4, netip.MustParseAddr("10.77.9.9"), 1, 0), [2]byte{3, 1}, drop.Unresolved},
		"nobody has the IPv6 address": {meshtest.Datagram(v6, wire.ID{2, 9}.IPv6(), 1, 0), [2]byte{1, 3}, drop.Unresolved},
		"outside the mesh":            {meshtest.Datagram(v4, netip.MustParseAddr("192.0.2.1"), 1, 0), [2]byte{3, 1}, drop.NoRoute},
		"IPv4 too big":                {meshtest.Datagram(v4, m.Nodes[2].IPv4, 1, router.MTU+1), [2]byte{3, 4}, drop.TooBig},
		"IPv6 too big":                {meshtest.Datagram(v6, m.Nodes[2].ID.IPv6(), 1, router.MTU+1), [2]byte{2, 0}, drop.TooBig},
	} {
		n.Packets = nil
		before := m.Drops()[c.reason]
		n.Post(c.packet)
		if !m.RunUntil(10*time.Second, func() bool { return len(n.Packets) > 0 }) {
			t.Fatalf("%s: no answer", name)
		}
		if got, quote := icmpOf(n.Packets[0]); got != c.want || len(quote) < 28 || !bytes.HasPrefix(c.packet, quote) {
			t.Errorf("%s: ICMP %v quoting %x, want %v quoting the packet", name, got, quote, c.want)
		}
		if got := m.Drops()[c.reason] - before; got != 1 {
			t.Errorf("%s: %d drops as %v, want 1", name, got, c.reason)
		}
	}
}

func TestRecordedFramesAreRefusedAlsoAfterRestarts(t *testing.T) {
	m := chain(2, nil)
	from, to := m.Nodes[0], m.Nodes[1]
	var recorded []meshtest.Frame
	m.Tap = func(n *meshtest.Node, f meshtest.Frame) {
		if n == from && f.Class == status.Data {
			recorded = append(recorded, f)
		}
	}
	packet := from.SendTo(to, 0)
	m.Run(time.Second)
	m.Tap = nil
	for _, restart := range [][]*meshtest.Node{nil, {to}, {from}, {from, to}} {
		for _, n := range restart {
			n.Start()
		}
		m.Run(settle)
		refused := func() uint64 {
			d := to.Counters().Drops
			return d[drop.Replayed] + d[drop.Unverified] + d[drop.Forged] + d[drop.WrongKey]
		}
		before := refused()
		for _, f := range recorded {
			to.Hear(from.ID, f)
		}
		m.Run(settle)
		if copies, counted := to.Copies(packet), refused()-before; copies != 1 || counted != uint64(len(recorded)) {
			t.Errorf("after %d restarts: %d copies delivered, %d of %d replays counted", len(restart), copies, counted, len(recorded))
		}
	}
}

func count(events []node.Event, kind node.EventKind) int {
	return len(slices.DeleteFunc(slices.Clone(events), func(e node.Event) bool { return e.Kind != kind }))
}

func TestAStrangerIsReportedOnce(t *testing.T) {
	for kind, spoil := range map[node.EventKind]func(*router.Config){
		node.KeyMismatch:  func(cfg *router.Config) { cfg.Keys = []seal.Key{{2}} },
		node.ModeMismatch: func(cfg *router.Config) { cfg.Forwarding = wire.GPSR },
	} {
		m := chain(2, func(i int, cfg *router.Config) {
			if i == 1 {
				spoil(cfg)
			}
		})
		m.Run(time.Minute)
		s := m.Nodes[0].Snapshot(m.Now())
		if count(m.Nodes[0].Events, kind) != 1 || len(s.Neighbors) != 0 || len(s.Strangers) != 1 || s.Strangers[0].ID != m.Nodes[1].ID {
			t.Errorf("events %v, neighbours %v, strangers %v", m.Nodes[0].Events, s.Neighbors, s.Strangers)
		}
	}
}

func TestDistantClonesAreNamed(t *testing.T) {
	m := chain(7, func(i int, cfg *router.Config) {
		if i == 6 {
			cfg.IPv4 = netip.MustParsePrefix("10.77.0.1/16")
		}
	})
	a, b := m.Nodes[0], m.Nodes[6]
	a.Do(func(now clock.Time) { a.ProbeAddress(now) })
	m.Run(time.Second)
	for self, other := range map[*meshtest.Node]*meshtest.Node{a: b, b: a} {
		want := node.Event{Kind: node.AddressClash, Peer: self.ID, Other: other.ID, Addr: a.IPv4}
		if !slices.Equal(self.Events, []node.Event{want}) || self.Counters().AddressClashes != 1 {
			t.Errorf("node %d: events %v, want %v", self.Index, self.Events, want)
		}
	}
}

func FuzzReceive(f *testing.F) {
	for _, mode := range modes {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(5), open(mode))
		seen := map[[2]byte]bool{}
		m.Tap = func(_ *meshtest.Node, frame meshtest.Frame) {
			if kind := [2]byte{frame.Bytes[2] >> 3, byte(frame.Class)}; !seen[kind] {
				seen[kind] = true
				f.Add(frame.Bytes, frame.To == wire.Broadcast)
			}
		}
		m.Run(settle)
		m.Nodes[0].SendTo(m.Nodes[4], 0)
		m.Nodes[0].Do(func(now clock.Time) { m.Nodes[0].Trace(now, "n4", func(status.Trace) {}) })
		m.Run(time.Second)
	}
	// Whatever a neighbour says, the node neither panics nor spins.
	f.Fuzz(func(t *testing.T, frame []byte, broadcast bool) {
		mode := wire.Auto
		if len(frame) > 1 {
			mode = modes[int(frame[1])%len(modes)]
		}
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), open(mode))
		m.Run(time.Second)
		n, frames := m.Nodes[1], 0
		m.Tap = func(*meshtest.Node, meshtest.Frame) {
			if frames++; frames > 20_000 {
				t.Fatal("one frame set off a storm")
			}
		}
		to := n.ID
		if broadcast {
			to = wire.Broadcast
		}
		n.Hear(m.Nodes[0].ID, meshtest.Frame{To: to, Bytes: frame})
		m.Run(3 * time.Second)
		n.Snapshot(m.Now())
	})
}

func open(mode wire.Mode) func(int, *router.Config) {
	return func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Keys = mode, nil
		if mode == wire.Terminode {
			cfg.Anchors, cfg.Responder = node.FAPD, true
		}
	}
}

func FuzzSend(f *testing.F) {
	f.Add(meshtest.Datagram(netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("10.77.0.2"), 1, 0))
	f.Add(meshtest.Datagram(netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("192.0.2.1"), 1, 0))
	f.Add(meshtest.Datagram(wire.ID{2, 0, 0, 0, 0, 1}.IPv6(), wire.ID{2, 0, 0, 0, 0, 2}.IPv6(), 1, 0))
	f.Fuzz(func(t *testing.T, packet []byte) {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), open(wire.Auto))
		m.Nodes[0].Post(packet)
		m.Run(10 * time.Second)
		if got := m.Nodes[1].Packets; len(got) != m.Nodes[1].Copies(packet) || len(got) > 1 {
			t.Errorf("sent %x, delivered %x", packet, got)
		}
	})
}

func TestPartsOfTwoFramesAreNeverJoined(t *testing.T) {
	m := chain(2, func(i int, cfg *router.Config) {
		open(wire.GPSR)(i, cfg)
		cfg.Interfaces[0].MTU = 1000
	})
	from, to := m.Nodes[0], m.Nodes[1]
	var parts []meshtest.Frame
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if f.Class == status.Data {
			parts = append(parts, f)
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	var packet []byte
	for range 2 {
		from.Start()
		m.Run(settle)
		packet = from.SendTo(to, router.MTU)
		m.Run(time.Second)
	}
	for _, i := range []int{0, 3, 2, 3} {
		to.Hear(from.ID, parts[i])
	}
	if len(to.Packets) != 1 || to.Copies(packet) != 1 {
		t.Errorf("%d packets delivered, want only the one that came whole", len(to.Packets))
	}
}
