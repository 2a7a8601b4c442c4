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
	vecs := make([]geo.Vec, len(points))
	for i, p := range points {
		vecs[i] = plane.Project(p)
	}
	return vecs
}

// A ring is a polygon whose last corner is joined to the first.
type ring []geo.Vec

func (r ring) edge(i int) (a, b geo.Vec) { return r[i], r[(i+1)%len(r)] }

// centroid returns the centre of mass and the area.
func (r ring) centroid() (centre geo.Vec, area float64) {
	for i := range r {
		a, b := r.edge(i)
		area += a.Cross(b) / 2
		centre = centre.Add(a.Add(b).Scale(a.Cross(b) / 6))
	}
	return centre.Scale(1 / area), math.Abs(area)
}
