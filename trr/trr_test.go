package trr_test

import (
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const settle = 3 * time.Second

var origins = []geo.Point{
	meshtest.Lausanne,
	{Lat: -170_000_000, Lon: 1_800_000_000}, // on the date line
	{Lat: 800_000_000, Lon: -400_000_000},
	{Lat: 900_000_000},
}

func TestEveryPacketArrivesOnConnectedGraphs(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		seed, at := meshtest.DrawConnected(t, 40)
		mode := rapid.SampledFrom([]wire.Mode{wire.Terminode, wire.GPSR}).Draw(t, "mode")
		m := meshtest.New(seed, rapid.SampledFrom(origins).Draw(t, "origin"), at, func(_ int, cfg *router.Config) {
			cfg.Forwarding, cfg.Keys = mode, nil
		})
		m.Run(settle)
		for range 8 {
			pair := m.Rand.Perm(len(at))
			if from, to := m.Nodes[pair[0]], m.Nodes[pair[1]]; !from.Reaches(to, time.Second) {
				t.Fatalf("nothing from node %d reached node %d; drops: %v", from.Index, to.Index, m.Drops())
			}
		}
	})
}

// Nodes jump about, so that two-hop tables are as wrong as they can be.
func TestSectionIIIB_TLRNeverLoops(t *testing.T) {
	var local int
	property.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		at := meshtest.Connected(seed, 15, 80)
		m := meshtest.New(seed, meshtest.Lausanne, at, meshtest.InMode(wire.Terminode))
		m.Run(settle)
		for range 20 {
			pair := m.Rand.Perm(len(at))
			m.Nodes[pair[0]].SendTo(m.Nodes[pair[1]], 0)
			m.Nodes[pair[2]].Move(at[pair[3]].Add(geo.Vec{X: 30}), geo.Vec{})
			m.Run(100 * time.Millisecond)
		}
		first, last := map[uint32]int{}, map[uint32]int{}
		for _, n := range m.Nodes {
			for _, s := range n.Steps {
				last[s.Seq] = max(last[s.Seq], s.Hops)
				if hops, seen := first[s.Seq]; s.Next != (wire.ID{}) && s.Choice == status.Local && (!seen || s.Hops < hops) {
					first[s.Seq] = s.Hops
				}
			}
		}
		for seq, hops := range first {
			local++
			if last[seq] > hops+2 {
				t.Fatalf("a packet took %d hops after TLR took it over", last[seq]-hops)
			}
		}
	})
	if local == 0 {
		t.Fatal("no packet used TLR")
	}
}

func TestPerimeterModeGoesRoundAHorseshoe(t *testing.T) {
	for _, origin := range origins {
		m := meshtest.New(1, origin, meshtest.Horseshoe(16), meshtest.InMode(wire.Terminode))
		m.Run(settle)
		from, to := m.Nodes[0], m.Nodes[15]
		if !from.Reaches(to, time.Second) {
			t.Fatalf("at %v: not delivered; drops: %v", origin, m.Drops())
		}
		if choice, hops := from.Steps[0].Choice, to.Steps[0].Hops; choice != status.Recovery || hops != 15 {
			t.Errorf("at %v: left by %v and took %d hops, want recovery and 15", origin, choice, hops)
		}
	}
}

// movedDestination returns a grid whose oracle says that every node is in the middle.
func movedDestination(mode wire.Mode, age time.Duration) *meshtest.Mesh {
	var m *meshtest.Mesh
	m = meshtest.New(1, meshtest.Lausanne, meshtest.Grid(11, 11, 170), func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Keys = mode, nil
		cfg.Aids.Oracle = func(addr netip.Addr) (wire.ID, geo.Point, time.Duration, bool) {
			return m.Nodes[addr.As4()[3]-1].ID, m.Plane.Point(m.Nodes[5*11+5].At), age, true
		}
	})
	m.Run(settle)
	return m
}

func TestSectionIIIE2_RLFReachesADestinationThreeHopsFromItsPlace(t *testing.T) {
	m := movedDestination(wire.Terminode, time.Minute)
	for _, offset := range [][2]int{{3, 0}, {0, 3}, {0, -3}, {-3, 0}, {3, 1}, {2, 3}, {2, -3}, {-3, -3}} {
		to := m.Nodes[(5+offset[1])*11+5+offset[0]]
		packet := m.Nodes[5*11].SendTo(to, 0)
		m.Run(time.Second)
		if got := to.Copies(packet); got != 1 {
			t.Errorf("offset %v: %d copies arrived, want 1; drops: %v", offset, got, m.Drops())
		}
	}
}

// end returns the step at which the one packet that was sent was dropped.
func end(t *testing.T, m *meshtest.Mesh) node.Step {
	t.Helper()
	var ends []node.Step
	for _, n := range m.Nodes {
		for _, s := range n.Steps {
			if s.Dropped != drop.None {
				ends = append(ends, s)
			}
		}
	}
	if len(ends) != 1 {
		t.Fatalf("ended as %+v, want once", ends)
	}
	return ends[0]
}

func TestSectionIIIE1_WithoutRLFThePacketLivesThreeMoreHops(t *testing.T) {
	m := movedDestination(wire.Terminode, 0)
	m.Nodes[5*11].Reaches(m.Nodes[10*11+10], time.Second)
	// Four hops bring it within range of the target.
	if s := end(t, m); s.Dropped != drop.HopLimit || s.Hops != 4+3 {
		t.Errorf("ended as %+v, want the hop limit after 7 hops", s)
	}
}

func TestGPSRSearchesTheWholeFaceAtItsTarget(t *testing.T) {
	m := movedDestination(wire.GPSR, time.Minute)
	m.Nodes[5*11].Reaches(m.Nodes[10*11+10], time.Second)
	if s := end(t, m); s.Dropped != drop.DeadEnd || s.Hops < 5+3 {
		t.Errorf("ended as %+v, want a dead end after five hops and a face", s)
	}
}

// Each node has stepped aside since its last HELLO.
func TestAWalkDoesNotBounceOffNodesThatHaveMoved(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Horseshoe(16), meshtest.InMode(wire.GPSR))
	m.Run(settle)
	from, to := m.Nodes[0], m.Nodes[15]
	from.Reaches(to, time.Second)
	for _, scale := range []float64{1.01, 0.98} {
		for _, n := range m.Nodes {
			n.Move(n.At.Scale(scale), geo.Vec{})
		}
		if !from.Reaches(to, 10*time.Millisecond) || to.Steps[len(to.Steps)-1].Hops != 15 {
			t.Errorf("steps at the destination: %+v; drops: %v", to.Steps, m.Drops())
		}
	}
}

func TestAWalkRoundTheWholeFaceEnds(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(8), meshtest.InMode(wire.Terminode))
	m.Run(settle)
	if !m.Nodes[0].Reaches(m.Nodes[7], time.Second) {
		t.Fatal("not delivered")
	}
	m.Nodes[4].Kill()
	m.Run(settle)
	if m.Nodes[0].Reaches(m.Nodes[7], time.Second) {
		t.Fatal("delivered across a gap")
	}
	if last := m.Nodes[3].Steps[len(m.Nodes[3].Steps)-1]; last.Dropped != drop.DeadEnd || last.Hops != 9 {
		t.Errorf("ended as %+v, want a dead end after 3 hops out, 3 back and 3 out", last)
	}
}
