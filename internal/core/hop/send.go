package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/queue"
	"terminode/internal/wire"
)

const (
	// The window is how many bytes may be unconfirmed. It grows while they spend less than
	// queueTarget in queues, so the driver's own stays short even if it never pushes back.
	// A small window costs many acks, so it may add windowCredit over its size in packets.
	fullPacket   = wire.MTU + perPacket
	perPacket    = 100
	minWindow    = 3 * fullPacket // also the first: what a bad link is given blocks the driver for all others
	maxWindow    = 512 * fullPacket
	queueTarget  = 10 * time.Millisecond
	windowCredit = 300 * time.Millisecond

	// A steady link is asked for an ack when half its window is used, or after so many packets or so long.
	askEvery     = 64
	askAfter     = 150 * time.Millisecond
	poorAskAfter = 100 * time.Millisecond // on a link that is not steady
	lazyAskAfter = 900 * time.Millisecond
	// trustSpell is how long one ack vouches for a link.
	trustSpell = 2 * time.Second

	// Before a link gives up more than fewPackets, it polls: the neighbour may only be slow, or an ack lost.
	fewPackets = 2
	maxPolls   = 2

	// Of the packets of timedSize or more, one in timeEach is timed, and at most one each timeEvery.
	// A stream on a new link has its firstTimed timed eagerness times as often, and a new channel its channelTimed.
	timedSize    = 500
	timeEach     = 32
	timeEvery    = 400 * time.Millisecond
	firstTimed   = 24
	channelTimed = 12
	eagerness    = 4
)

type sender struct {
	rtt roundTrip
	spread
	timeout          *clock.Timer
	backlog          time.Duration // in the driver
	backOff          int
	polls            int  // since the last ack
	led              bool // the latest segment was a lead
	pollDue          bool
	sounding         bool // and that is to learn the round trip
	sounded          clock.Time
	confirmed        clock.Time
	size             sizeLimit
	sent             clock.Time // the latest packet
	timed, sentLarge clock.Time
	untimed          int // large packets since timed
	timings          int // up to firstTimed
}

type outgoing struct {
	number  wire.Number // the latest
	flight  queue.List
	bytes   int // of flight
	window  int
	gate    queue.Gate
	cramped bool // the window has held a packet back, or cost an ack, since the last one
	asked   clock.Time
	due     clock.Time // when the first ack for flight leaves at the latest
	unasked struct {
		packets, bytes int
		since          clock.Time
	}
	// overdue is the last packet that timed out, whose ack may still come.
	overdue struct {
		number wire.Number
		sent   clock.Time
	}
}

func weight(e *queue.Item) int { return e.Size() + perPacket }

// Send numbers a packet that leaves now, and keeps it until it is settled. The segment's
// body is valid until the next call. For a whole frame it is empty, and only keeps that to the window.
func (l *ARQ) Send(e *queue.Item, steady bool, s *Scratch) wire.Segment {
	ln, now := l.lane(e.Priority), l.node.Now()
	ln.number, l.sent = ln.number.Next(), now
	hold, patience := maxHold, askAfter
	seg := wire.Segment{Lane: ln.priority, Number: ln.number, Lazy: l.channel.crowded()}
	if seg.Lazy {
		hold, patience = lazyHold, lazyAskAfter
	}
	seg.Timed, l.led = l.led, false // an ack reports only one rate, so each timed frame asks for its own
	seg.Ask = ln.wantsAck(now, e, patience) || seg.Timed || l.inDoubt(ln, e, steady)
	if len(e.Frame) == 0 {
		l.shorten(&seg, e, s)
	}

	e.Number, e.Since, e.Due = ln.number, now, now.Add(hold)
	if seg.Ask {
		e.Due, ln.asked, ln.unasked.packets, ln.unasked.bytes = now, now, 0, 0
	}
	if ln.flight.Push(e); ln.flight.Len() == 1 || e.Due < ln.due {
		ln.due = e.Due
		l.rearm()
	}
	ln.bytes += weight(e)
	ln.adjustGate()
	return seg
}

