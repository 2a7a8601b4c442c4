package figures

import (
	"math"
	"sort"
	"time"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// wayCost compares, on a graph, the way of each sampled datagram that counts and arrived with the cheapest at the time of sending.
func (t *Tally) wayCost(r *Result) {
	var ratios, compared float64
	best := cheapest{w: t.w, era: -1}
	t.each(func(d world.Datagram, f *fate) {
		if !f.arrived || !f.took || !t.sampled(d) || !t.counts(d) {
			return
		}
		cost, way := 0.0, t.journey(d, f).Way
		for _, hop := range way {
			cost += t.w.Cost(hop.Node, hop.To)
		}
		flow := &t.w.Flows[d.Flow]
		// A link that works one way has no finite cost.
		if least := best.cost(flow.From, flow.To, f.sentAt); len(way) == int(f.hops) && !math.IsInf(cost+least, 1) {
			ratios, compared = ratios+cost/least, compared+1
		}
	})
	r.ratio(scenario.WayCost, ratios, compared)
}

// cheapest remembers the best ways from one source, between two events.
type cheapest struct {
	w         *world.World
	era, from int
	tree      path.Shortest
}

func (c *cheapest) cost(from, to int, at time.Duration) float64 {
	if era := sort.Search(len(c.w.Events), func(i int) bool { return c.w.Events[i].At > at }); era != c.era || from != c.from {
		g := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
		for _, l := range c.w.Scenario.Graph.Links {
			if a, b := l.Ends[0], l.Ends[1]; c.w.Nodes[a].Alive(at) && c.w.Nodes[b].Alive(at) {
				g.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(a), T: simple.Node(b), W: c.w.Cost(a, b)})
			}
		}
		c.era, c.from, c.tree = era, from, path.DijkstraFrom(simple.Node(from), g)
	}
	return c.tree.WeightTo(int64(to))
}
