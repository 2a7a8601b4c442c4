package locate_test

import (
	"net/netip"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

func start(mode wire.Mode, at []geo.Vec) *meshtest.Mesh {
	m := meshtest.New(1, meshtest.Lausanne, at, meshtest.InMode(mode))
	m.Run(5 * time.Second)
	return m
}

func started(n *meshtest.Node, method status.Method) uint64 {
	return n.Counters().Discoveries[method][status.Started]
}

func TestSectionVI_PacketsWaitInOrderForOneFlood(t *testing.T) {
	m := start(wire.Terminode, meshtest.Chain(6))
	from, to := m.Nodes[0], m.Nodes[5]
	var sent [][]byte
	for range 200 {
		sent = append(sent, from.SendTo(to, 0))
	}
	m.Run(time.Second)
	if len(to.Packets) != 128 || m.Drops()[drop.BufferFull] != 72 || started(from, status.ByFlood) != 1 {
		t.Fatalf("%d delivered after %d floods, drops %v; want 128, one flood and 72 refused",
			len(to.Packets), started(from, status.ByFlood), m.Drops())
	}
	for i, packet := range to.Packets {
		if string(packet) != string(sent[i]) {
			t.Fatalf("packet %d is out of order", i)
		}
	}
}

func TestSectionVI_TrackingFollowsAPeerWithoutFloods(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Terminode, wire.Auto} {
		m := start(mode, append(meshtest.Grid(10, 3, 150), geo.Vec{X: 700, Y: 100}))
		from, to := m.Nodes[0], m.Nodes[30]
		velocity := geo.Vec{X: 10}
		for range 65 {
			to.Move(to.At.Add(velocity), velocity)
			from.SendTo(to, 0)
			m.Run(time.Second)
		}
		routes := from.Snapshot(m.Now()).Routes
		off := m.Plane.Project(*routes[len(routes)-1].Position).Distance(to.At)
		if requests := started(from, status.ByFlood) + started(from, status.ByRegion); requests != 1 || off > 110 {
			t.Errorf("%v: the peer's place is %.0f m off after %d requests, want two updates' worth at most, after one", mode, off, requests)
		}
	}
}

func TestSectionVI_TheExpectedRegionIsSearchedFirst(t *testing.T) {
	m := start(wire.Terminode, meshtest.Chain(20))
	from, to, far := m.Nodes[8], m.Nodes[12], m.Nodes[0]
	if !from.Reaches(to, time.Second) {
		t.Fatal("not delivered")
	}
	m.Run(31 * time.Second) // updates go on for a while, and the last one then goes stale
	before := far.Counters().FramesSent[status.Location]
	if !from.Reaches(to, time.Second) {
		t.Fatal("not delivered the second time")
	}
	m.Run(time.Second)
	if started(from, status.ByRegion) != 1 || started(from, status.ByFlood) != 1 || far.Counters().FramesSent[status.Location] != before {
		t.Errorf("discoveries %v; the request must stay near the two nodes", from.Counters().Discoveries)
	}
}

func TestProbingANetworkNeitherFloodsNorBreaksAFlow(t *testing.T) {
	m := start(wire.Auto, meshtest.Chain(6))
	from, to := m.Nodes[0], m.Nodes[5]
	if !from.Reaches(to, time.Second) {
		t.Fatal("not delivered")
	}
	addr := netip.MustParseAddr("10.77.1.0")
	for range 120 {
		for range 500 {
			addr = addr.Next()
			from.Post(meshtest.Datagram(from.IPv4, addr, 1, 0))
		}
		if !from.Reaches(to, 100*time.Millisecond) {
			t.Fatal("the flow broke")
		}
		m.Run(250 * time.Millisecond)
	}
	// For first tries and for later ones: a burst of 32, then two a second.
	if floods := m.Nodes[1].Counters().FramesSent[status.Location]; floods > 2*(32+2*31)+16 || m.Drops()[drop.RateLimited] < 58_000 {
		t.Errorf("%d floods for 60,000 addresses in 30 s; drops: %v", floods, m.Drops())
	}
}