// inDoubt reports whether a packet cannot wait for an ack in due course.
func (l *ARQ) inDoubt(ln *lane, e *queue.Item, steady bool) bool {
	n := l.node
	switch {
	case e.Tries > 0 || l.backOff > 0 || l.size.step > 0:
		return true
	case !steady:
		return e.Priority == wire.Control || ln.asked == 0 || n.Since(ln.asked) >= poorAskAfter
	case l.heard != 0 && n.Since(l.heard) < maxHold: // it is there, and the ack will soon have a packet to ride on
		return false
	}
	return e.Priority == wire.Control || ln.flight.Len() == 0 && (l.confirmed == 0 || n.Since(l.confirmed) > trustSpell)
}

func (o *outgoing) wantsAck(now clock.Time, e *queue.Item, patience time.Duration) bool {
	u := &o.unasked
	if u.packets == 0 {
		u.since = now
	}
	u.packets, u.bytes = u.packets+1, u.bytes+weight(e)
	half := 2*u.bytes >= o.window
	o.cramped = o.cramped || half
	return half || u.packets >= askEvery || now.Sub(u.since) >= patience
}

func (ln *lane) adjustGate() {
	ln.gate.Shut = ln.bytes >= ln.window && ln.priority != wire.Control
	ln.cramped = ln.cramped || ln.gate.Shut
}

// Limit returns the largest part to send a frame of some size in.
func (l *ARQ) Limit(size int) int { return l.size.limit(l.node.Now(), size) }

// DueForTiming is told of each frame that is to carry a packet, and reports whether to measure the link with it.
func (l *ARQ) DueForTiming(size int) bool {
	if size < timedSize {
		return false
	}
	each, every := timeEach, timeEvery
	switch l.untimed++; {
	case l.channel.timings < channelTimed:
		each, every = 1, every/eagerness
	case l.timings < firstTimed && l.node.Since(l.sentLarge) < askAfter:
		each, every = each/eagerness, every/eagerness
	}
	l.sentLarge = l.node.Now()
	return l.untimed >= each && l.node.Since(l.timed) >= every && l.size.step == 0 && l.backOff == 0
}

// Lead returns an empty segment that starts the neighbour's clock. It must leave
// in a frame of its own, right before that of the packet to be timed.
func (l *ARQ) Lead(p wire.Priority) wire.Segment {
	l.timed, l.untimed, l.timings = l.node.Now(), 0, min(l.timings+1, firstTimed)
	l.channel.timings = min(l.channel.timings+1, channelTimed)
	l.led = true
	return l.lane(p).empty()
}

// Probe returns an empty segment that is timed, with padding in place of a packet. It must follow a Lead.
func (l *ARQ) Probe(p wire.Priority) wire.Segment {
	seg := l.lane(p).empty()
	seg.Timed, seg.Ask, seg.Body, l.led = true, true, padding[:], false
	return seg
}

var padding [timedSize]byte

func (ln *lane) empty() wire.Segment {
	ln.number = ln.number.Next()
	return wire.Segment{Lane: ln.priority, Number: ln.number}
}

// Polls yields the segments that ask after overdue packets, if any are due.
func (l *ARQ) Polls(yield func(wire.Segment) bool) {
	if !l.pollDue {
		return
	}
	l.pollDue = false
	if l.sounding {
		ln := l.lane(wire.Control)
		seg := ln.empty()
		seg.Ask, ln.overdue.number, ln.overdue.sent, l.sounding = true, seg.Number, l.node.Now(), false
		if !yield(seg) {
			return
		}
	}
	for _, ln := range l.lanes {
		if ln == nil || ln.flight.Len() == 0 {
			continue
		}
		seg := ln.empty()
		if seg.Ask = true; !yield(seg) {
			return
		}
	}
}

