package link

import (
	"math"
	"slices"
	"time"

	"terminode/internal/core/hop"
	"terminode/internal/core/ip"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/queue"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// headerRoom is what a packet's headers are reckoned at, when it is to share a frame.
	headerRoom = 80
	// A stream's datagram may stand in queues for streamWait on its whole way, or on a slow link for the time of streamFrames.
	streamWait   = 400 * time.Millisecond
	streamFrames = 100
)

// A Mode is a forwarding mode that has its hops confirmed. It must not keep the packets that it is given.
type Mode interface {
	// Take takes a packet from a neighbour, before node.Received.
	Take(from wire.ID, p *wire.Packet)
	// Confirmed tells that a neighbour has just confirmed some packets, or with none that it has failed to.
	Confirmed(by wire.ID, packets int)
	// Lost gives back a packet. If it left, tries has grown, and it may have arrived all the same.
	Lost(p *wire.Packet, hop node.Hop, tries int)
}

type hops struct {
	mode Mode
	// upstream is the link that the packet in the mode's hands came by.
	upstream     *hop.Link
	upstreamLane wire.Priority

	received wire.Packet // scratch
	bundle   wire.Frame
	scratch  hop.Scratch
}

// Confirm has the layer carry a mode's packets with Send.
func (l *Layer) Confirm(m Mode) { l.mode = m }

// Send queues a copy of a packet for a neighbour, after some tries that failed. It calls node.Sending when the packet leaves.
func (l *Layer) Send(p *wire.Packet, h node.Hop, tries int) {
	n := l.node
	out, addr := l.route(h.Next)
	link := out.Link(addr)
	if link == nil {
		link = l.neighbors.Add(&out.Port, addr, h.Next)
	}
	if link == nil || !out.Up {
		n.Drop(p, drop.RadioDown)
		return
	}
	flow := ip.Classify(p)
	e := l.hold(out, queue.Key{To: addr, Priority: flow.Priority, Hash: flow.Hash})
	if e == nil {
		n.Drop(p, drop.QueueFull)
		return
	}
	state := l.hopOf(link)
	link.Used = n.Now()
	e.Packet.Set(p)
	e.HasPacket, e.Class, e.Hop, e.Tries, e.Headers = true, node.ClassOf(p.Kind), h, tries, flow.Headers
	relayed := p.Src != n.ID
	e.Gate, e.Patient, e.Cost = state.Gate(flow.Priority), relayed || !flow.TCP, wire.Airtime(headerRoom+len(p.Payload), link.Mbits)
	var inDriver time.Duration
	if h.Stream && !flow.TCP {
		e.Paced, inDriver = !relayed, state.Backlog()
		e.Expires = n.Now().Add(max(streamWait, time.Duration(streamFrames*e.Cost)*time.Microsecond) - p.Waited - inDriver)
	}
	// Acknowledgements that have gathered at their source stay together, so no relay need hold them.
	if flow.BareAck && !relayed && tries == 0 && !state.Asked() {
		e.NotBefore = n.Now().Add(state.Company())
	}
	if wait := out.queue.Push(e); l.upstream != nil && flow.Priority != wire.Control {
		if l.upstream.Backlogged(l.upstreamLane, wait+inDriver); e.Expires != 0 {
			l.upstream.Foresee(l.upstreamLane, out.queue.Prospect(e.Key)+inDriver)
		}
	}
	out.timer.Within(0)
}

func (l *Layer) hopOf(link *neighbor.Link) *hop.Link {
	if link.Hop == nil {
		link.Hop = hop.New(l.node, link.Port.Channel, &owner{l.ports[link.Port.Index], link})
		link.Hop.Rich = link.Abilities&wire.Segments != 0
	}
	return link.Hop
}

// sendPacket sends the packet whose turn it is, with whatever else fits its frame.
func (p *port) sendPacket(e *queue.Item) {
	l, link := p.layer, p.Link(e.To)
	if link == nil || link.Hop == nil { // forgotten while the driver took nothing
		l.discard(e, drop.LinkFailed)
		return
	}
	if p.Medium != status.Cable && link.Hop.DueForTiming(len(e.Packet.Payload)) {
		p.sendEmpty(link, link.Hop.Lead(e.Priority))
	}
	p.sendBundle(link, e)
}

// sendReceipts sends what a link cannot wait with, and lets a waiting packet ride along.
func (p *port) sendReceipts(link *neighbor.Link) {
	if !link.Hop.Polling() {
		room := p.room(link.Addr) - headerRoom - link.Hop.Owes()*wire.ReceiptSize
		for _, priority := range [...]wire.Priority{wire.Voice, wire.Video, wire.BestEffort} {
			if e := p.queue.Fill(priority, link.Hop.Gate(priority), link.Hop.Limit(room)); e != nil {
				p.sendBundle(link, e)
				break
			}
		}
	}
	if !link.Hop.Urgent() {
		return
	}
	for poll := range link.Hop.Polls {
		p.sendEmpty(link, poll)
	}
	if link.Hop.Owes() > 0 {
		p.address(link.Addr, wire.Control, status.Ack)
		p.send(p.appendReceipts(p.newBundle(), link), math.MaxInt)
	}
}

// sendEmpty sends a lead or a poll in its own lane, so that it overtakes none of that lane's packets.
func (p *port) sendEmpty(link *neighbor.Link, seg wire.Segment) {
	p.address(link.Addr, seg.Lane, status.Ack)
	p.send(p.appendReceipts(p.appendSegment(p.newBundle(), link, &seg), link), math.MaxInt)
}

func (p *port) newBundle() wire.Frame { return wire.NewFrame(p.layer.bundle, p.layer.node.Forwarding) }

