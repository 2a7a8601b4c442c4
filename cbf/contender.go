package cbf

import (
	"time"

	"terminode/internal/wire"
)

func (f *forwarder) receiveContend(from, to wire.ID, body []byte) error {
	var header wire.Contend
	p := &f.packet
	if err := header.Parse(body, p); err != nil {
		return err
	}
	switch {
	case header.Call.Contested():
		f.contend(from, header, p)
	case to != f.node.ID():
	case header.Call == wire.CallChosen:
		f.receiveChosen(from, p)
	case header.Call == wire.CallBack:
		f.receiveBack(from, p)
	}
	return nil
}

// contend acts on a packet that was broadcast (sections III-B.1 and III-B.2).
func (f *forwarder) contend(from wire.ID, header wire.Contend, p *wire.Packet) {
	n, ref := f.node, p.Ref()
	if p.Dst == n.ID() {
		f.take(p, from, wire.Broadcast)
		return
	}
	theirs := distance(placeAt(header.From, true), targetOf(p))
	f.overhear(from, ref, p.Hops, theirs, false)
	if r, _ := f.records.Get(ref); r.fate == suppressed || f.knows(ref, r) || f.open[ref] != nil {
		return
	}
	place := f.place()
	ours := distance(place, targetOf(p))
	if ours >= theirs || f.isDeadEnd(flowOf(p)) {
		return
	}
	if header.Call != wire.CallAhead && header.Call != areaOf(place.Point, header.From, p.Target, n.Range()) {
		return
	}
	if t := f.begin(ref, claiming); t != nil {
		t.keep(p)
		t.peer, t.hops, t.distance = from, p.Hops, ours
		t.timer.After(f.timer(header.Period, theirs, ours) + f.skew)
	}
}

// claim takes a packet that no better neighbour has.
func (f *forwarder) claim(t *task) {
	// Holding the packet may use this very task again, so it gives up its bytes.
	f.packet, t.packet = t.packet, f.packet
	f.claimed, t.bytes = t.bytes, f.claimed
	f.finish(t)
	f.take(&f.packet, t.peer, wire.Broadcast)
}

// take makes a packet this node's, and sees to it that a neighbour or all of them hear so.
func (f *forwarder) take(p *wire.Packet, prev, tell wire.ID) {
	answer := wire.Taken{Ref: p.Ref(), Hops: p.Hops}
	before, _ := f.records.Get(p.Ref())
	if !f.node.Received(p) {
		f.records.Put(p.Ref(), record{fate: ended})
		answer.Ended = true
	} else if f.hold(p, prev, before.fate == taken) {
		return
	}
	f.outbox.taken(tell, answer)
}

func (f *forwarder) receiveChosen(from wire.ID, p *wire.Packet) {
	if r, _ := f.records.Get(p.Ref()); f.knows(p.Ref(), r) {
		f.refuseCopy(from, p)
	} else {
		f.take(p, from, from)
	}
}

func (f *forwarder) receiveBack(from wire.ID, p *wire.Packet) {
	if r, _ := f.records.Get(p.Ref()); r.fate > taken || r.fate == taken && p.Hops < r.hops {
		f.refuseCopy(from, p)
	} else {
		f.take(p, r.prev, from)
	}
}

func (f *forwarder) refuseCopy(from wire.ID, p *wire.Packet) {
	f.node.Spare(p)
	f.outbox.taken(from, wire.Taken{Ref: p.Ref(), Hops: p.Hops})
}

// overhear acts on the news that a neighbour holds a packet, after some hops
// and at some distance from its target.
func (f *forwarder) overhear(from wire.ID, ref wire.Ref, hops uint8, theirs float32, searched bool) {
	t := f.open[ref]
	switch {
	case t == nil:
	case t.phase == claiming && theirs < t.distance:
		f.records.Put(ref, record{fate: suppressed})
		f.finish(t)
	case !t.holds():
		if hops > t.hops {
			f.finish(t)
		}
	case hops > t.hops && (t.phase == handing && from == t.peer || t.hasFailed(from)):
		f.confirm(t, from, 0)
	case theirs < t.distance && from != t.prev && !searched && !t.packet.Has(wire.Searched):
		// While packets only make progress, whoever is nearer is further on.
		f.confirm(t, from, f.timer(t.period, t.distance, theirs))
	}
}