// Settle takes an ack.
func (l *ARQ) Settle(r *wire.Ack) {
	ln := l.lanes[r.Lane]
	if ln == nil || ln.number.Since(r.Last) < 0 {
		return
	}
	if r.Rate > 0 {
		l.owner.Measured(r.Rate)
	}
	late := ln.overdue.sent != 0 && ln.overdue.number == r.Last
	if late {
		l.size.undoLoss()
		l.sample(l.node.Since(ln.overdue.sent)-r.Held, 0)
		ln.overdue.sent = 0
	}
	var arrived, lost queue.List
	largest := 0
	for ln.flight.Len() > 0 && r.Last.Since(ln.flight.First().Number) >= 0 {
		e := ln.flight.Pop()
		ln.bytes -= weight(e)
		got := r.Last.Since(e.Number) < int(r.Run)
		if l.settleTemplate(e, got); !got {
			lost.Push(e)
			largest = max(largest, e.Size())
			continue
		}
		l.size.arrived(e.Size())
		if arrived.Push(e); e.Number == r.Last {
			l.adjustWindow(ln, e, r, arrived.Len())
			l.heed(r, e)
		}
	}
	if arrived.Len()+lost.Len() == 0 && !late {
		return
	}
	if r.Run > 0 {
		l.size.lost(l.node.Now(), largest)
	}
	l.backOff, l.polls, l.pollDue, l.confirmed = 0, 0, false, l.node.Now()
	ln.review()
	l.rearm()
	l.owner.Settled(arrived, lost)
	l.owner.Wake()
}

func (l *ARQ) adjustWindow(ln *lane, last *queue.Item, r *wire.Ack, packets int) {
	took := l.node.Since(last.Since) - r.Held
	l.noteJitter(took, l.node.Now())
	l.sample(took, weight(last))
	switch bytes := packets * weight(last); {
	case took > l.rtt.least+l.jitter+queueTarget+windowCredit/time.Duration(ln.window/fullPacket):
		ln.window = max(ln.window-bytes/4, minWindow)
	case ln.cramped && l.channel.Wired: // as fast as TCP starts, since a round trip is long there
		ln.window = min(ln.window+bytes, maxWindow)
	case ln.cramped:
		ln.window = min(ln.window+bytes/2, maxWindow)
	}
	ln.cramped = false
}

// heed passes on what an ack says of the flow of the last packet that it confirms.
func (l *ARQ) heed(r *wire.Ack, last *queue.Item) {
	if r.Pause > 0 {
		l.owner.Pause(last.Key, r.Pause)
	}
	if last.Expires != 0 {
		l.owner.Ahead(last.Key, r.Ahead)
	}
}

// review works out anew what the lane waits for, after some of its flight was settled.
func (ln *lane) review() {
	ln.adjustGate()
	u := &ln.unasked
	ln.due, u.packets, u.bytes = clock.Never, 0, 0
	for e := ln.flight.First(); e != nil; e = e.Next() {
		if ln.due = min(ln.due, e.Due); u.packets == 0 {
			u.since = e.Since
		}
		if u.packets, u.bytes = u.packets+1, u.bytes+weight(e); e.Due == e.Since {
			u.packets, u.bytes = 0, 0
		}
	}
}

func (l *ARQ) rearm() {
	due := clock.Never
	for _, ln := range l.lanes {
		if ln != nil && ln.flight.Len() > 0 {
			due = min(due, ln.due)
		}
	}
	if due == clock.Never {
		l.timeout.Stop()
	} else if l.polls == 0 {
		l.timeout.At(max(due, l.confirmed).Add(l.retransmitTimeout()))
	}
}

func (l *ARQ) timeOut() {
	packets, largest := 0, 0
	for _, ln := range l.lanes {
		if ln == nil {
			continue
		}
		for e := ln.flight.First(); e != nil; e = e.Next() {
			packets, largest = packets+1, max(largest, e.Size())
			ln.overdue.number, ln.overdue.sent = e.Number, e.Since
		}
	}
	if l.polls < maxPolls && (l.polls > 0 || l.backOff == 0) && (packets > fewPackets || l.channel.Busy()) {
		l.polls, l.pollDue, l.backOff = l.polls+1, true, 1
		l.timeout.After(l.retransmitTimeout())
		l.owner.Wake()
		return
	}
	calls := l.polls + 1
	l.backOff = min(l.backOff+1, maxBackOff)
	l.size.lost(l.node.Now(), largest)
	l.owner.Silent(calls, l.recall())
}

// recall empties every lane's flight.
func (l *ARQ) recall() (flight queue.List) {
	l.polls, l.pollDue = 0, false
	for _, ln := range l.lanes {
		if ln == nil {
			continue
		}
		for e := ln.flight.Pop(); e != nil; e = ln.flight.Pop() {
			l.settleTemplate(e, false)
			flight.Push(e)
		}
		ln.bytes, ln.window = 0, max(ln.window/2, minWindow)
		ln.review()
	}
	return flight
}
