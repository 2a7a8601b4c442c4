package auto_test

import (
	"slices"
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

func fast(_, _ *meshtest.Node) float64 { return 54 }

// broadcasts returns how many each node sends while something is done.
func broadcasts(m *meshtest.Mesh, do func()) []int {
	sent := make([]int, len(m.Nodes))
	m.Tap = func(from *meshtest.Node, f meshtest.Frame) {
		if f.To == wire.Broadcast {
			sent[from.Index]++
		}
	}
	do()
	m.Tap = nil
	return sent
}

// Both ways have four hops. The upper one makes more progress at first, and is slow from its third hop on.
func TestAStreamAvoidsSlowLinksBeyondItsTwoHops(t *testing.T) {
	at := []geo.Vec{{}, {X: 170, Y: 110}, {X: 340, Y: 110}, {X: 510, Y: 110}, {X: 160, Y: -115}, {X: 330, Y: -115}, {X: 500, Y: -115}, {X: 670}}
	slowShare := func(without ...node.Mechanism) float64 {
		m := meshtest.New(1, meshtest.Lausanne, at, func(_ int, cfg *router.Config) { cfg.Experiment.Without = without })
		m.Run(time.Minute)
		withRates(m, func(a, b *meshtest.Node) float64 {
			if a.Index == 3 || b.Index == 3 {
				return 6
			}
			return 54
		})
		stream(m, m.Nodes[0], m.Nodes[7], 20, 1200)
		before := m.Nodes[3].Counters().FramesSent[status.Data]
		stream(m, m.Nodes[0], m.Nodes[7], 5, 1200)
		return float64(m.Nodes[3].Counters().FramesSent[status.Data]-before) / 500
	}
	if with, without := slowShare(), slowShare(node.StreamMetrics); with > 0 || without < 0.9 {
		t.Errorf("%.2f of the stream took the slow way, and %.2f without quotes", with, without)
	}
}

func TestOnlyAStreamsCorridorTalksMoreAndOnlyWhileItLasts(t *testing.T) {
	m := start(meshtest.Chain(9))
	withRates(m, fast)
	stream(m, m.Nodes[0], m.Nodes[3], 30, 1200)
	const relay, beside, far = 2, 4, 7
	if sent := broadcasts(m, func() { stream(m, m.Nodes[0], m.Nodes[3], 24, 1200) }); sent[relay] < 12 || sent[beside] < 12 || sent[far] > 4 {
		t.Errorf("HELLOs during the stream: %v", sent)
	}
	m.Run(30 * time.Second)
	if sent := broadcasts(m, func() { m.Run(24 * time.Second) }); slices.Max(sent) > 4 {
		t.Errorf("HELLOs after it: %v", sent)
	}
}

func TestAStreamLosesNothingAndPausesBrieflyWhenItsRelayDies(t *testing.T) {
	m := start(meshtest.Grid(6, 3, 170))
	withRates(m, fast)
	from, to := m.Nodes[6], m.Nodes[11]
	stream(m, from, to, 10, 1200)
	slices.MaxFunc([]*meshtest.Node{m.Nodes[2], m.Nodes[8], m.Nodes[14]}, func(a, b *meshtest.Node) int {
		return len(a.Steps) - len(b.Steps)
	}).Kill()
	before := len(to.Packets)
	flow(t, m, from, to, 1, 1200, 500*time.Millisecond)
	stream(m, from, to, 3, 1200)
	if m.Run(time.Second); len(to.Packets)-before != 301 {
		t.Errorf("%d of 301 arrived; drops: %v", len(to.Packets)-before, m.Drops())
	}
}

func TestMoreStreamsThanQuotesAllArrive(t *testing.T) {
	m := start(meshtest.Grid(6, 5, 170))
	const rounds = 100
	ends := m.Nodes[len(m.Nodes)-wire.MaxMetrics-4:]
	for range rounds {
		for _, to := range ends {
			m.Nodes[0].SendTo(to, 1200)
		}
		m.Run(100 * time.Millisecond)
	}
	for _, to := range ends {
		if len(to.Packets) != rounds {
			t.Errorf("%d of %d reached node %d; drops: %v", len(to.Packets), rounds, to.Index, m.Drops())
		}
	}
}

// Each hop is slower than the one before, so every relay has a queue.
func TestAStreamBeyondTheCapacityIsCutAtItsSourceAndNotDelayed(t *testing.T) {
	m := start(meshtest.Chain(6))
	mbits := func(a, b *meshtest.Node) float64 { return []float64{12, 9, 7, 6, 5}[min(a.Index, b.Index)] }
	withRates(m, mbits)
	from, to := m.Nodes[0], m.Nodes[5]
	capacity := 1e6 / wire.Airtime(1300, mbits(m.Nodes[4], to))
	gap := time.Duration(float64(time.Second) / capacity / 2)

	var slowest time.Duration
	sent, seen := map[string]clock.Time{}, 0
	for end := m.Now().Add(10 * time.Second); m.Now() < end; m.Run(gap) {
		sent[string(from.SendTo(to, 1200))] = m.Now()
		for ; seen < len(to.Packets); seen++ {
			slowest = max(slowest, m.Since(sent[string(to.Packets[seen])]))
		}
	}
	forwarded := m.Nodes[0].Counters().FramesSent[status.Data]
	if got := float64(seen) / 10; got < 0.9*capacity || slowest > 500*time.Millisecond || float64(forwarded) > 1.2*float64(seen) {
		t.Errorf("%.0f a second of %.0f arrived, the slowest after %v; the source sent %d for %d", got, capacity, slowest, forwarded, seen)
	}
}