func (p *port) sendBundle(link *neighbor.Link, e *queue.Item) {
	l, state := p.layer, link.Hop
	out, f := p.address(link.Addr, e.Priority, e.Class), p.newBundle()
	room, priority, gate := p.room(link.Addr), e.Priority, e.Gate
	for ; e != nil; e = p.queue.Fill(priority, gate, state.Limit(room)-len(f)-headerRoom-state.Owes()*wire.ReceiptSize) {
		l.leave(e, link)
		seg := state.Send(e, link.Quality >= neighbor.Excellent, &l.scratch)
		f, out.Priority, out.Packets = p.appendSegment(f, link, &seg), seg.Lane, append(out.Packets, &e.Packet)
	}
	if len(f)+state.Owes()*wire.ReceiptSize <= room {
		f = p.appendReceipts(f, link)
	}
	l.bundle = f
	p.send(f, state.Limit(len(f)))
}

// leave tells the node that a packet is on its way.
func (l *Layer) leave(e *queue.Item, link *neighbor.Link) {
	p, h := &e.Packet, e.Hop
	own := p.Payload
	if e.Expires != 0 {
		p.Waited += l.node.Since(e.Since) + link.Hop.Backlog()
	}
	h.Medium, h.Rate = link.Port.Medium, wire.RateOf(link.Mbits)
	if l.node.Sending(p, h); len(p.Payload) > 0 && (len(own) == 0 || &p.Payload[0] != &own[0]) {
		p.Payload = append(own[:0], p.Payload...) // a watcher has put in its own
	}
}

func (p *port) appendSegment(f wire.Frame, link *neighbor.Link, seg *wire.Segment) wire.Frame {
	if !link.Hop.Rich {
		return p.appendOldHop(f, seg)
	}
	b, start := f.Begin()
	return wire.End(seg.Append(b), start, wire.TypeSegment)
}

func (p *port) appendReceipts(f wire.Frame, link *neighbor.Link) wire.Frame {
	for r := range link.Hop.Receipts {
		if b, start := f.Begin(); link.Hop.Rich {
			f = wire.End(r.Append(b), start, wire.TypeReceipt)
		} else {
			f = wire.End(oldAck(&r).Append(b), start, wire.TypeAck)
		}
	}
	p.layer.bundle = f
	return f
}

func (l *Layer) receiveHop(a *arrival, t wire.Type, body []byte) (err error) {
	state := l.hopOf(a.link)
	plain := t != wire.TypeSegment && t != wire.TypeReceipt
	state.Rich = state.Rich || !plain
	if t == wire.TypeReceipt || t == wire.TypeAck {
		var r wire.Receipt
		if plain {
			r, err = parseOldAck(body)
		} else {
			err = r.Parse(body)
		}
		if err == nil {
			state.Settle(&r)
		}
		return err
	}
	var seg wire.Segment
	if plain {
		seg, err = parseOldHop(t, body)
	} else {
		err = seg.Parse(body)
	}
	if err != nil {
		return err
	}
	arrived := hop.Arrival{At: a.port.arrived, Size: a.size, Plain: plain}
	if ok, err := state.Receive(&seg, arrived, &l.received, &l.scratch); !ok {
		return err
	}
	if state.Rich {
		l.upstream, l.upstreamLane = state, seg.Lane
	} else {
		a.port.unalias(&l.received)
	}
	l.received.Wired = l.received.Wired || a.link.Remote()
	l.mode.Take(a.from, &l.received)
	l.upstream = nil
	return nil
}

func (l *Layer) giveBack(e *queue.Item) {
	l.mode.Lost(&e.Packet, e.Hop, e.Tries)
	l.release(e)
}

// An owner is the layer as one hop.Link sees it.
type owner struct {
	*port
	link *neighbor.Link
}

func (o *owner) Wake() {
	if o.link.Hop.Asked() && !slices.Contains(o.urgent, o.link) {
		o.urgent = append(o.urgent, o.link)
	}
	if len(o.urgent) > 0 || o.queue.Len() > 0 {
		o.timer.Within(0)
	}
}

func (o *owner) Settled(arrived, lost queue.List) {
	l := o.layer
	if packets := arrived.Len(); packets > 0 || lost.Len() == 0 {
		l.neighbors.Confirmed(o.link, max(packets, 1))
		l.mode.Confirmed(o.link.Node.ID, max(packets, 1))
	}
	for e := arrived.Pop(); e != nil; e = arrived.Pop() {
		l.release(e)
	}
	if lost.Len() > 0 {
		l.neighbors.Lost(o.link, lost.Len())
		o.retry(lost)
	}
}

// Silent also gives back what has yet to leave, so that it can go another way.
func (o *owner) Silent(calls int, lost queue.List) {
	o.layer.neighbors.Silent(o.link, calls)
	waiting := o.queue.Withdraw(func(e *queue.Item) bool { return e.To == o.link.Addr && len(e.Frame) == 0 })
	o.retry(lost)
	for e := waiting.Pop(); e != nil; e = waiting.Pop() {
		o.layer.giveBack(e)
	}
}

func (o *owner) retry(lost queue.List) {
	l := o.layer
	l.node.Counters.Retransmitted += uint64(lost.Len())
	l.mode.Confirmed(o.link.Node.ID, 0)
	for e := lost.Pop(); e != nil; e = lost.Pop() {
		e.Tries++
		l.giveBack(e)
	}
}

func (o *owner) Pause(flow queue.Key, d time.Duration) { o.queue.Pause(flow, d) }

func (o *owner) Ahead(flow queue.Key, d time.Duration) { o.queue.Ahead(flow, o.link.Hop.Backlog(), d) }

func (o *owner) Measured(r wire.Rate) { o.layer.neighbors.Timed(o.link, r) }
