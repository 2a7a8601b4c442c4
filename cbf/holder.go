package cbf

import (
	"math"
	"slices"
	"time"

	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// handTries is how often a packet is sent to one neighbour, and maxFailures
	// how many neighbours may fail to confirm it.
	handTries   = 2
	maxFailures = 4
	// lastHops is what is left to a packet that is in range of its target, has
	// not found its destination, and starts to search round it.
	lastHops = 24

	largePart, smallPart = 760, 220 // bytes
)

// holding is the part of a task that only the packet's holder needs.
type holding struct {
	prev   wire.ID // who gets the packet back, or zero at the source
	rounds []round // those still to come
	round  round   // the latest
	period time.Duration
	calls  int
	mirror bool    // the right area is called before the left
	best   float32 // the peer's distance from the target

	expectsWay bool // this node is not likely to be a dead end
	back       bool // the packet is being handed back
	tries      int
	failed     [maxFailures]wire.ID
	failures   int
}

func (h *holding) hasFailed(id wire.ID) bool { return slices.Contains(h.failed[:h.failures], id) }

// hold makes this node a packet's holder. It reports whether the node has
// called for a next hop, which tells the last one that the packet got here.
func (f *forwarder) hold(p *wire.Packet, prev wire.ID, cameBack bool) (called bool) {
	n, place := f.node, f.place()
	left := distance(place, targetOf(p))
	if left == nowhere && p.Hops > 0 {
		p.Flags |= wire.Searched // its way can no longer be told from the distances
	}
	f.records.Put(p.Ref(), record{fate: taken, hops: p.Hops, searched: p.Has(wire.Searched), prev: prev, distance: left})

	t, reason := f.accept(p, left)
	if t == nil {
		n.Drop(p, reason)
		return false
	}
	t.hops, t.place, t.distance, t.prev, t.rounds = p.Hops, place, left, prev, f.greedy
	if p.Has(wire.Searched) || left == nowhere {
		t.rounds = f.search
	}
	if last := f.outcomes.Get(flowOf(p)); last != nil {
		t.expectsWay = *last == passedOn && !cameBack
	} else {
		t.expectsWay = !p.Has(wire.Searched)
	}
	t.mirror = n.Routing().Suppression == node.AreaSuppression && n.Rand.IntN(2) == 0
	t.timer.After(maxWait)
	f.queue = append(f.queue, t)
	f.admit()
	return t.phase != waiting
}

// accept returns a task with a copy of a packet that is left metres from its target, or why not.
func (f *forwarder) accept(p *wire.Packet, left float32) (*task, drop.Reason) {
	switch {
	case p.Dst == wire.Broadcast && float64(left) < f.node.Range():
		return nil, drop.NotThere
	case left == nowhere && !f.recovers:
		return nil, drop.NoFix
	case len(f.queue) >= maxWaiting:
		return nil, drop.QueueFull
	}
	t := f.begin(p.Ref(), waiting)
	if t == nil {
		return nil, drop.TableFull
	}
	if !t.keep(p) {
		f.finish(t)
		return nil, drop.TooBig
	}
	return t, drop.None
}

// call starts a packet's next round.
func (f *forwarder) call(t *task) {
	n, p := f.node, &t.packet
	t.phase, t.peer, t.since = calling, wire.ID{}, n.Now()
	if len(t.rounds) == 0 {
		f.backOut(t)
		return
	}
	t.round, t.rounds = t.rounds[0], t.rounds[1:]
	t.calls++
	t.period = f.pace.period()
	t.timer.After(f.roundTime(t))

	switch call := t.round.call; {
	case !call.Contested():
		f.outbox.rtf(wire.RTF{
			Ref: t.ref, Hops: t.hops, Stamp: f.pace.stamp(), Period: t.period, Dst: p.Dst, Target: targetOf(p), From: t.place,
			Everyone: t.round.everyone, Searched: p.Has(wire.Searched),
			// A neighbour that cannot be heard from here must not silence the others again.
			Shuffle: t.round.retry > 0, Direct: t.round.retry > 0 && len(t.rounds) == 0 || t.blind(),
		})
	case t.calls == 1:
		n.Sending(p, node.Hop{Next: wire.Broadcast, Choice: status.Greedy})
		f.transmit(t, wire.Broadcast, call)
	case t.mirror:
		f.transmit(t, wire.Broadcast, wire.CallLeft+wire.CallRight-call)
	default:
		f.transmit(t, wire.Broadcast, call)
	}
}

// roundTime returns how long a round may take.
func (f *forwarder) roundTime(t *task) time.Duration {
	timers, doublings := t.period, t.round.retry/2
	if t.round.everyone {
		timers *= 2
	}
	// Where a way on is expected, silence may be a stalled neighbour or a radio that saves power.
	if len(t.rounds) == 0 && t.expectsWay && f.retries {
		return timers + maxSlack
	}
	return timers + f.pace.slack(doublings)
}

// blind reports whether the neighbours cannot tell their progress, though the holder can compare them.
func (t *task) blind() bool { return !t.place.Known && t.packet.Has(wire.HasTarget) }

