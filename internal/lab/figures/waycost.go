package figures

import (
	"math"
	"slices"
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
	for _, e := range t.w.Scenario.Events {
		best.changes = append(best.changes, t.w.Scenario.Start()+e.At.Duration)
	}
	slices.Sort(best.changes)
	t.each(func(d world.Datagram, f *fate) {
		if !f.arrived || !f.took || !t.sampled(d) || !t.counts(d) {
			return
		}
		cost, way := 0.0, t.journey(d, f).Way
		for _, hop := range way {
			cost += t.w.Cost(hop.Node, hop.To, hop.At)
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
	changes   []time.Duration
	era, from int
	tree      path.Shortest
}

func (c *cheapest) cost(from, to int, at time.Duration) float64 {
	if era := sort.Search(len(c.changes), func(i int) bool { return c.changes[i] > at }); era != c.era || from != c.from {
		g := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
		join := func(ends [2]int) {
			if a, b := ends[0], ends[1]; c.w.Nodes[a].Alive(at) && c.w.Nodes[b].Alive(at) {
				g.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(a), T: simple.Node(b), W: c.w.Cost(a, b, at)})
			}
		}
		for _, l := range c.w.Scenario.Graph.Links {
			join(l.Ends)
		}
		for _, x := range c.w.Wires {
			join(x.Ends)
		}
		c.era, c.from, c.tree = era, from, path.DijkstraFrom(simple.Node(from), g)
	}
	return c.tree.WeightTo(int64(to))
}
