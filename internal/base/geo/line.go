package geo

import "slices"

// Length returns the metres from one point to another by way of some more.
func Length(from Point, via []Point, to Point) (metres float64) {
	last := from.Space()
	for _, p := range via {
		next := p.Space()
		metres, last = metres+last.Distance(next), next
	}
	return metres + last.Distance(to.Space())
}

// Reversed returns a copy of the points in the opposite order.
func Reversed(points []Point) []Point {
	points = slices.Clone(points)
	slices.Reverse(points)
	return points
}
