package townmap

import (
	"math"

	"terminode/internal/base/geo"
)

// An area is a town's outline, ready for geometry.
type area struct {
	plane  geo.Plane
	ring   ring
	edges  index
	radius float64 // of a circle about the plane's origin that holds the ring
}

func newArea(plane geo.Plane, outline []geo.Point) area {
	a := area{plane: plane}
	if a.ring = project(plane, outline); len(a.ring) == 0 {
		a.ring = ring{{}}
	}
	balls := make([]ball, len(a.ring))
	for i := range a.ring {
		v, w := a.ring.edge(i)
		a.radius, balls[i] = max(a.radius, v.Len()), ballOf(flat(v), flat(w))
	}
	a.edges = newIndex(balls)
	return a
}

func (t *Town) area() area { return newArea(geo.NewPlane(t.Centre), t.Outline) }

func flat(v geo.Vec) geo.Space { return geo.Space{X: v.X, Y: v.Y} }

// crossings returns where the outline crosses the horizontal line at y.
func (a *area) crossings(spent *effort, y float64) (xs []float64) {
	for i := range a.edges.search(spent, func(b ball) bool { return math.Abs(b.centre.Y-y) <= b.radius }) {
		if v, w := a.ring.edge(i); (v.Y > y) != (w.Y > y) {
			xs = append(xs, v.X+(y-v.Y)/(w.Y-v.Y)*(w.X-v.X))
		}
	}
	return xs
}

func (a *area) contains(spent *effort, v geo.Vec) (inside bool) {
	for _, x := range a.crossings(spent, v.Y) {
		inside = inside != (x > v.X)
	}
	return inside
}

// distance is exact up to limit, and more than that beyond.
func (a *area) distance(spent *effort, v geo.Vec, limit float64) float64 {
	if a.contains(spent, v) {
		return 0
	}
	least := math.Inf(1)
	for i := range a.edges.search(spent, func(b ball) bool { return b.gap(flat(v)) <= min(least, limit) }) {
		least = min(least, v.DistanceToSegment(a.ring.edge(i)))
	}
	return least
}

// entry returns the fraction of the way from v to w at which it first meets the area.
func (a *area) entry(spent *effort, v, w geo.Vec) (first float64, ok bool) {
	if a.contains(spent, v) {
		return 0, true
	}
	first = math.Inf(1)
	for i := range a.edges.search(spent, func(b ball) bool { return b.gapToSegment(flat(v), flat(w)) <= 0 }) {
		c, d := a.ring.edge(i)
		turn := w.Sub(v).Cross(d.Sub(c))
		t, u := c.Sub(v).Cross(d.Sub(c))/turn, c.Sub(v).Cross(w.Sub(v))/turn
		if t >= 0 && u >= 0 && u <= 1 {
			first = min(first, t)
		}
	}
	return first, first <= 1
}

// nearest returns which of some towns is nearest to p, and the metres to it, which
// are exact up to limit. Of towns that overlap at p, it is the one with the nearest centre.
func nearest(spent *effort, areas []area, among []int, p geo.Point, limit float64) (town int, metres float64) {
	at, toCentre := p.Space(), 0.0
	// The circles round the towns rule out most of them, which spares a look at their outlines.
	for _, i := range among {
		limit = min(limit, at.Distance(areas[i].plane.Origin())+areas[i].radius)
	}
	metres = math.Inf(1)
	for _, i := range among {
		a := &areas[i]
		if away := at.Distance(a.plane.Origin()); away-a.radius <= min(metres, limit) {
			if gap := a.distance(spent, a.plane.Flatten(at), limit); gap < metres || gap == metres && away < toCentre {
				town, metres, toCentre = i, gap, away
			}
		}
	}
	return town, metres
}

func nearestOfAll(areas []area, p geo.Point) (town int, metres float64) {
	return nearest(new(effort), areas, upTo(len(areas)), p, math.Inf(1))
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}
