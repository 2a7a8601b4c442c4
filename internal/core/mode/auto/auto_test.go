package auto_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const settle = 5 * time.Second

func start(at []geo.Vec) *meshtest.Mesh {
	m := meshtest.New(1, meshtest.Lausanne, at, nil)
	m.Run(settle)
	return m
}

func loseFix(n *meshtest.Node) { n.Do(func(now clock.Time) { n.LoseFix(now) }) }

func dataFrames(m *meshtest.Mesh) (frames uint64) {
	for _, n := range m.Nodes {
		if n.Router != nil {
			frames += n.Counters().FramesSent[status.Data]
		}
	}
	return frames
}

// flow sends count datagrams, one each 50 ms, and fails unless each arrives once within limit.
func flow(t *testing.T, m *meshtest.Mesh, from, to *meshtest.Node, count, size int, limit time.Duration) {
	t.Helper()
	for i := range count {
		packet := from.SendTo(to, size)
		if !m.RunUntil(limit, func() bool { return to.Copies(packet) > 0 }) {
			t.Fatalf("datagram %d did not arrive within %v; drops: %v", i, limit, m.Drops())
		}
		if m.Run(50 * time.Millisecond); to.Copies(packet) != 1 {
			t.Fatalf("datagram %d arrived %d times", i, to.Copies(packet))
		}
	}
}

func TestEveryPacketArrivesWhateverTheFixes(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		seed, at := meshtest.DrawConnected(t, 30)
		blind := rapid.SampledFrom([]float64{0, 0.2, 0.7, 1}).Draw(t, "share without a fix")
		m := meshtest.New(seed, meshtest.Lausanne, at, nil)
		for _, n := range m.Nodes {
			if m.Rand.Float64() < blind {
				loseFix(n)
			}
		}
		m.Run(settle)
		for range 4 {
			pair := m.Rand.Perm(len(at))
			for range 3 {
				if from, to := m.Nodes[pair[0]], m.Nodes[pair[1]]; !from.Reaches(to, 3*time.Second) {
					t.Fatalf("nothing from node %d reached node %d; drops: %v", from.Index, to.Index, m.Drops())
				}
				m.Run(m.Jitter(6 * time.Second))
			}
		}
	})
}

func TestAFlowPausesBrieflyWhenARelayDies(t *testing.T) {
	for _, withFixes := range []bool{true, false} {
		m := start(meshtest.Grid(7, 3, 170))
		if !withFixes {
			for _, n := range m.Nodes {
				loseFix(n)
			}
			m.Run(30 * time.Second)
		}
		from, to := m.Nodes[7], m.Nodes[13]
		flow(t, m, from, to, 20, 0, time.Second)
		for column := 1; column <= 5; column += 2 {
			busiest := m.Nodes[column]
			for _, n := range []*meshtest.Node{m.Nodes[7+column], m.Nodes[14+column]} {
				if len(n.Steps) > len(busiest.Steps) {
					busiest = n
				}
			}
			busiest.Kill()
			flow(t, m, from, to, 20, 0, 500*time.Millisecond)
		}
	}
}

func TestANewNodeReachesOneEightHopsAway(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(9), nil)
	m.Nodes[0].Kill()
	m.Run(time.Minute)
	m.Nodes[0].Start()
	flow(t, m, m.Nodes[0], m.Nodes[8], 1, 0, time.Second)
}

func TestARestartedRelayRoutesAgainAtOnce(t *testing.T) {
	m := start(meshtest.Chain(7))
	flow(t, m, m.Nodes[0], m.Nodes[6], 5, 0, time.Second)
	for _, i := range []int{3, 6, 0} {
		m.Nodes[i].Kill()
		m.Run(300 * time.Millisecond)
		m.Nodes[i].Start()
		flow(t, m, m.Nodes[0], m.Nodes[6], 5, 0, 2*time.Second)
	}
}

