package hop

import (
	"math"
	"time"

	"terminode/internal/clock"
)

// After CoDel (RFC 8289), which tells TCP to slow down before a queue grows long.
const (
	backlogTarget   = 5 * time.Millisecond
	backlogInterval = 100 * time.Millisecond
	// A backlog of no more than shortBacklog packets is a busy channel, not a greedy flow.
	shortBacklog = 8
	maxWait      = time.Second
)

// A backlog holds the packets that a link's window has no room for.
type backlog struct {
	queue
	nextDrop clock.Time // zero while the wait is short
	drops    int
}

// take removes the oldest packet, and says whether to drop it.
func (b *backlog) take(now clock.Time) (e *entry, late bool) {
	e = b.pop()
	switch waited := now.Sub(e.since); {
	case waited > maxWait:
		return e, true
	case waited < backlogTarget || b.len < shortBacklog:
		b.nextDrop, b.drops = 0, 0
	case b.nextDrop == 0:
		b.nextDrop = now.Add(backlogInterval)
	case now >= b.nextDrop:
		b.drops++
		b.nextDrop = now.Add(time.Duration(float64(backlogInterval) / math.Sqrt(float64(b.drops))))
		return e, true
	}
	return e, false
}
