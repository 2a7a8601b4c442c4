package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

const (
	// maxHold is how long an ack that nobody asked for waits for a frame to ride on.
	maxHold = 280 * time.Millisecond
	// lazyHold is the same on a crowded channel, where acks would be a large part of the load.
	lazyHold = 2 * time.Second
	maxRun   = 4096

	// A neighbour is asked to pause a flow whose packets wait here longer than pauseAbove.
	pauseAbove = 20 * time.Millisecond
	maxPause   = 200 * time.Millisecond
)

type receiver struct {
	ackTimer   *clock.Timer
	gapTimer   *clock.Timer
	reordering time.Duration // how long a gap is given to fill
	acksUrgent bool
	acksAsked  bool          // and they wait a moment for a packet to ride with
	heard      clock.Time    // the latest packet of an application
	arrived    clock.Time    // the latest large packet
	gap        time.Duration // between those: about the median
	streak     int           // of large packets that came in quick succession
}

type incoming struct {
	ack wire.Ack
	// earlier is a run that a gap ended before it was confirmed, or one whose last packet asks for a pause.
	earlier     wire.Ack
	owed        int // segments
	owesEarlier bool
	lastAt      clock.Time
	early       []arrival  // ahead of a gap, by rising number
	gapAt       clock.Time // the latest that was taken for a loss
	paused      clock.Time // until when the neighbour was asked to
}

// An Arrival is the frame that a segment came in.
type Arrival struct {
	At   clock.Time // as the driver saw it, which may be before the node's time
	Size int
}

// Receive takes a segment, and reports whether it held a packet, which it puts into p.
// The packet is valid until s is used again.
func (l *ARQ) Receive(seg *wire.Segment, a Arrival, p *wire.Packet, s *Scratch) (ok bool, err error) {
	body, known := l.restore(seg, s)
	if ok = known && seg.Form != wire.Empty; ok {
		if err := p.Parse(body); err != nil {
			return false, err
		}
		if l.define(seg, p); seg.Lane != wire.Control {
			l.heard = a.At
		}
	}
	ln, hold := l.lane(seg.Lane), maxHold
	in := &ln.incoming
	if seg.Lazy {
		hold = lazyHold
	}
	if seg.Ask {
		hold = 0
	}
	// Where packets go both ways, as TCP's do, one will soon leave.
	if seg.Ask && seg.Form != wire.Empty && seg.Lane != wire.Control && l.Company() > 0 && l.node.Since(l.sent) < streamGap {
		hold, l.acksAsked = l.Company(), true
		l.owner.Wake()
	}
	if seg.Timed && known && seg.Number == in.ack.Last.Next() {
		in.time(a)
	}
	l.order(ln, arrival{seg.Number, a.At, known, hold})
	l.noteStream(a)
	return ok, nil
}

// time measures a frame against the one that left right before it, unless they came in one aggregate or one interrupt.
func (in *incoming) time(a Arrival) {
	const leastSpacing = 60 * time.Microsecond // an interframe space and a preamble
	if a.At.Sub(in.lastAt) >= leastSpacing {
		in.ack.Rate = wire.RateOf(wire.MbitsFor(a.Size, float64(a.At.Sub(in.lastAt))/float64(time.Microsecond)))
	}
}

// record adds a segment to what the next ack confirms. One that does not follow the last shows a loss.
func (l *ARQ) record(ln *lane, a arrival) {
	in := &ln.incoming
	gap := !a.known || in.lastAt != 0 && a.number != in.ack.Last.Next()
	if (gap || in.ack.Pause > 0) && in.owed > 0 && !in.owesEarlier {
		in.earlier, in.owesEarlier = in.ack, true
		in.ack.Pause, in.ack.Rate = 0, 0
	}
	if gap {
		in.ack.Run, a.hold = 0, 0
	}
	if a.known { // otherwise a run of none has it sent again, in full
		in.ack.Run = min(in.ack.Run+1, maxRun)
	}
	in.ack.Lane, in.ack.Last, in.lastAt = ln.priority, a.number, a.at
	in.ack.Ahead = 0
	in.owed++
	l.ackTimer.Within(a.hold)
}

const (
	// streamGap is the longest pause in a stream.
	streamGap = 60 * time.Millisecond
	// In a stream, what goes back waits for company as long as waitGaps of its packets usually take, and up to maxWait.
	// Any longer, and a TCP that has sent its whole window would stand idle.
	waitGaps = 8
	maxWait  = 30 * time.Millisecond
)

func (l *ARQ) noteStream(a Arrival) {
	if a.Size < timedSize {
		return
	}
	switch gap := a.At.Sub(l.arrived); {
	case gap > streamGap:
		l.streak = 0
	case gap > l.gap:
		l.gap += l.gap/8 + time.Microsecond
	default:
		l.gap -= l.gap / 8
	}
	l.arrived = a.At
	l.streak++
}

// Company returns how long a small packet or an ack may wait for another to share its frame. That
// is zero unless the neighbour is sending so much that both kinds are soon due.
func (l *ARQ) Company() time.Duration {
	const settled = 32 // by then TCP has left slow start, or can afford the wait
	if l.streak < settled || l.node.Since(l.arrived) >= streamGap {
		return 0
	}
	return min(waitGaps*l.gap, maxWait)
}

// Backlogged tells that the packet just received has joined others of its flow, which have waited so long.
func (l *ARQ) Backlogged(p wire.Priority, wait time.Duration) {
	in, now := &l.lane(p).incoming, l.node.Now()
	if wait > pauseAbove && now >= in.paused {
		in.ack.Pause = min(wait-pauseAbove/2, maxPause)
		in.paused = now.Add(in.ack.Pause)
		l.ackTimer.Within(0)
	}
}

// Foresee tells how long the packet just received will wait on the rest of its way.
func (l *ARQ) Foresee(p wire.Priority, ahead time.Duration) { l.lane(p).ack.Ahead = ahead }

func (l *ARQ) acksDue() {
	l.acksUrgent = l.Owes() > 0
	l.owner.Wake()
}

// Owes returns how many acks the next frame to the neighbour should carry.
func (l *ARQ) Owes() (acks int) {
	for _, ln := range l.lanes {
		if ln != nil && ln.owed > 0 {
			if acks++; ln.owesEarlier {
				acks++
			}
		}
	}
	return acks
}

// Acks yields all that are owed, for a frame that leaves now.
func (l *ARQ) Acks(yield func(wire.Ack) bool) {
	l.ackTimer.Stop()
	l.acksUrgent, l.acksAsked = false, false
	for _, ln := range l.lanes {
		if ln == nil || ln.owed == 0 {
			continue
		}
		r := ln.ack
		r.Held = max(0, l.node.Since(ln.lastAt))
		ln.earlier.Held = r.Held
		if ln.owesEarlier && !yield(ln.earlier) || !yield(r) {
			return
		}
		ln.owed, ln.owesEarlier, ln.ack.Rate, ln.ack.Pause = 0, false, 0, 0
	}
}
