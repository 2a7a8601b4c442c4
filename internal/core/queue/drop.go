package queue

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

const (
	// A backlog of no more than shortBacklog packets is a busy channel, not a greedy flow.
	shortBacklog = 4
	// A flow that ignores its losses keeps only what is younger than standingWait, if it has more than standingBacklog.
	standingWait    = 150 * time.Millisecond
	standingBacklog = 8
	// Nothing waits longer than maxWait, or on a slow link than the time of maxWaitFrames.
	maxWait       = time.Second
	maxWaitFrames = 400
	// Packets that follow each other within burstGap, for up to burstSpan, are one thing to their program.
	burstGap  = 250 * time.Microsecond
	burstSpan = 5 * time.Millisecond
)

// A burst is packets that came together, such as a key frame or a datagram's fragments. A part is worth
// nothing, so once the first has left, the rest follow. If the first found no standing queue, then the
// time that they take is no sign of overload either, and is not held against what waits behind them.
type burst struct {
	ends    clock.Time // what came before then is part of the burst that is leaving
	last    clock.Time // when its latest packet came
	timely  bool
	cleared clock.Time // when the latest packet of a timely burst left
}

func (b *burst) has(e *Item) bool {
	return e.Bursty && e.Since < b.ends && e.Since.Sub(b.last) < burstGap
}

// waited returns as much of an item's wait as counts.
func (b *burst) waited(e *Item, now clock.Time) time.Duration {
	return now.Sub(max(e.Since, b.cleared))
}

func (b *burst) sent(e *Item, now clock.Time) {
	switch {
	case !e.Bursty:
	case !b.has(e):
		b.ends, b.timely = e.Since.Add(burstSpan), now.Sub(e.Since) < standingWait/4
	case b.timely:
		b.cleared = now
	}
	b.last, e.Waited = e.Since, b.waited(e, now)
}

// trim drops what has waited too long at the head of a flow.
func (q *Queue) trim(f *flow) {
	for f.head != nil && f.isLate(q.clock.Now()) {
		q.len--
		q.drop(f.Pop())
	}
}

func (f *flow) isLate(now clock.Time) bool {
	e := f.head
	waited := f.burst.waited(e, now)
	excused := now.Sub(e.Since) - waited
	switch {
	case now.Sub(e.Since) > max(maxWait, time.Duration(maxWaitFrames*e.Cost)*time.Microsecond):
		return true
	case f.burst.has(e):
		return false
	case e.Expires != 0 && max(now, f.way.told.Add(f.way.beyond)) > e.Expires.Add(excused):
		return true
	case f.key.Priority == wire.Control || e.Tries > 0:
		return waited > maxWait
	case f.len > shortBacklog && f.pace.overruns(f.len, waited):
		return true
	case e.Expires != 0 && !e.Paced: // air has been spent on it, so only its deadline ends it
		return false
	}
	return waited > standingWait+e.Way && f.len > standingBacklog ||
		e.Target > 0 && f.codel.drop(now, e.Way, waited >= max(e.Target, e.Way) && f.len > shortBacklog)
}
