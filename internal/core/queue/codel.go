package queue

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

const codelInterval = 100 * time.Millisecond

// A codel tells a flow when to drop, so that TCP slows down before the queue
// grows long. It is the control law of RFC 8289.
type codel struct {
	nextDrop clock.Time // zero while the wait is short
	drops    int
}

// drop judges the packet that leaves now. Slow says that it waited longer than
// the target. While that lasts, drops come ever faster.
func (c *codel) drop(now clock.Time, way time.Duration, slow bool) bool {
	interval := max(codelInterval, way)
	switch {
	case !slow:
		*c = codel{}
	case c.nextDrop == 0:
		c.nextDrop = now.Add(interval)
	case now >= c.nextDrop:
		c.drops++
		c.nextDrop = now.Add(time.Duration(float64(interval) / math.Sqrt(float64(c.drops))))
		return true
	}
	return false
}
