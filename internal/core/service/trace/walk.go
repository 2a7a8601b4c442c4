package trace

import (
	"math"
	"slices"

	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A walk is the way of one copy of a probe, as far as a report tells it.
type walk struct {
	number  uint32
	legs    []wire.Leg
	last    wire.ID
	arrived bool
	dropped drop.Reason
}

func (w walk) nodes() []wire.ID {
	var nodes []wire.ID
	for _, l := range w.legs {
		nodes = append(nodes, l.From)
	}
	return append(nodes, w.last)
}

// outdoes reports whether w tells more than other.
func (w walk) outdoes(other walk) bool {
	switch {
	case w.arrived || other.arrived:
		return !other.arrived
	case len(w.legs) != len(other.legs):
		return len(w.legs) > len(other.legs)
	}
	return other.dropped == drop.None
}

// partsFrom reports whether two walks that did not arrive went different ways.
func (w walk) partsFrom(other walk) bool {
	shared := min(len(w.legs), len(other.legs)) + 1
	return !w.arrived && !other.arrived && !slices.Equal(w.nodes()[:shared], other.nodes()[:shared])
}

// upToTheBreak shortens a walk that found no way to its last good hop. Such a
// probe goes on searching, and is dropped far from the break, often back at
// its source. The break is at the node nearest to the target among those where
// the probe had to turn back or should have found the target in range.
func (w walk) upToTheBreak(metresLeft func(wire.ID) (float64, bool), radioRange float64) walk {
	nodes := w.nodes()
	end := len(nodes) - 1
	fresh := func(i int) bool { return slices.Index(nodes, nodes[i]) == i }
	gaveUp := w.dropped == drop.DeadEnd || w.dropped == drop.HopLimit || w.dropped == drop.NotThere
	if w.arrived || !gaveUp && fresh(end) {
		return w
	}
	left := func(i int) float64 {
		if metres, ok := metresLeft(nodes[i]); ok {
			return metres
		}
		return math.MaxFloat64
	}
	nearest := func(among func(i int) bool) int {
		best := -1
		for i := range nodes {
			if fresh(i) && among(i) && (best < 0 || left(i) < left(best)) {
				best = i
			}
		}
		return best
	}
	cut := nearest(func(i int) bool {
		turned := i > 0 && i < end && nodes[i-1] == nodes[i+1]
		return turned || left(i) < radioRange || i == end && w.dropped == drop.DeadEnd
	})
	if cut < 0 {
		cut = nearest(func(int) bool { return true })
	}
	w.legs, w.last = w.legs[:cut], nodes[cut]
	return w
}
