package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/codel"
)

const (
	backlogTarget = 5 * time.Millisecond
	// A backlog of no more than shortBacklog packets is a busy channel, not a greedy flow.
	shortBacklog = 8
	maxWait      = time.Second
)

// A backlog holds the packets that a link's window has no room for.
type backlog struct {
	queue
	codel codel.State
}

// take removes the oldest packet, and says whether to drop it.
func (b *backlog) take(now clock.Time) (e *entry, late bool) {
	e = b.pop()
	waited := now.Sub(e.since)
	return e, waited > maxWait || b.codel.Drop(now, waited >= backlogTarget && b.len >= shortBacklog)
}
