package auto

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// maxTrack keeps a recorded way short on the air, and within what may become anchors.
const maxTrack = wire.MaxAnchors

// record adds a point to a track. A full track loses the point at which it bends least.
func record(track []geo.Point, here geo.Point) []geo.Point {
	track = append(track, here)
	plane := geo.NewPlane(here)
	for len(track) > maxTrack {
		flattest, least := 1, math.Inf(1)
		for i := 1; i < len(track)-1; i++ {
			if d := bend(plane, track[i-1], track[i], track[i+1]); d < least {
				flattest, least = i, d
			}
		}
		track = slices.Delete(track, flattest, flattest+1)
	}
	return track
}

// corners appends the inner points at which a line bends by more than tolerance
// metres, by the method of Douglas and Peucker.
func corners(dst []geo.Point, plane geo.Plane, line []geo.Point, tolerance float64) []geo.Point {
	last := len(line) - 1
	sharpest, most := 0, tolerance
	for i := 1; i < last; i++ {
		if d := bend(plane, line[0], line[i], line[last]); d > most {
			sharpest, most = i, d
		}
	}
	if sharpest == 0 {
		return dst
	}
	dst = append(corners(dst, plane, line[:sharpest+1], tolerance), line[sharpest])
	return corners(dst, plane, line[sharpest:], tolerance)
}

func bend(plane geo.Plane, from, via, to geo.Point) float64 {
	return plane.Project(via).DistanceToSegment(plane.Project(from), plane.Project(to))
}
