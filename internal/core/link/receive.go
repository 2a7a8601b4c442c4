package link

import (
	"slices"

	"terminode/internal/core/neighbor"
	"terminode/internal/drop"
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
	if in.To != p.Addr && in.To != wire.BroadcastAddr && !n.Aids.Overhear || l.isOtherPort(p, in.From) {
		return Unreadable
	}
	n.Counters.FramesReceived++
	n.Counters.BytesReceived += uint64(len(in.Bytes))
	if !in.From.Unicast() {
		n.Count(drop.Malformed)
		return Unreadable
	}
	p.arrived, p.fresh = n.Now().Add(-in.Age), false
	switch readable := p.seal.Open(in.From, in.To, in.Bytes); {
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

// Glimpsed implements seal.Host.
func (p *port) Glimpsed() {
	if o := p.layer.observer; o != nil {
		o.Met()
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
	if messages.Err() == nil && !n.Forwarding.WorksWith(mode) {
		n.Count(drop.WrongMode)
		l.strangers.meet(wire.ID(from), drop.WrongMode, mode)
		return
	}
	l.strangers.forget(wire.ID(from))
	a := arrival{port: p, addr: from, from: senderOf(messages, from), to: wire.ID(to), size: len(plain) + p.seal.Overhead(from)}
	if to == p.Addr {
		a.to = n.ID
	}
	if a.from == n.ID {
		n.Count(drop.Duplicate)
		p.Twins(wire.Addr(n.ID))
		return
	}
	p.fresh = true
	var added bool
	if a.link, added = l.neighbors.Meet(&p.Port, a.addr, a.from); added && l.observer != nil {
		l.observer.Met()
	}
	if l.dispatch(&a, messages) != nil {
		n.Count(drop.Malformed)
	}
}

func senderOf(messages wire.Messages, addr wire.Addr) wire.ID {
	var s wire.Sender
	if t, body, ok := messages.Next(); ok && t == wire.TypeSender && s.Parse(body) == nil {
		return s.ID
	}
	return wire.ID(addr)
}

func (l *Layer) dispatch(a *arrival, messages wire.Messages) error {
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		messages.Require(l.message(a, t, body) == nil)
	}
	return messages.Err()
}

func (l *Layer) message(a *arrival, t wire.Type, body []byte) error {
	switch t {
	case wire.TypeSender:
		var s wire.Sender
		err := s.Parse(body)
		if err == nil && s.HasIdentity {
			l.node.Introduce(a.from, s.Identity)
		}
		return err
	case wire.TypeFragment:
		return l.receiveFragment(a, body)
	case wire.TypeSegment, wire.TypeReceipt, wire.TypeHop, wire.TypeLazyHop, wire.TypeAck:
		if l.mode == nil || a.link == nil || a.to != l.node.ID {
			return nil
		}
		return l.receiveHop(a, t, body)
	case wire.TypeHello:
		if l.observer != nil {
			return l.receiveHello(a, body)
		}
	}
	return l.client.Message(a.from, a.to, t, body)
}