func (f *forwarder) transmit(t *task, to wire.ID, call wire.Call) {
	b, start := f.link.NewFrame().Begin()
	b = wire.Contend{Call: call, Period: t.period, From: t.place.Point}.Append(b, &t.packet)
	f.link.Carry(to, wire.End(b, start, wire.TypeContend), &t.packet, t.frameLimit())
}

// frameLimit has a packet sent again in ever smaller parts, for links on which only large frames vanish.
func (t *task) frameLimit() int {
	switch {
	case t.failures > 0 || t.tries > handTries:
		return smallPart
	case t.tries > 1:
		return largePart
	}
	return math.MaxInt
}

// consider takes an offer (section III-B.3). The first is nearly always the
// best, so the holder waits only for those that it was too late to suppress.
func (f *forwarder) consider(t *task, from wire.ID, at wire.Place) {
	if t.phase != calling && t.phase != choosing {
		return
	}
	if len(t.rounds) > 0 && t.hasFailed(from) {
		return
	}
	left := distance(at, targetOf(&t.packet))
	if t.phase == calling || left < t.best || from == t.packet.Dst {
		t.peer, t.best = from, left
	}
	switch {
	case from == t.packet.Dst:
		f.choose(t)
	case t.phase == choosing:
	case t.blind():
		t.phase = choosing
		t.timer.After(t.period)
	default:
		t.phase = choosing
		t.timer.After(t.period / 32)
	}
}

func (f *forwarder) choose(t *task) {
	p, choice := &t.packet, status.Greedy
	switch {
	case t.peer == p.Dst:
		choice = status.Local
	case t.best >= t.distance:
		choice = status.Recovery
		f.markSearched(t)
	}
	f.hand(t, choice)
}

func (f *forwarder) markSearched(t *task) {
	p := &t.packet
	p.Flags |= wire.Searched
	if float64(t.distance) < f.node.Range() {
		p.TTL = min(p.TTL, lastHops)
	}
}

// backOut returns a packet that no new neighbour will take to the node that it
// came from, which calls again. So the packet searches depth first.
func (f *forwarder) backOut(t *task) {
	f.note(&t.packet, deadEnd)
	switch {
	case t.failures > 0:
		f.abandon(t, drop.LinkFailed)
	case t.prev == wire.ID{} || !f.recovers:
		f.abandon(t, drop.DeadEnd)
	default:
		f.records.Put(t.ref, record{fate: returned})
		t.peer, t.back = t.prev, true
		f.markSearched(t)
		f.hand(t, status.Recovery)
	}
}

func (f *forwarder) hand(t *task, choice status.Choice) {
	f.node.Sending(&t.packet, node.Hop{Next: t.peer, Choice: choice})
	f.passedTo(t.ref, t.peer)
	t.phase, t.tries = handing, 0
	f.handOnce(t)
	if !f.retries {
		f.finish(t)
	}
}

func (f *forwarder) handOnce(t *task) {
	call := wire.CallChosen
	if t.back {
		call = wire.CallBack
	}
	t.tries++
	t.since = f.node.Now()
	t.timer.After(f.pace.slack(t.tries))
	f.transmit(t, t.peer, call)
}

// handAgain acts on a packet that its next hop has not confirmed.
func (f *forwarder) handAgain(t *task) {
	if t.tries < handTries || t.back && t.tries < 2*handTries {
		f.node.Counters.Retransmitted++
		f.handOnce(t)
		return
	}
	t.failed[t.failures] = t.peer
	if t.failures++; t.back || t.failures == maxFailures {
		f.abandon(t, drop.LinkFailed)
		return
	}
	f.node.Counters.Retransmitted++
	t.rounds = f.search[1:]
	f.call(t)
}

func (f *forwarder) abandon(t *task, reason drop.Reason) {
	f.node.Drop(&t.packet, reason)
	f.finish(t)
}

// confirm ends the holder's part: a neighbour has the packet.
func (f *forwarder) confirm(t *task, by wire.ID, timer time.Duration) {
	// After a second try there is no telling which one was answered.
	if t.phase == handing && t.tries == 1 || t.phase == calling && t.calls == 1 && t.round.call.Contested() {
		f.pace.sample(f.node.Since(t.since) - timer)
	}
	if t.phase == handing && by != t.peer || t.phase != handing && !t.round.call.Contested() || t.phase == waiting {
		f.node.Spare(&t.packet) // the neighbour's copy came by another way
	}
	if !t.back {
		f.note(&t.packet, passedOn)
	}
	f.passedTo(t.ref, by)
	f.finish(t)
}

func (f *forwarder) LinkFailed(to wire.ID, kind wire.Type, body []byte) {
	var header wire.Contend
	if kind != wire.TypeContend || header.Parse(body, &f.packet) != nil {
		return
	}
	if !f.retries {
		f.node.Drop(&f.packet, drop.LinkFailed)
	} else if t := f.open[f.packet.Ref()]; t != nil && t.phase == handing && t.peer == to {
		t.tries = max(t.tries, handTries)
		f.handAgain(t)
	}
}
