package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

const (
	// maxHold is how long a receipt that nobody asked for waits for a frame to ride on.
	maxHold = 280 * time.Millisecond
	// lazyHold is the same on a crowded channel, where receipts would be a large part of the load.
	lazyHold = 2 * time.Second
	// Release 1 does not say when it needs one. In its streams a receipt waits streamHold, for up to askEvery packets.
	streamHold = 3 * time.Millisecond
	maxRun     = 4096

	// A neighbour is asked to pause a flow whose packets wait here longer than pauseAbove.
	pauseAbove = 20 * time.Millisecond
	maxPause   = 200 * time.Millisecond
)

type receiver struct {
	receiptTimer   *clock.Timer
	receiptsUrgent bool
	receiptsAsked  bool          // and they wait a moment for a packet to ride with
	heard          clock.Time    // the latest packet of an application
	arrived        clock.Time    // the latest large packet
	gap            time.Duration // between those: about the median
	streak         int           // of large packets that came in quick succession
}

type incoming struct {
	receipt wire.Receipt
	// earlier is a run that a gap ended before it was confirmed.
	earlier     wire.Receipt
	owed        int // segments
	owesEarlier bool
	lastAt      clock.Time
	paused      clock.Time // until when the neighbour was asked to
}

// An Arrival is the frame that a segment came in.
type Arrival struct {
	At   clock.Time // as the driver saw it, which may be before the node's time
	Size int
	// Plain says that its sender cannot ask for receipts.
	Plain bool
}

// Receive takes a segment, and reports whether it held a packet, which it puts into p.
// The packet is valid until s is used again.
func (l *Link) Receive(seg *wire.Segment, a Arrival, p *wire.Packet, s *Scratch) (ok bool, err error) {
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
	expects := a.Plain && !seg.Lazy
	if expects {
		hold = streamHold
	} else if seg.Lazy {
		hold = lazyHold
	}
	if seg.Ask || expects && (a.At.Sub(in.lastAt) > streamHold || in.owed >= askEvery) {
		hold = 0
	}
	// Where packets go both ways, as TCP's do, one will soon leave.
	if seg.Ask && seg.Form != wire.Empty && seg.Lane != wire.Control && l.Company() > 0 && l.node.Since(l.sent) < streamGap {
		hold, l.receiptsAsked = l.Company(), true
		l.owner.Wake()
	}
	switch follows := seg.Number == in.receipt.Last.Next(); {
	case in.lastAt == 0 && known && !a.Plain: // the first is no gap
	case !follows || !known:
		if in.owed > 0 && !in.owesEarlier {
			in.earlier, in.owesEarlier = in.receipt, true
		}
		in.receipt.Run, hold = 0, 0
	case seg.Timed && a.At >= in.lastAt:
		in.receipt.Rate = wire.RateOf(wire.MbitsFor(a.Size, float64(a.At.Sub(in.lastAt))/float64(time.Microsecond)))
	}
	if known { // otherwise a run of none has it sent again, in full
		in.receipt.Run = min(in.receipt.Run+1, maxRun)
	}
	in.receipt.Lane, in.receipt.Last, in.lastAt = seg.Lane, seg.Number, a.At
	in.receipt.Pause, in.receipt.Ahead = 0, 0
	in.owed++
	l.noteStream(a)
	l.receiptTimer.Within(hold)
	return ok, nil
}

const (
	// streamGap is the longest pause in a stream.
	streamGap = 60 * time.Millisecond
	// In a stream, what goes back waits for company as long as waitGaps of its packets usually take, and up to maxWait.
	// Any longer, and a TCP that has sent its whole window would stand idle.
	waitGaps = 8
	maxWait  = 30 * time.Millisecond
)

func (l *Link) noteStream(a Arrival) {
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

// Company returns how long a small packet or a receipt may wait for another to share its frame. That
// is zero unless the neighbour is sending so much that both kinds are soon due.
func (l *Link) Company() time.Duration {
	const settled = 32 // by then TCP has left slow start, or can afford the wait
	if !l.Rich || l.streak < settled || l.node.Since(l.arrived) >= streamGap {
		return 0
	}
	return min(waitGaps*l.gap, maxWait)
}

// Backlogged tells that the packet just received has joined others of its flow, which have waited so long.
func (l *Link) Backlogged(p wire.Priority, wait time.Duration) {
	in, now := &l.lane(p).incoming, l.node.Now()
	if wait > pauseAbove && now >= in.paused {
		in.receipt.Pause = min(wait-pauseAbove/2, maxPause)
		in.paused = now.Add(in.receipt.Pause)
		l.receiptTimer.Within(0)
	}
}

// Foresee tells how long the packet just received will wait on the rest of its way.
func (l *Link) Foresee(p wire.Priority, ahead time.Duration) { l.lane(p).receipt.Ahead = ahead }

func (l *Link) receiptsDue() {
	l.receiptsUrgent = true
	l.owner.Wake()
}

// Owes returns how many receipts the next frame to the neighbour should carry.
func (l *Link) Owes() (receipts int) {
	for _, ln := range l.lanes {
		if ln != nil && ln.owed > 0 {
			if receipts++; ln.owesEarlier {
				receipts++
			}
		}
	}
	return receipts
}

// Receipts yields all that are owed, for a frame that leaves now.
func (l *Link) Receipts(yield func(wire.Receipt) bool) {
	l.receiptTimer.Stop()
	l.receiptsUrgent, l.receiptsAsked = false, false
	for _, ln := range l.lanes {
		if ln == nil || ln.owed == 0 {
			continue
		}
		r := ln.receipt
		r.Held = max(0, l.node.Since(ln.lastAt))
		ln.earlier.Held = r.Held
		if ln.owesEarlier && !yield(ln.earlier) || !yield(r) {
			return
		}
		ln.owed, ln.owesEarlier, ln.receipt.Rate = 0, false, 0
	}
}
