package world

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// links are those of a graph, which take the place of ranges.
type links struct {
	quality   map[[2]int32]float64 // the chance of one transmission, from one node to another
	neighbors [][]int32            // in order
}

func (w *World) addLinks() {
	l := &links{map[[2]int32]float64{}, make([][]int32, len(w.Nodes))}
	for _, link := range w.Scenario.Graph.Links {
		for end, q := range link.Quality {
			pair := [2]int32{int32(link.Ends[end]), int32(link.Ends[1-end])}
			if _, known := l.quality[pair]; !known {
				l.neighbors[pair[0]] = append(l.neighbors[pair[0]], pair[1])
			}
			l.quality[pair] = max(l.quality[pair], q)
		}
		w.reach = max(w.reach, w.Nodes[link.Ends[0]].Track[0].Pos.Distance(w.Nodes[link.Ends[1]].Track[0].Pos))
	}
	for i, n := range w.Scenario.Graph.Nodes {
		slices.Sort(l.neighbors[i])
		w.Nodes[i].NoFix = w.Nodes[i].NoFix || !n.Placed
	}
	w.links, w.reach = l, cmp.Or(w.reach, 1)
}

func (l *links) chance(from, to int) float64 { return l.quality[[2]int32{int32(from), int32(to)}] }

// remoteness is that at which a rough radio has the link's quality.
func (l *links) remoteness(from, to int) float64 {
	const nearest = 0.5
	return max(nearest, 1+math.Log(1/l.chance(from, to)-1)/steepness)
}

// Cost returns the transmissions that a frame and its acknowledgement are expected to take (ETX)
// on the best link between two nodes of a graph at t.
func (w *World) Cost(a, b int, t time.Duration) float64 {
	both := w.links.chance(a, b) * w.links.chance(b, a)
	for _, x := range w.Nodes[a].Wires {
		if x.Other(a) == b && x.Whole(t) {
			both = max(both, (1-x.Loss)*(1-x.Loss))
		}
	}
	return 1 / both
}
