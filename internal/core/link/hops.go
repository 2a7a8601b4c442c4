package link

import (
	"math"
	"slices"
	"time"

	"terminode/internal/core/hop"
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
	// TCP starts to lose packets that wait longer than sourceTarget. A relay is
	// patient and pauses the flow instead, so that the loss falls where no air was spent.
	sourceTarget = 15 * time.Millisecond
	relayTarget  = 100 * time.Millisecond
)

// A Mode is a forwarding mode that has its hops confirmed. It must not keep the packets that it is given.
type Mode interface {
	// Take takes a packet from a neighbour, before node.Received.
	Take(from wire.ID, p *wire.Packet)
	// Confirmed tells that a neighbour has just confirmed some packets, and Unconfirmed that it has failed to.
	Confirmed(by wire.ID, packets int)
	Unconfirmed(by wire.ID)
	// Lost gives back a packet. If it left, tries has grown, and it may have arrived all the same.
	Lost(p *wire.Packet, hop node.Hop, tries int)
}

type hops struct {
	mode Mode
	// upstream is the link that the packet in the mode's hands came by.
	upstream     *hop.ARQ
	upstreamLane wire.Priority
	// returning says that it has come back from a link that failed.
	returning bool

	received wire.Packet // scratch
	bundle   wire.Frame
	scratch  hop.Scratch
}

// Confirm has the layer carry a mode's packets with Send.
func (l *Layer) Confirm(m Mode) { l.mode = m }

// Send queues a copy of a packet for a neighbour, after some tries that failed. It calls node.Sending when the packet leaves.
func (l *Layer) Send(p *wire.Packet, h node.Hop, tries int) {
	n := l.node
	route := l.To(h.Next)
	out, addr := l.ports[route.port.Index], route.addr
	link := out.Link(addr)
	if link == nil {
		link = l.neighbors.Add(&out.Port, addr, h.Next)
	}
	if link == nil || !out.Up {
		n.Drop(p, drop.RadioDown)
		return
	}
	e := l.hold(out, queue.Key{To: addr, Priority: p.Priority, Hash: p.FlowHash()})
	if e == nil {
		n.Drop(p, drop.QueueFull)
		return
	}
	state := l.hopOf(link)
	link.Used = n.Now()
	e.Packet.Set(p)
	e.HasPacket, e.Class, e.Hop, e.Tries = true, node.ClassOf(p.Kind), h, tries
	relayed := p.Src != n.ID()
	e.Gate, e.Way, e.Cost = state.Gate(p.Priority), state.Way(), wire.Airtime(headerRoom+len(p.Payload), link.Mbits)
	e.Bursty = !relayed && !p.Is(wire.Elastic) && !l.returning && p.Waited == 0 // TCP mends single losses, and needs them
	var inDriver time.Duration
	switch {
	case p.Is(wire.Elastic) && relayed:
		e.Target = relayTarget
	case p.Is(wire.Elastic):
		e.Target = sourceTarget
	case p.Is(wire.Stream):
		e.Paced, inDriver = !relayed, state.Backlog()
		e.Expires = n.Now().Add(max(streamWait, time.Duration(streamFrames*e.Cost)*time.Microsecond) + e.Way - p.Waited - inDriver)
	}
	// Acknowledgements that have gathered at their source stay together, so no relay need hold them.
	if p.Is(wire.BareAck) && !relayed && tries == 0 && !state.Asked() {
		e.NotBefore = n.Now().Add(state.Company())
	}
	if wait := out.queue.Push(e); l.upstream != nil && p.Priority != wire.Control {
		if l.upstream.Backlogged(l.upstreamLane, wait+inDriver); e.Expires != 0 {
			l.upstream.Foresee(l.upstreamLane, out.queue.Prospect(e.Key)+inDriver)
		}
	}
	out.timer.Within(0)
}

func (l *Layer) hopOf(link *neighbor.Link) *hop.ARQ {
	if link.ARQ == nil {
		link.ARQ = hop.New(l.node, link.Port.Channel, &owner{l.ports[link.Port.Index], link})
	}
	return link.ARQ
}

// sendPacket sends the packet whose turn it is, with whatever else fits its frame.
func (p *port) sendPacket(e *queue.Item) {
	l, link := p.layer, p.Link(e.To)
	if link == nil || link.ARQ == nil { // forgotten while the driver took nothing
		l.discard(e, drop.LinkFailed)
		return
	}
	if p.Medium != status.Cable && link.ARQ.DueForTiming(e.Size()) {
		p.sendEmpty(link, link.ARQ.Lead(e.Priority))
	}
	if len(e.Frame) == 0 {
		p.sendBundle(link, e)
		return
	}
	seg := link.ARQ.Send(e, link.Quality >= neighbor.Excellent, &l.scratch)
	p.address(link.Addr, e.Priority, e.Class)
	l.bundle = appendSegment(append(l.bundle[:0], e.Frame...), &seg)
	p.send(l.bundle, link.ARQ.Limit(len(l.bundle)))
}

// probe times the radio for a node that sends only broadcasts, whose budgets rest on its rate.
func (p *port) probe() {
	if p.layer.mode == nil {
		return
	}
	if link := p.layer.neighbors.DueForProbe(&p.Port); link != nil {
		state := p.layer.hopOf(link)
		p.sendEmpty(link, state.Lead(wire.Control))
		p.sendEmpty(link, state.Probe(wire.Control))
	}
}

