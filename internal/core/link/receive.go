package link

import (
	"slices"

	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Verdict says how far a frame proved itself.
type Verdict uint8

// The verdicts.
const (
	Unreadable Verdict = iota // it is for another node, or none of the keys opens it
	Authentic                 // a member made it, but it may be a replay
	Fresh                     // and it is none, so its sender is where it came from
)

// An arrival is where a frame came from.
type arrival struct {
	port     *port
	addr     wire.Addr
	link     *neighbor.Link // nil if the table is full
	from, to wire.ID
	size     int
}

// Receive takes a frame from the driver, and neither changes nor keeps it.
func (l *Layer) Receive(in *Inbound) Verdict {
	n, p := l.node, l.ports[in.Port]
	if in.To != p.Addr && in.To != wire.BroadcastAddr && !n.Aids().Overhear || l.isOtherPort(p, in.From) {
		return Unreadable
	}
	n.Counters.FramesReceived++
	n.Counters.BytesReceived += uint64(len(in.Bytes))
	if !in.From.Unicast() {
		n.Count(drop.Malformed)
		return Unreadable
	}
	p.arrived, p.fresh = n.Now().Add(-in.Age), false
	readable := p.seal.Open(in.From, in.To, in.Bytes)
	switch {
	case readable && p.fresh:
		return Fresh
	case readable:
		return Authentic
	}
	return Unreadable
}

// isOtherPort notices two of this node's radios on one channel, or two of its cables in one switch.
func (l *Layer) isOtherPort(p *port, from wire.Addr) bool {
	return from != p.Addr && slices.ContainsFunc(l.ports, func(o *port) bool { return o.Addr == from })
}

// Reject implements seal.Host.
func (p *port) Reject(from wire.Addr, reason drop.Reason) {
	l := p.layer
	l.node.Count(reason)
	if reason == drop.WrongKey || reason == drop.Version {
		l.strangers.meet(wire.ID(from), reason, 0)
	}
}

// Twins implements seal.Host.
func (p *port) Twins(addr wire.Addr) {
	id := wire.ID(addr)
	p.layer.node.Clash(id.IPv6(), id, id)
}

// Accept implements seal.Host.
func (p *port) Accept(from, to wire.Addr, plain []byte) {
	l, n := p.layer, p.layer.node
	mode, messages := wire.Frame(plain).Open()
	if messages.Err() == nil && !n.Mode().WorksWith(mode) {
		n.Count(drop.WrongMode)
		l.strangers.meet(wire.ID(from), drop.WrongMode, mode)
		return
	}
	l.strangers.forget(wire.ID(from))
	a := arrival{port: p, addr: from, from: senderOf(&messages, from), to: wire.ID(to), size: len(plain) + p.seal.Overhead(from)}
	if to == p.Addr {
		a.to = n.ID()
	}
	if a.from == n.ID() {
		n.Count(drop.Duplicate)
		p.Twins(wire.Addr(n.ID()))
		return
	}
	p.fresh = true
	var added bool
	a.link, added = l.neighbors.Meet(&p.Port, a.addr, a.from)
	if added {
		n.Met.Emit(a.from)
	}
	if p.Medium == status.Tunnel && l.mode != nil && a.link != nil {
		l.hopOf(a.link).Sound()
	}
	if err := l.dispatch(&a, messages); err != nil {
		n.Count(node.ReasonOf(err))
	}
}

// senderOf takes the message that names a frame's sender, if it starts with one.
func senderOf(messages *wire.Messages, addr wire.Addr) wire.ID {
	rest := *messages
	t, body, _ := rest.Next()
	r := wire.NewReader(body)
	if id := r.ID(); t == wire.TypeSender && id.Unicast() {
		*messages = rest
		return id
	}
	return wire.ID(addr)
}

func (l *Layer) dispatch(a *arrival, messages wire.Messages) error {
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		if err := l.message(a, t, body); err != nil {
			return err
		}
	}
	return messages.Err()
}

func (l *Layer) message(a *arrival, t wire.Type, body []byte) error {
	confirms := l.mode != nil && a.link != nil && a.to == l.node.ID()
	switch {
	case t == wire.TypeFragment:
		return l.receiveFragment(a, body)
	case t == wire.TypeSegment && confirms:
		return l.receiveSegment(a, body)
	case t == wire.TypeAck && confirms:
		return l.receiveAck(a, body)
	}
	return l.node.Dispatch(node.Message{Type: t, Body: body, From: a.from, To: a.to, Port: a.port.Index, Addr: a.addr, Medium: a.port.Medium})
}
