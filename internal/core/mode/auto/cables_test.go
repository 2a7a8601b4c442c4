package auto_test

import (
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
)

func floods(m *meshtest.Mesh) (started uint64) {
	for _, n := range m.Nodes {
		started += n.Counters().Discoveries[status.ByFlood][status.Started] + n.Counters().Discoveries[status.ByRegion][status.Started]
	}
	return started
}

// Two chains 20 km apart. The cable joins the ends that face away from each other.
func TestACableInTheWrongDirectionNeedsNoFloodForEachPacket(t *testing.T) {
	at := meshtest.Chain(5)
	for _, v := range meshtest.Chain(5) {
		at = append(at, v.Add(geo.Vec{X: 20_000}))
	}
	m := meshtest.New(1, meshtest.Lausanne, at, nil)
	m.Join(0, 9)
	m.Run(settle)
	from, to := m.Nodes[3], m.Nodes[6]
	flow(t, m, from, to, 1, 0, time.Second)
	sought, before := floods(m), dataFrames(m)
	flow(t, m, from, to, 1000, 0, 50*time.Millisecond)
	m.Run(2 * time.Minute)
	flow(t, m, to, from, 1, 0, time.Second)
	flow(t, m, from, to, 99, 0, 50*time.Millisecond)
	if more, hops := floods(m)-sought, float64(dataFrames(m)-before)/1100; more > 1 || hops > 7.05 {
		t.Errorf("%d more floods, and %.2f transmissions a datagram on a way of 7 hops", more, hops)
	}
}

func TestACableIsPreferredUntilItFailsSilently(t *testing.T) {
	for name, nodes := range map[string]int{"beside a radio link": 2, "beside three radio hops": 4} {
		t.Run(name, func(t *testing.T) {
			m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(nodes), nil)
			cable := m.Join(0, nodes-1)
			m.Run(settle)
			from, to := m.Nodes[0], m.Nodes[nodes-1]
			if flow(t, m, from, to, 100, 1000, time.Second); cable.Data != 100 {
				t.Errorf("the cable carried %d of 100", cable.Data)
			}
			cable.Cut = true
			flow(t, m, from, to, 1, 1000, time.Second)
			flow(t, m, from, to, 1000, 1000, 50*time.Millisecond)
			cable.Cut, cable.Data = false, 0
			m.Run(20 * time.Second)
			if flow(t, m, from, to, 100, 1000, time.Second); cable.Data != 100 {
				t.Errorf("the mended cable carried %d of 100", cable.Data)
			}
		})
	}
}

func TestANeighborOnTwoInterfacesIsOneNode(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), nil)
	m.Join(0, 1)
	m.Run(settle)
	list := m.Nodes[0].Snapshot(m.Now()).Neighbors
	if len(list) != 1 || list[0].Name != "n1" || len(list[0].Links) != 2 {
		t.Fatalf("the neighbours are %+v", list)
	}
	for _, l := range list[0].Links {
		if l.InUse != (l.Medium == status.Cable) || l.Quality < 0.99 {
			t.Errorf("a link is %+v", l)
		}
	}
}

func TestAFarEndOfACableLendsNoPosition(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, []geo.Vec{{}, {X: 100}, {X: 20_000}}, nil)
	m.Join(0, 2)
	loseFix(m.Nodes[0])
	m.Run(settle)
	if team := m.Nodes[0].Team(m.Now(), 0); !team.Rough || *team.Nodes[1].Distance > 1 {
		t.Errorf("the node takes itself to be %v m from its radio neighbour", *team.Nodes[1].Distance)
	}
}