// sendAcks sends what a link cannot wait with, and lets a waiting packet ride along.
func (p *port) sendAcks(link *neighbor.Link) {
	if !link.ARQ.Polling() {
		room := p.room(link.Addr) - headerRoom - link.ARQ.Owes()*wire.AckSize
		for _, priority := range [...]wire.Priority{wire.Voice, wire.Video, wire.BestEffort} {
			if e := p.queue.Fill(priority, link.ARQ.Gate(priority), link.ARQ.Limit(room)); e != nil {
				p.sendBundle(link, e)
				break
			}
		}
	}
	if !link.ARQ.Urgent() {
		return
	}
	for poll := range link.ARQ.Polls {
		p.sendEmpty(link, poll)
	}
	if link.ARQ.Owes() > 0 {
		p.address(link.Addr, wire.Control, status.Ack)
		p.send(p.appendAcks(p.newBundle(), link), math.MaxInt)
	}
}

// sendEmpty sends a lead or a poll in its own lane, so that it overtakes none of that lane's packets.
func (p *port) sendEmpty(link *neighbor.Link, seg wire.Segment) {
	p.address(link.Addr, seg.Lane, status.Ack)
	p.send(p.appendAcks(appendSegment(p.newBundle(), &seg), link), math.MaxInt)
}

func (p *port) newBundle() wire.Frame { return wire.NewFrame(p.layer.bundle, p.layer.node.Mode()) }

func (p *port) sendBundle(link *neighbor.Link, e *queue.Item) {
	l, state := p.layer, link.ARQ
	out, f := p.address(link.Addr, e.Priority, e.Class), p.newBundle()
	room, priority, gate := p.room(link.Addr), e.Priority, e.Gate
	for ; e != nil; e = p.queue.Fill(priority, gate, state.Limit(room)-len(f)-headerRoom-state.Owes()*wire.AckSize) {
		l.leave(e, link)
		seg := state.Send(e, link.Quality >= neighbor.Excellent, &l.scratch)
		f, out.Priority, out.Packets = appendSegment(f, &seg), seg.Lane, append(out.Packets, &e.Packet)
	}
	if len(f)+state.Owes()*wire.AckSize <= room {
		f = p.appendAcks(f, link)
	}
	l.bundle = f
	p.send(f, state.Limit(len(f)))
}

// leave tells the node that a packet is on its way.
func (l *Layer) leave(e *queue.Item, link *neighbor.Link) {
	p, h := &e.Packet, e.Hop
	own := p.Payload
	if e.Expires != 0 {
		p.Waited += e.Waited + link.ARQ.Backlog()
	}
	h.Medium, h.Rate = link.Port.Medium, wire.RateOf(link.Mbits)
	if l.node.Sending(p, h); len(p.Payload) > 0 && (len(own) == 0 || &p.Payload[0] != &own[0]) {
		p.Payload = append(own[:0], p.Payload...) // a watcher has put in its own
	}
}

func appendSegment(f wire.Frame, seg *wire.Segment) wire.Frame {
	b, start := f.Begin()
	return wire.End(seg.Append(b), start, wire.TypeSegment)
}

func (p *port) appendAcks(f wire.Frame, link *neighbor.Link) wire.Frame {
	for r := range link.ARQ.Acks {
		b, start := f.Begin()
		f = wire.End(r.Append(b), start, wire.TypeAck)
	}
	p.layer.bundle = f
	return f
}

func (l *Layer) receiveAck(a *arrival, body []byte) error {
	var ack wire.Ack
	err := ack.Parse(body)
	if err == nil {
		l.hopOf(a.link).Settle(&ack)
	}
	return err
}

func (l *Layer) receiveSegment(a *arrival, body []byte) error {
	var seg wire.Segment
	if err := seg.Parse(body); err != nil {
		return err
	}
	state := l.hopOf(a.link)
	if ok, err := state.Receive(&seg, hop.Arrival{At: a.port.arrived, Size: a.size}, &l.received, &l.scratch); !ok {
		return err
	}
	l.upstream, l.upstreamLane = state, seg.Lane
	l.received.Remote = l.received.Remote || a.link.Remote()
	l.mode.Take(a.from, &l.received)
	l.upstream = nil
	return nil
}

func (l *Layer) giveBack(e *queue.Item) {
	l.returning = true
	l.mode.Lost(&e.Packet, e.Hop, e.Tries)
	l.returning = false
	l.release(e)
}

// An owner is the layer as one hop.Link sees it.
type owner struct {
	*port
	link *neighbor.Link
}

func (o *owner) Wake() {
	if o.link.ARQ.Asked() && !slices.Contains(o.urgent, o.link) {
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
	l.mode.Unconfirmed(o.link.Node.ID)
	for e := lost.Pop(); e != nil; e = lost.Pop() {
		if len(e.Frame) > 0 { // a flood, which is for its receiver to ask for again
			l.discard(e, drop.LinkFailed)
			continue
		}
		l.node.Counters.Retransmitted++
		e.Tries++
		l.giveBack(e)
	}
}

func (o *owner) Pause(flow queue.Key, d time.Duration) { o.queue.Pause(flow, d) }

func (o *owner) Ahead(flow queue.Key, d time.Duration) { o.queue.Ahead(flow, o.link.ARQ.Backlog(), d) }

func (o *owner) Measured(r wire.Rate) { o.layer.neighbors.Timed(o.link, r) }