func (f *forwarder) receiveRTF(from wire.ID, body []byte) error {
	var m wire.RTF
	if err := m.Parse(body); err != nil {
		return err
	}
	theirs := distance(m.From, m.Target)
	f.overhear(from, m.Ref, m.Hops, theirs, m.Searched)
	r, _ := f.records.Get(m.Ref)
	switch t := f.open[m.Ref]; {
	case r.supersedes(from, &m, theirs):
		f.outbox.taken(from, wire.Taken{Ref: m.Ref, Hops: m.Hops})
	case f.knows(m.Ref, r) || t != nil && t.phase != offering:
	case t != nil && t.peer == from && t.direct == m.Direct: // the answer is on its way
	default:
		f.bid(from, &m, theirs)
	}
	return nil
}

// bid sets the timer for a CTF, if the RTF calls this node.
func (f *forwarder) bid(from wire.ID, m *wire.RTF, theirs float32) {
	n, place := f.node, f.place()
	var wait time.Duration
	switch ours := distance(place, m.Target); {
	case m.Dst == n.ID():
	case ours >= theirs && !m.Everyone || !m.Direct && f.isDeadEnd(flow{m.Src, m.Dst}):
		return
	case theirs == nowhere || m.Shuffle && ours < theirs:
		wait = n.Jitter(m.Period)
	case m.Shuffle:
		wait = m.Period + n.Jitter(m.Period)
	case ours == nowhere: // it may be ahead, so it goes before most that are behind
		wait = m.Period + n.Jitter(m.Period/4)
	default:
		wait = f.timer(m.Period, theirs, ours) + f.skew
	}
	if t := f.begin(m.Ref, offering); t != nil {
		t.peer, t.hops, t.place, t.stamp, t.direct = from, m.Hops, place, m.Stamp, m.Direct
		t.timer.After(wait)
	}
}

func (f *forwarder) offer(t *task) {
	to := wire.Broadcast
	if t.direct {
		to = t.peer
	}
	echo := t.stamp + wire.StampOf(f.node.Since(t.since))
	f.outbox.ctf(to, wire.CTF{Ref: t.ref, Hops: t.hops, Echo: echo, Holder: t.peer.Tag(), From: t.place})
	f.finish(t)
}

func (f *forwarder) receiveCTF(from, to wire.ID, body []byte) error {
	var m wire.CTF
	if err := m.Parse(body); err != nil {
		return err
	}
	ours := m.Holder == f.node.ID().Tag()
	if ours { // however late it is: that is when the estimate needs it most
		// Both ends round down, so the echo may be a step ahead.
		f.pace.sample((f.pace.stamp() + 1 - m.Echo).Duration())
	}
	switch t := f.open[m.Ref]; {
	case t == nil || t.hops != m.Hops:
	case ours:
		f.consider(t, from, m.From)
	case t.phase == offering && to == wire.Broadcast && !t.direct && m.Holder == t.peer.Tag():
		f.finish(t)
	}
	return nil
}

func (f *forwarder) receiveTaken(from, to wire.ID, body []byte) error {
	var m wire.Taken
	if err := m.Parse(body); err != nil {
		return err
	}
	switch t := f.open[m.Ref]; {
	case t == nil || !m.Ended && (m.Hops != t.hops || to != f.node.ID() && to != wire.Broadcast):
	case t.holds():
		f.confirm(t, from, 0)
	default:
		f.records.Put(m.Ref, record{fate: suppressed})
		f.finish(t)
	}
	return nil
}
