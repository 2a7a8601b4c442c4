package link_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

const settle = 10 * time.Second

// talking returns a chain whose first node has just reached the last.
func talking(mode wire.Mode, nodes, mtu int) (m *meshtest.Mesh, from, to *meshtest.Node) {
	m = meshtest.New(1, meshtest.Lausanne, meshtest.Chain(nodes), func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Interfaces[0].MTU = mode, mtu
	})
	m.Run(settle)
	from, to = m.Nodes[0], m.Nodes[nodes-1]
	from.SendTo(to, 0)
	m.Run(time.Second)
	to.Packets = nil
	return m, from, to
}

const expedited = 46

func marked(from, to *meshtest.Node, dscp byte) []byte {
	packet := meshtest.Datagram(from.IPv4, to.IPv4, from.Counters().Originated, 1000)
	packet[1] = dscp << 2
	from.Post(packet)
	return packet
}

func TestVoicePassesABacklogAtARelayInEveryMode(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF} {
		m, from, to := talking(mode, 3, 1500)
		resume := m.Nodes[1].Stall()
		for range 4 {
			marked(from, to, 0)
		}
		m.Run(time.Millisecond)
		voice := marked(from, to, expedited)
		m.Run(time.Millisecond)
		voiced := 0
		m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
			if f.Priority == wire.Voice && f.Class == status.Data {
				voiced++
			}
		}
		resume()
		if m.Run(time.Second); len(to.Packets) != 5 || !bytes.Equal(to.Packets[0], voice) {
			t.Errorf("%v: %d packets arrived, and voice as number %d", mode, len(to.Packets),
				slices.IndexFunc(to.Packets, func(p []byte) bool { return bytes.Equal(p, voice) }))
		}
		if voiced != 1 && mode != wire.LGF { // whose hops have one lane
			t.Errorf("%v: the driver saw %d frames of voice", mode, voiced)
		}
	}
}

func TestPacketsThatWaitShareAFrame(t *testing.T) {
	m, from, to := talking(wire.Auto, 2, 1500)
	before, resume := from.Counters().FramesSent[status.Data], from.Stall()
	for range 8 {
		from.SendTo(to, 100)
		m.Run(time.Millisecond)
	}
	resume()
	if m.Run(time.Second); len(to.Packets) != 8 || from.Counters().FramesSent[status.Data] != before+1 {
		t.Errorf("%d packets arrived in %d frames", len(to.Packets), from.Counters().FramesSent[status.Data]-before)
	}
}

func TestAPacketThatNeverLeftIsNotCountedAsSent(t *testing.T) {
	diamond := []geo.Vec{{}, {X: 200}, {X: 200, Y: 100}, {X: 400}}
	m := meshtest.New(1, meshtest.Lausanne, diamond, nil)
	m.Run(settle)
	from, to := m.Nodes[0], m.Nodes[3]
	from.SendTo(to, wire.MTU)
	m.Run(time.Second)
	relay := from.Steps[len(from.Steps)-1].Next
	m.Nodes[slices.IndexFunc(m.Nodes, func(n *meshtest.Node) bool { return n.ID == relay })].Kill()
	from.Steps, to.Packets = nil, nil
	frames := 0
	m.Tap = func(n *meshtest.Node, f meshtest.Frame) {
		if n == from && f.Class == status.Data {
			frames++
		}
	}
	const packets = 20 // more than a window
	for range packets {
		from.SendTo(to, wire.MTU)
	}
	m.Run(2 * time.Second)
	if again := int(from.Counters().Retransmitted); len(to.Packets) != packets || len(from.Steps) != frames || frames != packets+again {
		t.Errorf("%d arrived, after %d decisions, %d frames and %d retries", len(to.Packets), len(from.Steps), frames, again)
	}
}

func TestPartsOfTwoPrioritiesMayOvertakeEachOther(t *testing.T) {
	m, from, to := talking(wire.GPSR, 2, 600)
	var parts []meshtest.Frame
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if f.Class == status.Data {
			parts = append(parts, f)
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	marked(from, to, 0)
	marked(from, to, expedited)
	for _, i := range []int{0, 2, 3, 1} {
		to.Hear(from.ID, parts[i])
	}
	if len(parts) != 4 || len(to.Packets) != 2 {
		t.Errorf("%d parts gave %d packets; drops: %v", len(parts), len(to.Packets), m.Drops())
	}
}

func TestWhatWaitsForAPortThatGoesDownTakesAnother(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), nil)
	cable := m.Join(0, 1)
	m.Run(settle)
	from, to := m.Nodes[0], m.Nodes[1]
	from.SendTo(to, 0)
	m.Run(time.Second)
	packet, before := from.SendTo(to, 0), cable.Data
	from.Do(func(now clock.Time) {
		in := from.Snapshot(now).Interfaces[1]
		if err := from.SetInterface(now, 1, link.Interface{Medium: in.Medium, Addr: in.Addr, MTU: in.MTU, Down: true}); err != nil {
			t.Fatal(err)
		}
	})
	if m.Run(time.Millisecond); to.Copies(packet) != 1 || cable.Data != before {
		t.Errorf("%d copies arrived; drops: %v", to.Copies(packet), m.Drops())
	}
}

func TestAHelloInACrowdIsShortAndAllAreListedInTurn(t *testing.T) {
	const nodes = 100
	at := make([]geo.Vec, nodes+1)
	for i := range nodes {
		at[i] = geo.Vec{X: float64(i % 10), Y: float64(i / 10)}
	}
	at[nodes] = geo.Vec{X: 258.5} // in range of one column
	m := meshtest.New(1, meshtest.Lausanne, at, func(_ int, cfg *router.Config) { cfg.Keys = nil })
	longest := 0
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Hello {
			longest = max(longest, len(f.Bytes))
		}
	}
	m.Run(40 * time.Second)
	far := m.Nodes[nodes]
	for _, to := range m.Nodes[:nodes] {
		far.Post(meshtest.Datagram(far.ID.IPv6(), to.ID.IPv6(), 1, 0))
		m.Run(10 * time.Millisecond)
	}
	if c := far.Counters(); longest > 400 || c.Forwarded[status.Local] != nodes {
		t.Errorf("the longest HELLO has %d bytes, and %d of %d nodes are known within two hops", longest, c.Forwarded[status.Local], nodes)
	}
}

func TestThePaperModesKeepToOneInterface(t *testing.T) {
	id := wire.ID{2, 0, 0, 0, 0, 1}
	cfg := router.Config{Interfaces: append(link.OneRadio(id, 1500), link.Interface{MTU: 1500}), Entropy: rand.NewChaCha8([32]byte{})}
	cfg.ID, cfg.Forwarding = id, wire.CBF
	if _, err := router.New(0, cfg, nil); err == nil || !strings.Contains(err.Error(), "one interface") {
		t.Errorf("the error is %v", err)
	}
}
