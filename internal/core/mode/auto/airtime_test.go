package auto_test

import (
	"math"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// withRates has each node send one frame at a time, at a rate that depends on the link.
func withRates(m *meshtest.Mesh, mbits func(a, b *meshtest.Node) float64) {
	free := map[*meshtest.Node]clock.Time{}
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if meshtest.Disk(a, b, f) == nil || f.To == wire.Broadcast {
			return meshtest.Disk(a, b, f)
		}
		free[a] = max(free[a], m.Now()).Add(time.Duration(wire.Airtime(len(f.Bytes), mbits(a, b))) * time.Microsecond)
		return []time.Duration{free[a].Sub(m.Now())}
	}
}

// stream sends a hundred datagrams a second, and returns the transmissions that each took.
func stream(m *meshtest.Mesh, from, to *meshtest.Node, seconds, size int) float64 {
	before := dataFrames(m)
	for range 100 * seconds {
		from.SendTo(to, size)
		m.Run(10 * time.Millisecond)
	}
	return float64(dataFrames(m)-before) / float64(100*seconds)
}

func TestAStreamTakesTheHopsThatCostLeastAir(t *testing.T) {
	for name, c := range map[string]struct {
		spacing, near, far, hops float64
	}{
		"short hops are much faster": {110, 54, 6, 4},
		"the radio has one low rate": {110, 2, 2, 2},
		"all stand in one yard":      {15, 54, 54, 1},
	} {
		var at []geo.Vec
		for i := range 5 {
			at = append(at, geo.Vec{X: c.spacing * float64(i)})
		}
		m := start(at)
		m.Run(30 * time.Minute) // for the range to be learnt
		withRates(m, func(a, b *meshtest.Node) float64 {
			if a.At.Distance(b.At) > 150 {
				return c.far
			}
			return c.near
		})
		stream(m, m.Nodes[0], m.Nodes[4], 20, 1200)
		if hops := stream(m, m.Nodes[0], m.Nodes[4], 5, 1200); math.Abs(hops-c.hops) > 0.2 {
			t.Errorf("%s: %.2f hops, want %v", name, hops, c.hops)
		}
	}
}

func TestAShortLinkThatProvesSlowIsLeft(t *testing.T) {
	m := start([]geo.Vec{{}, {X: 80}, {X: 40, Y: 60}})
	withRates(m, func(a, b *meshtest.Node) float64 {
		if a.Index+b.Index == 1 { // through a wall
			return 6
		}
		return 54
	})
	stream(m, m.Nodes[0], m.Nodes[1], 5, 1200)
	hops := stream(m, m.Nodes[0], m.Nodes[1], 5, 1200)
	for _, nb := range m.Nodes[0].Snapshot(m.Now()).Neighbors {
		if l := nb.Links[0]; hops != 2 || !l.Measured || (l.Rate < 7) != (nb.ID == m.Nodes[1].ID) {
			t.Errorf("%v hops, and the link to %s is %+v", hops, nb.Name, l)
		}
	}
}

func TestTheRangeSettingChangesNothing(t *testing.T) {
	sent := func(metres float64) (bytes [status.Classes]uint64) {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(8), func(_ int, cfg *router.Config) {
			cfg.Range, cfg.Location = metres, node.HomeRegions
			cfg.HomeArea = geo.Area{SouthWest: meshtest.Lausanne, NorthEast: geo.NewPlane(meshtest.Lausanne).Point(geo.Vec{X: 1400, Y: 50})}
		})
		m.Run(settle)
		stream(m, m.Nodes[0], m.Nodes[7], 1, 0)
		return m.Nodes[3].Counters().BytesSent
	}
	if short, long := sent(20), sent(5000); short != long || short[status.Data] == 0 {
		t.Errorf("a relay sent %v bytes, and %v", short, long)
	}
}
