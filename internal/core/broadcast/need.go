package broadcast

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// A need is what a broadcast on the radio would do for the neighbours. It goes by what each one's
// HELLOs say that it hears, which holds without positions, through walls, and on links that work one way.
type need struct {
	served float64 // how many it would serve, over how many are worth a frame here
	// For the neighbour that needs it most, the chance that nothing has reached it, times:
	neediest float64 // the chance that the broadcast would
	stranded float64 // the degree to which this node is its only way
	enough   float64 // how many are worth a frame here
}

// trust says how far what others have done is relied on.
type trust struct {
	senders, holders float64
	power            float64
}

// worth returns what a broadcast of the flood would add. From 1 on it is sent.
func (e *Engine) worth(m *message) float64 {
	if e.classic(m) {
		return e.classicWorth(m)
	}
	if e.table == nil {
		return e.classicWorth(m) * blindCopies / float64(m.heard+1)
	}
	if !m.isData() {
		t, each := trust{1, 0, copyPower}, perCopy
		if m.Insistent { // an overrated link would fail every try alike
			t.senders, each = surest, perInsistentCopy
		}
		need := e.assess(m, t)
		return max(need.neediest, need.stranded) / (firstTolerance + each*float64(m.heard+m.sent-1))
	}
	need := e.assess(m, trust{1, nearHolder, copyPower})
	if m.Urgent {
		need.served *= eager
	}
	if m.sent > 0 {
		need.served = 0 // a second copy is only for a neighbour that depends on it
	}
	if m.Repair {
		return max(need.served, need.stranded/repairTolerance)
	}
	return max(need.served, max(need.stranded, need.neediest)/dataTolerance)
}

// classic reports whether every node repeats the flood once, as in RFC 6621 and in the papers.
func (e *Engine) classic(m *message) bool {
	if m.isData() {
		return !e.node.Uses(node.GroupRelays)
	}
	return e.table == nil || m.Blind || !e.node.Uses(node.FloodPruning)
}

// classicWorth has a node without a position repeat the flood too, since it may be the only way through.
func (e *Engine) classicWorth(m *message) float64 {
	if m.sent == 0 && e.inside(m.Region) {
		return 1
	}
	return 0
}

func (e *Engine) inside(region wire.Region) bool {
	place := e.node.Place()
	return !place.Known || region.Contains(place.Point)
}

// digestWorth is worth for naming the flood in a digest. That counts for more where nodes are few, since fewer others will tell.
func (e *Engine) digestWorth(m *message) float64 {
	if e.table == nil {
		if m.told > 0 && (m.sent > 0 || m.told > 1 || m.heard+len(m.holders) > 2) {
			return 0
		}
		return 1
	}
	need := e.assess(m, trust{surest, surest, digestPower})
	worth := need.served * mostServed / need.enough
	if need.neediest > repairTolerance {
		return max(worth, 1)
	}
	return worth
}

func (e *Engine) assess(m *message, t trust) (n need) {
	const negligible = 0.01
	e.table.Survey()
	listeners, wants := 0.0, e.audience(m)
	for _, nb := range e.table.Nodes() {
		if !wants(nb) || nb.Heard == 0 && len(e.table.Nodes()) > fewNeighbors {
			continue
		}
		listeners++
		if m.holds(nb) {
			continue
		}
		missed := 1.0
		for i := 0; i < len(m.Senders) && missed > negligible; i++ {
			missed *= 1 - t.senders*e.table.Carries(m.Senders[i], nb)
		}
		for i := 0; i < len(m.holders) && missed > negligible; i++ {
			missed *= 1 - t.holders*e.table.Carries(m.holders[i], nb)
		}
		if missed <= negligible {
			continue
		}
		reach, others := e.table.Reaches(nb), e.table.OtherWays(nb)
		if m.sent > 1 { // the first is among the senders
			missed *= math.Pow(1-reach, float64(m.sent-1))
		}
		n.served += math.Pow(missed, 1+(t.power-1)*min(others, 1)) * reach * (reach + onlyWay/max(reach+others, negligible))
		n.neediest = max(n.neediest, missed*reach)
		if reach > neighbor.Weak {
			n.stranded = max(n.stranded, missed*(1-min(others/reach, 1)))
		}
	}
	n.enough = min(leastServed+perNeighbor*listeners, mostServed)
	n.served /= n.enough
	return n
}

// audience returns the test of whether the flood is for a neighbour.
func (e *Engine) audience(m *message) func(*neighbor.Node) bool {
	var holds func(geo.Space) bool
	if m.Region.Bounded() {
		holds = m.Region.Test()
	}
	return func(nb *neighbor.Node) bool {
		return (!nb.NoGroups || !m.isData()) && (holds == nil || !nb.Place.Known || holds(nb.At))
	}
}

// holds reports whether a neighbour is known to have the flood.
func (m *message) holds(nb *neighbor.Node) bool {
	return nb.ID == m.Origin || slices.Contains(m.Senders, nb.Tag) || slices.Contains(m.holders, nb.Tag)
}