func TestRoutesRoundALinkThatCarriesOnlyHellos(t *testing.T) {
	m := start([]geo.Vec{{}, {X: 200}, {X: 100, Y: 100}})
	from, to := m.Nodes[0], m.Nodes[1]
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if a == from && b == to && f.To != wire.Broadcast && m.Rand.Float64() < 0.9 {
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	flow(t, m, from, to, 400, 0, 200*time.Millisecond)
	if retries := from.Counters().Retransmitted; retries > 20 {
		t.Errorf("the bad link cost %d retries for 400 datagrams", retries)
	}
}

// The last node's other neighbour hears the same copy, and has no reason of its own to repeat it.
func TestALaterFloodGetsPastAnOverratedLink(t *testing.T) {
	m := start([]geo.Vec{{}, {X: 200}, {X: 400}, {X: 600}, {X: 700}, {X: 800}})
	m.Run(30 * time.Second)
	overrated, last := m.Nodes[3], m.Nodes[5]
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if a == overrated && b == last && f.Class == status.Location && f.To == wire.Broadcast {
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	flow(t, m, m.Nodes[0], last, 1, 0, 3*time.Second)
}

func TestFullSizePacketsCrossAHopThatLosesLargeFrames(t *testing.T) {
	for _, largest := range []int{1200, 600, 300} {
		m := start(meshtest.Chain(5))
		m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
			if a.Index == 2 && len(f.Bytes) > largest {
				return nil
			}
			return meshtest.Disk(a, b, f)
		}
		flow(t, m, m.Nodes[0], m.Nodes[4], 200, 1400, time.Second)
	}
}

func TestLostConfirmationsCauseNoDuplicates(t *testing.T) {
	m := start(meshtest.Grid(6, 3, 170))
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if f.Class == status.Ack && m.Rand.Float64() < 0.3 {
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	flow(t, m, m.Nodes[6], m.Nodes[11], 200, 0, time.Second)
}

// Each lost confirmation makes a copy of a packet, which here has nowhere to go.
func TestTheCopiesOfASearchDoNotMultiply(t *testing.T) {
	m := start(meshtest.Grid(7, 7, 150))
	from, to := m.Nodes[0], m.Nodes[48]
	flow(t, m, from, to, 5, 0, time.Second)
	to.Kill()
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if f.Class == status.Ack && m.Rand.Float64() < 0.3 {
			return nil
		}
		return meshtest.Disk(a, b, f)
	}
	const packets, most = 10, 120
	before := dataFrames(m)
	for range packets {
		from.SendTo(to, 0)
		m.Run(100 * time.Millisecond)
	}
	m.Run(10 * time.Second)
	if each := (dataFrames(m) - before) / packets; each > most {
		t.Errorf("a packet took %d frames, want at most %d", each, most)
	}
}

// Confirmations take 2 ms at best and then 20 ms, as on a slow channel that fills.
func TestACrowdedChannelSavesAcksAndLosesNothing(t *testing.T) {
	m := start(meshtest.Chain(2))
	from, to := m.Nodes[0], m.Nodes[1]
	latency, frames := time.Millisecond, 0
	m.Carry = func(_, _ *meshtest.Node, f meshtest.Frame) []time.Duration {
		if f.Class == status.Data {
			if frames++; frames%23 == 0 {
				return nil
			}
		}
		return []time.Duration{latency}
	}
	flow(t, m, from, to, 10, 0, time.Second)
	latency = 10 * time.Millisecond

	before := to.Counters().FramesSent[status.Ack]
	var packets [][]byte
	for range 200 {
		packets = append(packets, from.SendTo(to, 0))
		m.Run(100 * time.Millisecond)
	}
	m.Run(5 * time.Second)
	for i, packet := range packets {
		if copies := to.Copies(packet); copies != 1 {
			t.Errorf("datagram %d arrived %d times", i, copies)
		}
	}
	if acks := to.Counters().FramesSent[status.Ack] - before; acks > 100 {
		t.Errorf("200 datagrams took %d acks, want at most 100", acks)
	}
}

// The source looks into a long pocket that points at the destination.
func TestLaterPacketsKeepOutOfADeadEnd(t *testing.T) {
	var at []geo.Vec
	for _, cell := range [][2]float64{
		{0, 0}, {0, 1}, {0, 2}, {0, 3}, {1, 3}, {2, 3}, {3, 3}, {4, 3}, {5, 3}, {6, 3}, {6, 2}, {6, 1}, {6, 0},
		{1, 0}, {2, 0}, {3, 0}, {4, 0},
	} {
		at = append(at, geo.Vec{X: cell[0], Y: cell[1]}.Scale(200))
	}
	m := start(at)
	flow(t, m, m.Nodes[0], m.Nodes[12], 5, 0, time.Second)
	before := dataFrames(m)
	flow(t, m, m.Nodes[0], m.Nodes[12], 400, 0, time.Second)
	if hops := float64(dataFrames(m)-before) / 400; hops > 12.1 {
		t.Errorf("%.2f transmissions a datagram, on a way of 12 hops", hops)
	}
}

func TestHellosSlowDownAtRestAndSpeedUpOnChange(t *testing.T) {
	m := start(meshtest.Chain(3))
	n := m.Nodes[1]
	hellosIn := func(seconds int, each func()) uint64 {
		before := n.Counters().FramesSent[status.Hello]
		for range seconds {
			each()
			m.Run(time.Second)
		}
		return n.Counters().FramesSent[status.Hello] - before
	}
	m.Run(30 * time.Second)
	if got := hellosIn(80, func() {}); got < 8 || got > 12 {
		t.Errorf("%d HELLOs in 80 s at rest, want about 10", got)
	}
	velocity := geo.Vec{Y: 20}
	if got := hellosIn(20, func() { n.Move(n.At.Add(velocity), velocity) }); got < 15 {
		t.Errorf("%d HELLOs in 20 s on the move, want about 20", got)
	}
}

func TestLinkQualityIsWhatArrives(t *testing.T) {
	m := start(meshtest.Chain(2))
	quality := func() float64 { return m.Nodes[0].Snapshot(m.Now()).Neighbors[0].Quality }
	if q := quality(); q < 0.99 {
		t.Errorf("a flawless link reads %.2f", q)
	}
	hellos := 0
	m.Carry = func(a, b *meshtest.Node, f meshtest.Frame) []time.Duration {
		if a.Index == 0 {
			if hellos++; hellos%2 == 0 {
				return nil
			}
		}
		return meshtest.Disk(a, b, f)
	}
	if m.Run(5 * time.Minute); quality() < 0.4 || quality() > 0.6 {
		t.Errorf("a link that loses half of one direction reads %.2f", quality())
	}
}

func TestAFlowTurnsBackRoundARingWhenARelayDies(t *testing.T) {
	var ring []geo.Vec
	for i := range 9 {
		ring = append(ring, geo.Polar(290, 2*math.Pi*float64(i)/9))
	}
	m := start(ring)
	flow(t, m, m.Nodes[0], m.Nodes[3], 20, 0, time.Second)
	m.Nodes[2].Kill()
	flow(t, m, m.Nodes[0], m.Nodes[3], 400, 0, 500*time.Millisecond)
}
