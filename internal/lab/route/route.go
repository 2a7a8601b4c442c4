// Package route finds the best fixed route: the ways of least airtime, from the true state of a
// world as its traffic starts. It costs no control traffic, and is the yardstick for nodes at rest.
package route

import (
	"fmt"
	"math"

	"terminode/internal/lab/air"
	"terminode/internal/lab/world"
)

// Name is what results and flags call this rival.
const Name = "fixed-route"

// frameSize is the bytes for which links are costed.
const frameSize = 1400

// Radio is the Wire of a step over the air.
const Radio = -1

// A Step is a node's first hop towards a destination.
type Step struct {
	Next int     // the node
	Wire int     // an index into the world's Wires, or Radio
	Cost float64 // of the whole way, in seconds for each full frame
}

// A Table has, for each node that a flow starts or ends at, the Step of every node that has a way there.
type Table map[int]map[int]Step

// Best returns the routes that a world's flows need.
func Best(w *world.World) (Table, error) {
	into, table := links(w), Table{}
	for _, f := range w.Flows {
		if f.To == world.Everyone {
			return nil, fmt.Errorf("%s: %s carries no traffic to groups", w.Scenario.Name, Name)
		}
		for _, end := range []int{f.From, f.To} {
			if table[end] == nil {
				table[end] = towards(end, into)
			}
		}
	}
	return table, nil
}

type link struct {
	from, wire int
	cost       float64
}

// links returns those that lead into each node.
func links(w *world.World) [][]link {
	into, at := make([][]link, len(w.Nodes)), w.Scenario.Start()
	add := func(from, to, wire int, cost float64) {
		if !math.IsInf(cost, 1) && w.Nodes[from].Alive(at) && w.Nodes[to].Alive(at) {
			into[to] = append(into[to], link{from, wire, cost})
		}
	}
	view, costs := w.NewView(), air.NewCosts(w)
	for from := range w.Nodes {
		for _, near := range view.Near(from, at) {
			to := int(near)
			add(from, to, Radio, costs.Of(from, to, view.Position(from, at).Distance(view.Position(to, at)), frameSize))
		}
	}
	for i, x := range w.Wires {
		if x.Whole(at) {
			// Nothing repeats what a wire loses, so each percent of loss counts as much as the wire itself.
			cost := 8 * frameSize / (x.Mbit * 1e6) * (1 + 100*x.Loss/(1-x.Loss))
			add(x.Ends[0], x.Ends[1], i, cost)
			add(x.Ends[1], x.Ends[0], i, cost)
		}
	}
	return into
}

// towards is the algorithm of Bellman, Ford and Moore, from the destination outwards.
func towards(destination int, into [][]link) map[int]Step {
	steps := map[int]Step{}
	for queue := []int{destination}; len(queue) > 0; queue = queue[1:] {
		to := queue[0]
		for _, l := range into[to] {
			cost := steps[to].Cost + l.cost
			if old, known := steps[l.from]; l.from != destination && (!known || cost < old.Cost) {
				steps[l.from] = Step{to, l.wire, cost}
				queue = append(queue, l.from)
			}
		}
	}
	return steps
}
