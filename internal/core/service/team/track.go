package team

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/status"
)

const (
	maxTrack = 1024
	// trackStep, in metres, is more than a receiver at rest wanders.
	trackStep = 15
)

// A track is where a node has been, the oldest point first.
type track []trackPoint

type trackPoint struct {
	geo.Point
	at clock.Time
}

// add makes room by leaving out every second point of the older half, so a long track grows coarse but stays whole.
func (t track) add(p geo.Point, at clock.Time) track {
	if len(t) > 0 && geo.Distance(t[len(t)-1].Point, p) < trackStep {
		return t
	}
	for len(t) > 0 && at.Sub(t[0].at) > Memory {
		t = t[1:]
	}
	if len(t) >= maxTrack {
		const half = maxTrack / 2
		for i := range half / 2 {
			t[i] = t[2*i]
		}
		t = append(t[:half/2], t[half:]...)
	}
	return append(t, trackPoint{p, at})
}

// since returns the last stretch of some duration, so a lost node keeps its own.
func (t track) since(now clock.Time, stretch time.Duration) (points []status.TrackPoint) {
	for i, p := range t {
		if i == len(t)-1 || t[len(t)-1].at.Sub(t[i+1].at) <= stretch {
			points = append(points, status.TrackPoint{Position: p.Point, Age: round(now.Sub(p.at).Seconds(), 10)})
		}
	}
	return points
}
