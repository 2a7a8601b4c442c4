package anchors

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// A line is a path on a plane, its two ends included.
type line []geo.Vec

func flatten(plane geo.Plane, from geo.Point, anchors []geo.Point, to geo.Point) line {
	l := append(make(line, 0, len(anchors)+2), plane.Project(from))
	for _, p := range anchors {
		l = append(l, plane.Project(p))
	}
	return append(l, plane.Project(to))
}

// simplify returns the anchors that a packet needs between two points (section
// IV-A.6). It leaves out those that are close to another, on a straight stretch
// or on a loop, and then the slightest bends until the rest fit a header.
func simplify(from geo.Point, anchors []geo.Point, to geo.Point, radioRange float64) []geo.Point {
	l := flatten(geo.NewPlane(from), from, anchors, to)
	kept := []int{0}
	for i := 1; i < len(l); i++ {
		if i == len(l)-1 || l[i].Distance(l[kept[len(kept)-1]]) >= radioRange {
			kept = append(kept, i)
		}
	}
	for before := 0; len(kept) != before; {
		before, kept = len(kept), l.shorten(kept, radioRange)
	}
	for len(kept)-2 > wire.MaxAnchors {
		slightest, least := 0, math.Inf(1)
		for k := 1; k < len(kept)-1; k++ {
			if d := l[kept[k]].DistanceToSegment(l[kept[k-1]], l[kept[k+1]]); d < least {
				slightest, least = k, d
			}
		}
		kept = slices.Delete(kept, slightest, slightest+1)
	}
	var needed []geo.Point
	for _, i := range kept[1 : len(kept)-1] {
		needed = append(needed, anchors[i-1])
	}
	return needed
}

// shorten goes from each of some points to the furthest that it can skip to.
func (l line) shorten(points []int, radioRange float64) []int {
	rest := make(line, len(points))
	for k, i := range points {
		rest[k] = l[i]
	}
	kept := []int{points[0]}
	for i := 0; i < len(rest)-1; kept = append(kept, points[i]) {
		j := len(rest) - 1
		for j > i+1 && !rest.skips(i, j, radioRange) {
			j--
		}
		i = j
	}
	return kept
}

// skips reports whether a packet can head straight from point i for point j
// and still keep to ground that the path has shown to be populated.
func (l line) skips(i, j int, radioRange float64) bool {
	if l[i].DistanceToSegment(l[j-1], l[j]) < radioRange || l[j].DistanceToSegment(l[i], l[i+1]) < radioRange {
		return true
	}
	return !slices.ContainsFunc(l[i+1:j], func(v geo.Vec) bool { return v.DistanceToSegment(l[i], l[j]) > radioRange/2 })
}

// follows reports whether every point of l is within some metres of other.
func (l line) follows(other line, metres float64) bool {
	return !slices.ContainsFunc(l, func(v geo.Vec) bool {
		for i := 1; i < len(other); i++ {
			if v.DistanceToSegment(other[i-1], other[i]) <= metres {
				return false
			}
		}
		return true
	})
}

// alike reports whether two lists of anchors lead packets the same way between two points.
func alike(from geo.Point, a, b []geo.Point, to geo.Point, radioRange float64) bool {
	plane := geo.NewPlane(from)
	la, lb := flatten(plane, from, a, to), flatten(plane, from, b, to)
	return la.follows(lb, radioRange/2) && lb.follows(la, radioRange/2)
}
