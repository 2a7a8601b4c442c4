package locate_test

import (
	"net/netip"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/budget"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

func locationFrames(nodes ...*meshtest.Node) (sum uint64) {
	for _, n := range nodes {
		if n.Router != nil {
			sum += n.Counters().FramesSent[status.Location]
		}
	}
	return sum
}

func nobody(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 77, 100 + byte(i>>8), byte(i)}) }

func TestOneFloodTeachesAllWhoHearIt(t *testing.T) {
	m := start(wire.Auto, meshtest.Chain(8))
	asker, bystander := m.Nodes[0], m.Nodes[5]
	if !asker.Reaches(m.Nodes[7], time.Second) || !bystander.Reaches(asker, time.Second) {
		t.Fatal("not delivered")
	}
	if searches := started(bystander, status.ByFlood); searches != 0 {
		t.Errorf("the bystander made %d searches", searches)
	}
}

func TestANearNodeIsFoundWithoutWakingTheMesh(t *testing.T) {
	m := start(wire.Auto, meshtest.Chain(40))
	if !m.Nodes[15].Reaches(m.Nodes[20], time.Second) {
		t.Fatal("not delivered")
	}
	if m.Run(time.Second); locationFrames(m.Nodes[:7]...) > 0 {
		t.Error("the request went more than 8 hops")
	}
	if !m.Nodes[0].Reaches(m.Nodes[39], 2*time.Second) {
		t.Error("a far node is not found")
	}
}

func TestOneRequestAsksForMany(t *testing.T) {
	m := start(wire.Auto, meshtest.Grid(8, 4, 170))
	for _, to := range m.Nodes[1:] {
		m.Nodes[0].SendTo(to, 0)
	}
	floods := 0
	m.Tap = func(n *meshtest.Node, f meshtest.Frame) {
		if n.Index == 0 && f.To == wire.Broadcast && f.Class == status.Location {
			floods++
		}
	}
	m.Run(time.Second)
	for _, to := range m.Nodes[1:] {
		if len(to.Packets) != 1 {
			t.Errorf("node %d got %d packets", to.Index, len(to.Packets))
		}
	}
	if floods > 3 { // copies of one
		t.Errorf("%d floods", floods)
	}
}

func TestANodeThatManyWantAnnouncesItself(t *testing.T) {
	m := start(wire.Auto, meshtest.Grid(7, 7, 170))
	base, searches := m.Nodes[0], uint64(0)
	for _, n := range m.Nodes[1:] {
		if !n.Reaches(base, time.Second) {
			t.Fatalf("node %d does not reach the base", n.Index)
		}
		searches += started(n, status.ByFlood)
	}
	if searches > 5 {
		t.Errorf("%d searches", searches)
	}
}

func TestNodesAtRestSendFewUpdatesAndStillTellOfAMove(t *testing.T) {
	m := start(wire.Auto, append(meshtest.Grid(12, 2, 170), geo.Vec{X: 850, Y: 80}))
	from, to := m.Nodes[0], m.Nodes[24]
	talk := func(seconds int, velocity geo.Vec) {
		for range seconds {
			to.Move(to.At.Add(velocity), velocity)
			if !from.Reaches(to, time.Second) {
				t.Fatalf("not delivered at %v", to.At)
			}
			m.Run(time.Second)
		}
	}
	talk(30, geo.Vec{})
	before := locationFrames(to)
	talk(160, geo.Vec{})
	if updates := locationFrames(to) - before; updates > 10 {
		t.Errorf("%d updates in 160 s at rest", updates)
	}
	talk(50, geo.Vec{X: 20})
	if searches := started(from, status.ByFlood) + started(from, status.ByRegion); searches != 1 {
		t.Errorf("%d searches, want only the first", searches)
	}
}

func TestANodeThatLeftItsPlaceOfRestIsFoundAgain(t *testing.T) {
	m := start(wire.Auto, append(meshtest.Grid(14, 2, 170), geo.Vec{X: 850, Y: 80}))
	from, to := m.Nodes[0], m.Nodes[28]
	for _, x := range []float64{850, 2200} {
		to.Move(geo.Vec{X: x, Y: 80}, geo.Vec{})
		if m.Run(2 * time.Minute); !from.Reaches(to, 2*time.Second) {
			t.Fatalf("not delivered at %v", to.At)
		}
	}
}

func TestAbsentNodesAreRefusedPromptlyAndHoldUpNobody(t *testing.T) {
	const absent = 150
	m := start(wire.Auto, meshtest.Chain(12))
	base := m.Nodes[0]
	poll := func(rounds int) {
		for range rounds {
			for i := range absent {
				base.Post(meshtest.Datagram(base.IPv4, nobody(i), 1, 0))
				m.Run(2 * time.Second / absent)
			}
		}
	}
	poll(20)
	if !base.Reaches(m.Nodes[7], 200*time.Millisecond) {
		t.Error("a live node waits behind the absent")
	}
	if m.Run(3500 * time.Millisecond); m.Drops()[drop.Unresolved] != 20*absent || len(base.Packets) != 20*absent {
		t.Errorf("%d ICMP errors for %d packets; drops: %v", len(base.Packets), 20*absent, m.Drops())
	}
}

func TestANodeThatReturnsIsReachedAtOnceByAllWhoSoughtIt(t *testing.T) {
	m := start(wire.Auto, meshtest.Grid(6, 6, 170))
	base, others := m.Nodes[0], m.Nodes[1:]
	base.Kill()
	report := func() {
		for _, n := range others {
			n.SendTo(base, 0)
		}
	}
	for range 30 {
		report()
		m.Run(time.Second)
	}
	base.Start()
	m.Run(500 * time.Millisecond)
	base.Packets = nil
	report()
	if m.Run(100 * time.Millisecond); len(base.Packets) < len(others) {
		t.Errorf("%d of %d reports arrived", len(base.Packets), len(others))
	}
}

func TestSearchesFromEveryNodeKeepToTheBudgetAndAllGetTurns(t *testing.T) {
	const seconds = 20
	m := start(wire.Auto, meshtest.Grid(7, 7, 170))
	middle := m.Nodes[24]
	var airtime time.Duration
	m.Tap = func(n *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Location && n.At.Distance(middle.At) < 400 {
			airtime += time.Duration(wire.BroadcastAirtime(len(f.Bytes), 6)) * time.Microsecond
		}
	}
	for second := range seconds {
		for _, n := range m.Nodes {
			n.Post(meshtest.Datagram(n.IPv4, nobody(second*len(m.Nodes)+n.Index), 1, 0))
			m.Run(time.Second / time.Duration(len(m.Nodes)))
		}
	}
	if share := airtime.Seconds() / seconds; share > 1.1*float64(budget.Floods) {
		t.Errorf("floods took %.0f%% of the air", 100*share)
	}
	for _, n := range m.Nodes {
		if started(n, status.ByFlood) < seconds/2 {
			t.Errorf("node %d asked for only %d of its %d addresses", n.Index, started(n, status.ByFlood), seconds)
		}
	}
}
