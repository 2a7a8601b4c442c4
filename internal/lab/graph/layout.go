package graph

import (
	"cmp"
	"math"

	"terminode/internal/base/geo"
)

// Centre returns a point amid the nodes that a few wrong positions do not move, if any node is on Earth.
func (g *Graph) Centre() (geo.Point, bool) {
	var lats, lons []float64
	for _, n := range g.Nodes {
		if n.Placed && !g.Abstract {
			lats, lons = append(lats, float64(n.Point.Lat)), append(lons, float64(n.Point.Lon))
		}
	}
	return geo.Point{Lat: int32(median(lats)), Lon: int32(median(lons))}, lats != nil
}

// Lay returns a place on a plane for each node. A drawing is scaled to make its usual link
// spacing long. A place beyond limit is drawn in to that, so a wrong position stays wrong.
// A node without one is put near its neighbours, for pictures.
func (g *Graph) Lay(plane geo.Plane, spacing, limit float64) []geo.Vec {
	places, done := make([]geo.Vec, len(g.Nodes)), make([]bool, len(g.Nodes))
	scale := spacing / max(1e-9, cmp.Or(g.usualLink(), 1))
	var queue []int
	for i, n := range g.Nodes {
		if !n.Placed {
			continue
		}
		if places[i] = plane.Project(n.Point); g.Abstract {
			places[i] = n.Drawn.Scale(scale)
		}
		if places[i].Len() > limit {
			places[i] = geo.Polar(limit, places[i].Angle())
		}
		done[i], queue = true, append(queue, i)
	}
	neighbors := make([][]int, len(g.Nodes))
	for _, l := range g.Links {
		a, b := l.Ends[0], l.Ends[1]
		neighbors[a], neighbors[b] = append(neighbors[a], b), append(neighbors[b], a)
	}
	put := func(i int) {
		if !done[i] {
			places[i] = amid(neighbors[i], places, done).Add(geo.Polar(spacing/2, goldenAngle*float64(i)))
			done[i], queue = true, append(queue, i)
		}
	}
	for i := range g.Nodes {
		for ; len(queue) > 0; queue = queue[1:] {
			for _, j := range neighbors[queue[0]] {
				put(j)
			}
		}
		put(i) // the first of an island on which none has a place
	}
	return places
}

// goldenAngle spreads any number of directions evenly.
var goldenAngle = math.Pi * (3 - math.Sqrt(5))

// amid returns the median of the places that some nodes have so far.
func amid(nodes []int, places []geo.Vec, done []bool) geo.Vec {
	var xs, ys []float64
	for _, i := range nodes {
		if done[i] {
			xs, ys = append(xs, places[i].X), append(ys, places[i].Y)
		}
	}
	return geo.Vec{X: median(xs), Y: median(ys)}
}
