package gps

import (
	"math"
	"time"

	"terminode/internal/base/geo"
)

const (
	// A fix further from the last than noise and speed allow is a jump.
	maxNoise = 150.0 // metres
	maxSpeed = 150.0 // metres a second
	// A jump is real when fixes have agreed on it for this long.
	jumpEpochs = 3
	jumpTime   = 1500 * time.Millisecond

	minSpeed      = 0.3                     // below this a receiver at rest is wandering
	velocityLife  = 2500 * time.Millisecond // for sentences that have none of their own
	trailLength   = 6
	trailInterval = 700 * time.Millisecond
	trailLife     = 15 * time.Second

	noEpoch time.Duration = -1
)

var unknown = math.NaN()

type sample struct {
	at    time.Time
	epoch time.Duration
	point geo.Point
	batch bool // it came together with earlier epochs
}

func (s sample) reaches(t sample) bool {
	elapsed := t.at.Sub(s.at)
	if t.batch {
		elapsed = max(elapsed, epochsApart(s.epoch, t.epoch, maxBatch))
	}
	return geo.Distance(s.point, t.point) <= maxNoise+maxSpeed*elapsed.Seconds()
}

// repeats reports whether s is another sentence about the same fix as t.
func (s sample) repeats(t sample) bool {
	return s.epoch == t.epoch && s.at.Sub(t.at) < 900*time.Millisecond && geo.Distance(s.point, t.point) < 2
}

// A track turns valid reports into fixes: one for each epoch, with a velocity,
// and without jumps. It goes by the time of arrival, and by the receiver's only within a batch.
type track struct {
	last  sample
	trail []sample
	jumps uint64

	velocity   geo.Vec // as last reported
	velocityAt time.Time

	// A run of fixes that agree with each other but not with last.
	doubtSince time.Time
	doubted    sample
	doubts     int
}

// add returns the fix that r gives, unless it is a jump or nothing new.
func (t *track) add(now time.Time, r report) (geo.Fix, bool) {
	s := sample{now, r.epoch, r.fix.Point, r.batch > 0}
	if !t.last.at.IsZero() && !t.last.reaches(s) {
		if !t.confirms(s) {
			return geo.Fix{}, false
		}
		t.trail, t.velocityAt = t.trail[:0], time.Time{}
	}
	t.doubts = 0
	if s.repeats(t.last) && (!r.hasVelocity || !t.velocityAt.Before(t.last.at)) {
		return geo.Fix{}, false
	}
	t.last = s
	t.extendTrail(s)
	if r.hasVelocity {
		t.velocity, t.velocityAt = r.fix.Velocity, now
	}
	if now.Sub(t.velocityAt) > velocityLife {
		return geo.Fix{Point: s.point, Velocity: t.trend()}, true
	}
	return geo.Fix{Point: s.point, Velocity: t.velocity}, true
}

func (t *track) confirms(s sample) bool {
	if t.doubts > 0 && s.repeats(t.doubted) {
		return false
	}
	if t.doubts == 0 || !t.doubted.reaches(s) {
		t.doubts, t.doubtSince = 0, s.at
	}
	t.doubted = s
	if t.doubts++; t.doubts >= jumpEpochs && s.at.Sub(t.doubtSince) >= jumpTime {
		return true
	}
	t.jumps++
	return false
}

func (t *track) extendTrail(s sample) {
	if n := len(t.trail); n > 0 && s.at.Sub(t.trail[n-1].at) < trailInterval {
		return
	}
	t.trail = append(t.trail, s)
	for len(t.trail) > trailLength || s.at.Sub(t.trail[0].at) > trailLife {
		t.trail = t.trail[1:]
	}
}

// trend fits a line to the trail. It returns zero unless the slope stands well
// clear of the scatter, so that noise is not taken for motion.
func (t *track) trend() geo.Vec {
	n := float64(len(t.trail))
	if n < 4 {
		return geo.Vec{}
	}
	plane := geo.NewPlane(t.last.point)
	var sumT, sumTT, sumPP float64
	var sumP, sumTP geo.Vec
	for _, s := range t.trail {
		at, p := s.at.Sub(t.last.at).Seconds(), plane.Project(s.point)
		sumT, sumTT, sumPP = sumT+at, sumTT+at*at, sumPP+p.Dot(p)
		sumP, sumTP = sumP.Add(p), sumTP.Add(p.Scale(at))
	}
	spread := sumTT - sumT*sumT/n
	slope := sumTP.Sub(sumP.Scale(sumT / n)).Scale(1 / spread)
	explained := slope.Dot(slope) * spread
	scatter := (sumPP - sumP.Dot(sumP)/n - explained) / (n - 2)
	if slope.Len() < minSpeed || explained < 9*scatter {
		return geo.Vec{}
	}
	return slope
}
