package cbf_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// The experiment of section IV, on whole routers: one holder, some neighbours
// at random in its range, and a destination 1 to 20 ranges away.

const (
	trials = 400
	period = time.Second
	radius = node.DefaultRange
)

// shares holds how often a contention had 0, 1, 2, 3 and more winners.
type shares [5]float64

func (s *shares) add(winners int, weight float64) { s[min(winners, len(s)-1)] += weight }
func (s shares) duplicated() float64              { return s[2] + s[3] + s[4] }
func (s shares) mean() float64                    { return s[1] + 2*s[2] + 3*s[3] + 4*s[4] }

func drawTarget(random *rand.Rand) geo.Vec {
	for {
		v := geo.Vec{X: random.Float64(), Y: random.Float64()}.Scale(20 * radius)
		if radius <= v.Len() && v.Len() < 20*radius {
			return v
		}
	}
}

func drawNeighbor(random *rand.Rand) geo.Vec {
	return geo.Polar(radius*math.Sqrt(random.Float64()), 2*math.Pi*random.Float64())
}

// contend returns the next hops of each contention, and the nodes that sent a CTF in it.
func contend(scheme node.Suppression, neighbors int, delay time.Duration) (hops, offers shares) {
	var m *meshtest.Mesh
	var target geo.Vec
	m = meshtest.New(uint64(neighbors), meshtest.Lausanne, make([]geo.Vec, 1+neighbors), func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Suppression, cfg.Keys = wire.CBF, scheme, nil
		cfg.Experiment = node.Experiment{ContentionPeriod: period, Without: []node.Mechanism{node.Recovery, node.Retries}}
		cfg.Aids.Oracle = func(netip.Addr) (wire.ID, geo.Point, time.Duration, bool) {
			return wire.ID{2, 9}, m.Plane.Point(target), 0, true
		}
	})
	holder, offered := m.Nodes[0], 0
	// The holder's own frames come at once, so that only suppression is delayed.
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		if arrives := meshtest.Disk(from, to, f); arrives == nil || from == holder {
			return arrives
		}
		return []time.Duration{delay}
	}
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		var offer wire.CTF
		_, messages := wire.Frame(f.Bytes[1:]).Open()
		if kind, body, _ := messages.Next(); kind == wire.TypeCTF && offer.Parse(body) == nil && offer.Hops == 0 {
			offered++
		}
	}
	for range trials {
		target, offered = drawTarget(m.Rand), 0
		for _, n := range m.Nodes[1:] {
			n.Steps = nil
			n.Move(drawNeighbor(m.Rand), geo.Vec{})
		}
		holder.Post(meshtest.Datagram(holder.IPv4, netip.MustParseAddr("10.77.9.9"), 0, 0))
		m.Run(20 * period)
		winners := 0
		for _, n := range m.Nodes[1:] {
			if slices.ContainsFunc(n.Steps, func(s node.Step) bool { return s.Hops == 1 && s.Choice != status.Recovery }) {
				winners++
			}
		}
		hops.add(winners, 1.0/trials)
		offers.add(offered, 1.0/trials)
	}
	return hops, offers
}

// model is the paper's own analysis of the basic scheme, with no protocol in
// it: by falling progress, each neighbour wins unless it hears a winner.
func model(neighbors int) (s shares) {
	const runs = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	for range runs {
		target := drawTarget(random)
		at := make([]geo.Vec, neighbors)
		for i := range at {
			at[i] = drawNeighbor(random)
		}
		slices.SortFunc(at, func(a, b geo.Vec) int { return cmp.Compare(a.Distance(target), b.Distance(target)) })
		var winners []geo.Vec
		for _, v := range at {
			if v.Distance(target) < target.Len() && !slices.ContainsFunc(winners, func(w geo.Vec) bool { return v.Distance(w) <= radius }) {
				winners = append(winners, v)
			}
		}
		s.add(len(winners), 1.0/runs)
	}
	return s
}

// agree allows 3.5 standard deviations of a share of all trials.
func agree(a, b shares) bool {
	for i := range a {
		if math.Abs(a[i]-b[i]) > 3.5*math.Sqrt(b[i]*(1-b[i])/trials)+1.0/trials {
			return false
		}
	}
	return true
}

func TestSectionIVA_NextHopsPerContention(t *testing.T) {
	var likeliestSingle int
	var single float64
	for _, neighbors := range []int{1, 2, 4, 8, 16, 32} {
		want := model(neighbors)
		one := shares{want[0], 1 - want[0]}
		basic, _ := contend(node.BasicSuppression, neighbors, 0)
		area, _ := contend(node.AreaSuppression, neighbors, 0)
		active, offers := contend(node.ActiveSelection, neighbors, 0)
		t.Logf("%2d neighbours: model %.2f basic %.2f area %.2f active %.2f CTFs %.2f", neighbors, want[:4], basic[:4], area[:3], active[:3], offers[:4])

		if !agree(basic, want) || basic[4] > 0 {
			t.Errorf("%d neighbours: the basic scheme gives %.3f, want %.3f and never more than 3", neighbors, basic, want)
		}
		if !agree(area, one) || area.duplicated() > 0 || !agree(active, one) || active.duplicated() > 0 {
			t.Errorf("%d neighbours: area gives %.3f and active %.3f, want %.3f", neighbors, area, active, one)
		}
		if !agree(offers, want) {
			t.Errorf("%d neighbours: CTFs are %.3f, want the basic scheme's next hops, %.3f", neighbors, offers, want)
		}
		if basic[1] > single {
			likeliestSingle, single = neighbors, basic[1]
		}
		if neighbors > 9 && basic.duplicated() <= 0.5 {
			t.Errorf("%d neighbours: the basic scheme duplicates %.2f of packets, want more than half", neighbors, basic.duplicated())
		}
	}
	if likeliestSingle != 4 {
		t.Errorf("one next hop is likeliest with %d neighbours, want 4", likeliestSingle)
	}
}

func TestSectionIVB_SuppressionDelay(t *testing.T) {
	const neighbors = 16
	for _, scheme := range schemes {
		var mean [4]float64
		for i, delay := range []time.Duration{0, period / 1000, period / 100, period / 10} {
			hops, _ := contend(scheme, neighbors, delay)
			mean[i] = hops.mean()
		}
		t.Logf("%v: %.2f next hops at δ = 0, 0.001, 0.01 and 0.1 T", scheme, mean)
		switch {
		case scheme == node.ActiveSelection && slices.Max(mean[:]) > 1.0001:
			t.Errorf("active selection has %.2f next hops", mean)
		case scheme != node.ActiveSelection && (mean[2] > 1.1*mean[0] || mean[3] < 1.25*mean[0]):
			t.Errorf("%v: %.2f next hops, want little change at 0.01 T and much at 0.1 T", scheme, mean)
		}
	}
}
