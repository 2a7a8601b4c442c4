package queue

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

// Pauses alone keep every relay of a stream busy at once, and hidden senders then spoil so many frames
// that less gets through. So the source also spaces the packets of a stream that does not slow down by itself.

const (
	// The logarithm of the gap grows by tightening for each second of pause. It shrinks
	// by easing each second, and by boldness more for each second since the last pause.
	tightening = 4
	easing     = 0.4
	boldness   = 1
	// A pause of up to fairBacklog gaps is free. TCP keeps as many packets at each relay, and would starve the stream.
	fairBacklog = 3
	// paceMemory is how long after its last pause a stream is spaced.
	paceMemory = 2 * time.Second
	// paceSlack is how late a timer may be without slowing the stream.
	paceSlack = 2 * time.Millisecond
	// What the spacing holds back waits no longer than pacedWait, to have time left for its way.
	pacedWait = 80 * time.Millisecond
)

// A pace is the least gap between a flow's packets. The zero value holds nothing back.
type pace struct {
	gap        float64 // seconds
	last, next clock.Time
}

func (p *pace) tighten(pause time.Duration) {
	p.gap *= 1 + tightening*max(0, pause.Seconds()-fairBacklog*p.gap)
}

// sent takes an item that leaves now, in a flow whose last pause ended at resumed.
// The gap starts at the item's own airtime, so a brief jam is over before it bites.
func (p *pace) sent(e *Item, now, resumed clock.Time) {
	calm := now.Sub(resumed)
	if !e.Paced || resumed == 0 || calm > paceMemory {
		*p = pace{}
		return
	}
	eased := p.gap * math.Exp(-(easing+boldness*calm.Seconds())*now.Sub(p.last).Seconds())
	p.gap = max(eased, e.Cost/1e6)
	p.last, p.next = now, max(p.next, now.Add(-paceSlack)).Add(time.Duration(p.gap*float64(time.Second)))
}

// overruns reports whether a backlog, whose first has waited so long, is more than the spacing lets through in time.
func (p *pace) overruns(backlog int, waited time.Duration) bool {
	return waited > pacedWait && p.gap*float64(backlog) > pacedWait.Seconds()
}
