// Package townmap reads and searches the map of towns and highways that GMPD routes by.
package townmap

import (
	"math"

	"terminode/internal/base/geo"
)

// A Map says where nodes are dense. It does not change once made, so nodes may share one.
type Map struct {
	Towns    []Town
	Highways []Highway
}

// A Town is an area with many nodes. One with no outline is a junction of highways.
type Town struct {
	Name    string
	Centre  geo.Point
	Outline []geo.Point
}

// A Highway is a populated road between two towns.
type Highway struct {
	From, To int         // indexes into Towns
	Bends    []geo.Point // corners on the way, if any
}

func project(plane geo.Plane, points []geo.Point) []geo.Vec {
	flat := make([]geo.Vec, len(points))
	for i, p := range points {
		flat[i] = plane.Project(p)
	}
	return flat
}

// A ring is a polygon whose last corner is joined to the first.
type ring []geo.Vec

func (r ring) edge(i int) (a, b geo.Vec) { return r[i], r[(i+1)%len(r)] }

// crossings returns where the ring crosses the horizontal line at y.
func (r ring) crossings(y float64) (xs []float64) {
	for i := range r {
		if a, b := r.edge(i); (a.Y > y) != (b.Y > y) {
			xs = append(xs, a.X+(y-a.Y)/(b.Y-a.Y)*(b.X-a.X))
		}
	}
	return xs
}

func (r ring) contains(v geo.Vec) (inside bool) {
	for _, x := range r.crossings(v.Y) {
		inside = inside != (x > v.X)
	}
	return inside
}

func (r ring) distance(v geo.Vec) float64 {
	if r.contains(v) {
		return 0
	}
	nearest := math.Inf(1)
	for i := range r {
		nearest = min(nearest, v.DistanceToSegment(r.edge(i)))
	}
	return nearest
}

// centroid returns the centre of mass and the area.
func (r ring) centroid() (centre geo.Vec, area float64) {
	for i := range r {
		a, b := r.edge(i)
		area += a.Cross(b) / 2
		centre = centre.Add(a.Add(b).Scale(a.Cross(b) / 6))
	}
	return centre.Scale(1 / area), math.Abs(area)
}

// entry returns the fraction of the way from a to b at which it first meets the ring.
func (r ring) entry(a, b geo.Vec) (first float64, ok bool) {
	if r.contains(a) {
		return 0, true
	}
	first = math.Inf(1)
	for i := range r {
		c, d := r.edge(i)
		turn := b.Sub(a).Cross(d.Sub(c))
		t, u := c.Sub(a).Cross(d.Sub(c))/turn, c.Sub(a).Cross(b.Sub(a))/turn
		if t >= 0 && u >= 0 && u <= 1 {
			first = min(first, t)
		}
	}
	return first, first <= 1
}
