// Package delay says when frames come out of a cable or a tunnel, in the simulator and the testbed alike.
package delay

import (
	"math/rand/v2"
	"time"
)

// A Path is a queue before a bottleneck, and the way beyond it.
type Path struct {
	Mbit   float64       // zero is no limit
	Buffer time.Duration // the longest that a frame waits for the bottleneck
	Delay  time.Duration
	// Each frame takes up to Jitter longer, and holds up those behind it. It then takes up to Reorder longer, and does not.
	Jitter, Reorder time.Duration
}

// A Line is one direction of a Path. Times count from any one moment.
type Line struct {
	Free   time.Duration // when the bottleneck has passed all that it was given
	latest time.Duration // when the last frame arrives, but for reordering
}

// Enter returns when a frame of so many bytes arrives, or false if the buffer is full.
func (l *Line) Enter(p *Path, now time.Duration, size int, random *rand.Rand) (arrival time.Duration, ok bool) {
	if l.Free > now+p.Buffer {
		return 0, false
	}
	upTo := func(d time.Duration) time.Duration {
		if d == 0 {
			return 0
		}
		return time.Duration(random.Int64N(int64(d)))
	}
	l.Free = max(l.Free, now)
	if p.Mbit > 0 {
		l.Free += time.Duration(float64(8*size) / p.Mbit * float64(time.Microsecond))
	}
	l.latest = max(l.latest, l.Free+p.Delay+upTo(p.Jitter))
	return l.latest + upTo(p.Reorder), true
}
