package cbf_test

import (
	"slices"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// What cbf shares with lgf is tested in the router.

var schemes = []node.Suppression{node.ActiveSelection, node.AreaSuppression, node.BasicSuppression}

func eachScheme(t *testing.T, at []geo.Vec, without []node.Mechanism, test func(*testing.T, *meshtest.Mesh)) {
	for _, scheme := range schemes {
		t.Run(scheme.String(), func(t *testing.T) {
			test(t, meshtest.New(1, meshtest.Lausanne, at, func(_ int, cfg *router.Config) {
				cfg.Forwarding, cfg.Suppression, cfg.Experiment.Without = wire.CBF, scheme, without
				cfg.Keys = nil // or the seal would refuse a late frame before cbf saw it
			}))
		})
	}
}

// journey sends a datagram, and returns every node's steps with it.
func journey(m *meshtest.Mesh, from, to *meshtest.Node) (steps map[int][]node.Step, copies int) {
	for _, n := range m.Nodes {
		n.Steps = nil
	}
	packet := from.SendTo(to, 0)
	m.Run(3 * time.Second)
	steps = map[int][]node.Step{}
	for _, n := range m.Nodes {
		if len(n.Steps) > 0 {
			steps[n.Index] = n.Steps
		}
	}
	return steps, to.Copies(packet)
}

func TestNothingIsSentWhileIdle(t *testing.T) {
	eachScheme(t, meshtest.Grid(4, 4, 170), nil, func(t *testing.T, m *meshtest.Mesh) {
		var frames int
		m.Tap = func(*meshtest.Node, meshtest.Frame) { frames++ }
		m.Run(time.Minute)
		before := frames
		if !m.Nodes[0].Reaches(m.Nodes[15], time.Second) {
			t.Fatal("not delivered")
		}
		m.Run(10 * time.Second) // the two tell each other where they are for a while
		busy := frames
		m.Run(time.Hour)
		if before > 0 || frames > busy {
			t.Errorf("%d frames before the traffic and %d after it", before, frames-busy)
		}
	})
}

func TestSectionIIIA_TheMostProgressWins(t *testing.T) {
	at := []geo.Vec{{}, {X: 60}, {X: 230}, {X: 150}, {X: -100}, {X: 440}}
	eachScheme(t, at, nil, func(t *testing.T, m *meshtest.Mesh) {
		journey(m, m.Nodes[0], m.Nodes[5])
		steps, copies := journey(m, m.Nodes[0], m.Nodes[5])
		if copies != 1 || len(steps) != 3 || len(steps[2]) != 1 {
			t.Errorf("%d copies by the steps %+v, want one by node 2 alone", copies, steps)
		}
	})
}

func TestTheDestinationSuppressesThoseNearerToItsOldPlace(t *testing.T) {
	eachScheme(t, []geo.Vec{{}, {X: 200}, {X: 400}}, nil, func(t *testing.T, m *meshtest.Mesh) {
		journey(m, m.Nodes[0], m.Nodes[2])
		m.Nodes[2].At = geo.Vec{X: 50, Y: 100}
		if steps, copies := journey(m, m.Nodes[0], m.Nodes[2]); copies != 1 || steps[1] != nil {
			t.Errorf("%d copies by the steps %+v, want one with no relay", copies, steps)
		}
	})
}

// The source moves ahead of its own relay, so it would make progress, and
// hears the relay's frames at once and again when a restart has wiped its memory.
func TestASourceNeverForwardsItsOwnPacketAgain(t *testing.T) {
	eachScheme(t, meshtest.Chain(4), nil, func(t *testing.T, m *meshtest.Mesh) {
		source, relay := m.Nodes[0], m.Nodes[1]
		journey(m, source, m.Nodes[3])
		source.Steps = nil
		m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if from == relay && to == source && len(relay.Steps) > 0 && f.To == wire.Broadcast {
				return []time.Duration{time.Millisecond, 10 * time.Minute}
			}
			return meshtest.Disk(from, to, f)
		}
		relay.Steps = nil
		packet := source.SendTo(m.Nodes[3], 0)
		m.RunUntil(time.Second, func() bool { return len(source.Steps) > 0 })
		source.Move(geo.Vec{X: 440}, geo.Vec{})
		m.Run(time.Minute)
		source.Start()
		m.Run(10 * time.Minute)
		if len(source.Steps) != 1 || m.Nodes[3].Copies(packet) != 1 {
			t.Errorf("the source's steps are %+v, and %d copies arrived", source.Steps, m.Nodes[3].Copies(packet))
		}
	})
}

// trap has a dead end of two nodes that points at node 7, and a way round it.
var trap = []geo.Vec{
	{}, {X: 200}, {X: 400},
	{X: -20, Y: 240}, {X: 150, Y: 400}, {X: 390, Y: 400}, {X: 620, Y: 340}, {X: 720, Y: 120},
}

