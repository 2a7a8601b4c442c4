package team

import (
	"slices"
	"sort"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
)

// A track is where a node has been, the oldest point first.
type track []trackPoint

// A trackPoint has its stamp's fields unpacked, which leaves room for afterGap in 16 bytes.
type trackPoint struct {
	geo.Point
	ticks    int32
	run      uint16
	afterGap bool
}

func (p trackPoint) stamp() stamp { return stamp{p.ticks, p.run} }

// step adds a fix that is not merely the receiver wandering.
func (t track) step(p geo.Point, at stamp) track {
	if len(t) > 0 && geo.Distance(t[len(t)-1].Point, p) < trackStep {
		return t
	}
	return append(t, trackPoint{p, at.ticks, at.run, false})
}

// close ends a stretch with the last fix before a gap.
func (t track) close(p geo.Point, at stamp) track {
	if len(t) > 0 && t[len(t)-1].Point == p {
		return t
	}
	return append(t, trackPoint{p, at.ticks, at.run, false})
}

// thinned leaves out every second point of the older half, so a long track grows coarse but keeps its extent and its gaps.
func (t track) thinned() track {
	half := len(t) / 2 &^ 1
	thin := make(track, 0, len(t)-half/2)
	for i := 0; i < half; i += 2 {
		p := t[i]
		p.afterGap = p.afterGap || i > 0 && t[i-1].afterGap
		thin = append(thin, p)
	}
	rest := slices.Clone(t[half:])
	rest[0].afterGap = rest[0].afterGap || half > 0 && t[half-1].afterGap
	return append(thin, rest...)
}

// last returns the final stretch of some duration, so a lost node keeps its own.
func (t track) last(stretch time.Duration, c *calendar) status.Track {
	if len(t) == 0 {
		return nil
	}
	end := t[len(t)-1].stamp()
	first := sort.Search(len(t)-1, func(i int) bool { return c.between(t[i+1].stamp(), end) <= stretch })
	points := make(status.Track, 0, len(t)-first)
	run, start := end.run, c.runs[end.run].start.UnixMilli()
	for _, p := range t[first:] {
		if p.run != run {
			run, start = p.run, c.runs[p.run].start.UnixMilli()
		}
		unix := (start + p.stamp().offset().Milliseconds() + 500) / 1000
		points = append(points, status.TrackPoint{Position: p.Point, Unix: unix, AfterGap: p.afterGap})
	}
	return points
}
