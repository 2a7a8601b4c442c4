package queue

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

// Pauses alone keep every relay of a stream busy at once, and hidden senders then spoil so many frames that less
// gets through. So the source spaces the packets of a stream that does not slow down by itself, until they wait
// little on their whole way. A bound for each relay would not do: along many hops it adds up to more than a packet has.

const (
	// The spacing aims at a wait of paceTarget, or on a slow link at the time of targetFrames.
	paceTarget   = 100 * time.Millisecond
	targetFrames = 30
	// On top of that, fairBacklog packets of its own may wait, or a delay that others cause would starve the stream.
	fairBacklog = 4
	// Each second, the logarithm of the gap changes by paceGain times the seconds by which the wait is off.
	paceGain = 25
	// maxGap keeps a stream one in the eyes of its relays, so that reports still come.
	maxGap = 100 * time.Millisecond
	// reportMemory is how long a report counts.
	reportMemory = time.Second
	// paceSlack is how late a timer may be without slowing the stream.
	paceSlack = 2 * time.Millisecond
	// What the spacing holds back waits no longer than pacedWait, to have time left for its way.
	pacedWait = 80 * time.Millisecond
)

// A way is what the latest report said of a stream's waiting once it has left.
type way struct {
	inDriver, beyond time.Duration
	told             clock.Time
}

// at returns the way as far as it is still known.
func (w way) at(now clock.Time) way {
	if now.Sub(w.told) > reportMemory {
		return way{}
	}
	return w
}

// A pace is the least gap between a flow's packets. The zero value holds nothing back.
type pace struct {
	gap        float64 // seconds
	last, next clock.Time
}

// sent takes an item that leaves now. The gap starts and ends at
// the item's own airtime, so a brief jam is over before it bites.
func (p *pace) sent(e *Item, now clock.Time, w way) {
	if !e.Paced {
		return
	}
	airtime, since := e.Cost/1e6, min(now.Sub(p.last), maxGap)
	excess := (w.inDriver + w.beyond).Seconds() - max(paceTarget.Seconds(), targetFrames*airtime) - fairBacklog*p.gap
	p.last, p.gap = now, min(max(p.gap, airtime)*math.Exp(paceGain*excess*since.Seconds()), maxGap.Seconds())
	if p.gap <= airtime || w.told == 0 {
		p.gap = 0
		return
	}
	p.next = max(p.next, now.Add(-paceSlack)).Add(time.Duration(p.gap * float64(time.Second)))
}

// overruns reports whether a backlog, whose first has waited so long, is more than the spacing lets through in time.
func (p *pace) overruns(backlog int, waited time.Duration) bool {
	return waited > pacedWait && p.gap*float64(backlog) > pacedWait.Seconds()
}