func TestAPacketBacksOutOfADeadEndAndTheNextOnesKeepOut(t *testing.T) {
	eachScheme(t, trap, nil, func(t *testing.T, m *meshtest.Mesh) {
		from, to := m.Nodes[0], m.Nodes[7]
		from.Reaches(to, 5*time.Second)
		m.Run(15 * time.Second)
		steps, copies := journey(m, from, to)
		if copies != 1 || steps[7][0].Hops != 2+2+5 || steps[2][len(steps[2])-1].Choice != status.Recovery {
			t.Fatalf("%d copies by the steps %+v, want one after 2 hops in, 2 back and 5 round", copies, steps)
		}
		if steps, copies = journey(m, from, to); copies != 1 || steps[7][0].Hops != 5 {
			t.Errorf("%d copies by the steps %+v, want one after 5 hops", copies, steps)
		}
	})
}

func TestADeadEndThatOpensIsUsedAtOnce(t *testing.T) {
	eachScheme(t, meshtest.Chain(6), nil, func(t *testing.T, m *meshtest.Mesh) {
		from, to := m.Nodes[0], m.Nodes[5]
		journey(m, from, to)
		m.Nodes[4].Kill()
		journey(m, from, to)
		m.Nodes[4].Start()
		if !from.Reaches(to, 2*time.Second) {
			t.Errorf("not delivered; drops: %v", m.Drops())
		}
	})
}

func TestWithoutRecoveryAVoidEndsThePacket(t *testing.T) {
	eachScheme(t, meshtest.Chain(4), []node.Mechanism{node.Recovery}, func(t *testing.T, m *meshtest.Mesh) {
		journey(m, m.Nodes[0], m.Nodes[3])
		m.Nodes[2].Kill()
		steps, _ := journey(m, m.Nodes[0], m.Nodes[3])
		if last := steps[1][len(steps[1])-1]; last.Dropped != drop.DeadEnd || len(steps[0]) != 1 {
			t.Errorf("the steps are %+v, want a dead end at node 1", steps)
		}
	})
}

func TestRetriesMakeUpForALostCall(t *testing.T) {
	for want, without := range [][]node.Mechanism{{node.Retries, node.Recovery}, {node.Recovery}} {
		eachScheme(t, meshtest.Chain(3), without, func(t *testing.T, m *meshtest.Mesh) {
			journey(m, m.Nodes[0], m.Nodes[2])
			m.Carry = func(*meshtest.Node, *meshtest.Node, meshtest.Frame) []time.Duration {
				m.Carry = meshtest.Disk
				return nil
			}
			if _, copies := journey(m, m.Nodes[0], m.Nodes[2]); copies != want {
				t.Errorf("without %v: %d copies, want %d", without, copies, want)
			}
		})
	}
}

func TestABurstStaysInOrderAndSharesControlFrames(t *testing.T) {
	const burst = 200
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(5), meshtest.InMode(wire.CBF))
	from, to := m.Nodes[0], m.Nodes[4]
	journey(m, from, to)
	var sent [][]byte
	for range burst {
		sent = append(sent, from.SendTo(to, 1000))
	}
	m.Run(time.Second)
	if !slices.EqualFunc(sent, to.Packets[1:], slices.Equal) {
		t.Errorf("%d of %d arrived, or out of order; drops: %v", len(to.Packets)-1, burst, m.Drops())
	}
	if control := m.Nodes[2].Counters().FramesSent[status.Ack]; control > 2*burst {
		t.Errorf("a relay sent %d control frames for %d packets", control, burst)
	}
}

// With a fixed T every neighbour ahead would answer before it heard another.
func TestThePeriodGrowsWithTheSuppressionDelay(t *testing.T) {
	at := []geo.Vec{{}, {X: 420}}
	for i := range 8 {
		at = append(at, geo.Vec{X: 240 - 28*float64(i), Y: 1})
	}
	m := meshtest.New(1, meshtest.Lausanne, at, meshtest.InMode(wire.CBF))
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		return slices.Repeat([]time.Duration{30 * time.Millisecond}, len(meshtest.Disk(from, to, f)))
	}
	for range 30 {
		journey(m, m.Nodes[0], m.Nodes[1])
	}
	slowest := m.Nodes[len(at)-1]
	before := slowest.Counters().FramesSent[status.Ack]
	if _, copies := journey(m, m.Nodes[0], m.Nodes[1]); copies != 1 || slowest.Counters().FramesSent[status.Ack] > before {
		t.Errorf("%d copies arrived, and the worst neighbour sent %d control frames", copies, slowest.Counters().FramesSent[status.Ack]-before)
	}
}
