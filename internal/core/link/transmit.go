package link

import (
	"math"
	"slices"

	"terminode/internal/base/clock"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/queue"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// An envelope is all that the layer needs to know of a frame that a part has built.
type envelope struct {
	class    status.Class
	priority wire.Priority
	flow     uint32
	limit    int          // of the parts that it is sent in
	packet   *wire.Packet // inside it, or nil
}

// NewFrame implements node.Link.
func (l *Layer) NewFrame() wire.Frame { return wire.NewFrame(l.frame, l.node.Forwarding) }

// Room implements node.Link.
func (l *Layer) Room(to wire.ID) int {
	if to != wire.Broadcast {
		p, addr := l.route(to)
		return p.room(addr)
	}
	room := math.MaxInt
	for _, p := range l.ports {
		room = min(room, p.room(wire.BroadcastAddr))
	}
	return room
}

// Transmit implements node.Link. Each class of control frames is a flow, so that a run of floods delays no HELLO.
func (l *Layer) Transmit(to wire.ID, f wire.Frame, class status.Class) {
	priority := wire.Control
	if class == status.Data {
		priority = wire.BestEffort
	}
	l.TransmitFlow(to, f, class, priority, uint32(class))
}

// TransmitFlow is Transmit for a frame that belongs to one of an application's flows.
func (l *Layer) TransmitFlow(to wire.ID, f wire.Frame, class status.Class, priority wire.Priority, flow uint32) {
	l.submit(to, f, envelope{class: class, priority: priority, flow: flow, limit: math.MaxInt})
}

// Carry implements node.Link.
func (l *Layer) Carry(to wire.ID, f wire.Frame, p *wire.Packet, limit int) {
	flow := ip.Classify(p)
	l.submit(to, f, envelope{node.ClassOf(p.Kind), flow.Priority, flow.Hash, limit, p})
}

func (l *Layer) submit(to wire.ID, f wire.Frame, env envelope) {
	l.frame = f
	sent := false
	if to != wire.Broadcast {
		p, addr := l.route(to)
		sent = p.submit(addr, f, env)
	} else {
		for _, p := range l.ports {
			sent = p.submit(wire.BroadcastAddr, f, env) || sent
		}
	}
	if !sent {
		l.refuse(env.packet, drop.RadioDown)
	}
}

func (l *Layer) refuse(p *wire.Packet, reason drop.Reason) {
	if p != nil {
		l.node.Drop(p, reason)
	} else {
		l.node.Count(reason)
	}
}

// submit sends a frame at once if nothing is ahead of it, and otherwise queues a copy. It reports whether the port is up.
func (p *port) submit(to wire.Addr, f wire.Frame, env envelope) bool {
	l := p.layer
	if !p.Up {
		return false
	}
	if p.queue.Len() == 0 && l.driver.Ready(p.Index) {
		p.sendFrame(to, f, env)
		return true
	}
	e := l.hold(p, queue.Key{To: to, Priority: env.priority, Hash: env.flow})
	if e == nil {
		l.refuse(env.packet, drop.QueueFull)
		return true
	}
	e.Class, e.Frame, e.Limit, e.Cost = env.class, append(e.Frame, f...), env.limit, p.airtime(to, len(f))
	if e.HasPacket = env.packet != nil; e.HasPacket {
		e.Packet.Set(env.packet)
	}
	p.queue.Push(e)
	p.timer.Within(0)
	return true
}

// Resume sends what has waited for a port's driver.
func (l *Layer) Resume(port int) { l.ports[port].pump() }

// pump is the scheduler. It runs from a timer, so that all that one batch of events has brought can share frames.
func (p *port) pump() {
	l := p.layer
	for !p.Up || l.driver.Ready(p.Index) {
		if len(p.urgent) > 0 {
			link := p.urgent[0]
			if p.urgent = slices.Delete(p.urgent, 0, 1); link.Hop.Asked() {
				p.sendReceipts(link)
			}
			continue
		}
		switch e := p.queue.Pop(); {
		case e == nil:
			if next := p.queue.Next(); next != clock.Never {
				p.timer.By(next)
			}
			return
		case len(e.Frame) == 0:
			p.sendPacket(e)
		default:
			p.sendFrame(e.To, e.Frame, envelope{class: e.Class, priority: e.Priority, limit: e.Limit, packet: e.Carried()})
			l.release(e)
		}
	}
}

func (p *port) sendFrame(to wire.Addr, f wire.Frame, env envelope) {
	out := p.address(to, env.priority, env.class)
	if env.packet != nil {
		out.Packets = append(out.Packets, env.packet)
	}
	if env.class == status.Handshake { // the seal made it
		p.emit(f)
	} else {
		p.send(f, env.limit)
	}
}

// address starts the Outbound that send completes.
func (p *port) address(to wire.Addr, priority wire.Priority, class status.Class) *Outbound {
	out := &p.layer.out
	*out = Outbound{Port: p.Index, To: to, Priority: priority, Class: class, Packets: out.Packets[:0]}
	return out
}

func (p *port) send(f wire.Frame, limit int) {
	if limit = min(limit, p.room(p.layer.out.To)); len(f) > limit {
		p.split(f, limit)
	} else {
		p.sendWhole(f)
	}
}

func (p *port) sendWhole(f wire.Frame) {
	l := p.layer
	if p.aliased {
		l.signed = append(appendSender(wire.NewFrame(l.signed, l.node.Forwarding), wire.Sender{ID: l.node.ID}), f[1:]...)
		f = l.signed
	}
	l.sealed = p.seal.Seal(l.sealed[:0], l.out.To, f)
	p.emit(l.sealed)
}

func appendSender(f wire.Frame, s wire.Sender) wire.Frame {
	b, start := f.Begin()
	return wire.End(s.Append(b), start, wire.TypeSender)
}

func (p *port) emit(frame []byte) {
	n, out := p.layer.node, &p.layer.out
	if !p.Up {
		n.Count(drop.RadioDown)
		return
	}
	n.Counters.FramesSent[out.Class]++
	n.Counters.BytesSent[out.Class] += uint64(len(frame))
	if n.Since(p.metered) > meterMemory/16 {
		p.sending()
	}
	p.spent += p.airtime(out.To, len(frame))
	out.Bytes = frame
	p.layer.driver.Transmit(out)
}

// Handshake implements seal.Host.
func (p *port) Handshake(to wire.Addr, frame []byte) {
	env := envelope{class: status.Handshake, priority: wire.Control, flow: uint32(status.Handshake)}
	if !p.submit(to, frame, env) {
		p.layer.node.Count(drop.RadioDown)
	}
}

// Failed tells that the MAC gave up on a frame: one of the papers' aids.
func (l *Layer) Failed(port int, to wire.Addr, frame []byte) {
	plain, ok := l.ports[port].seal.Peek(nil, to, frame)
	if !ok {
		return
	}
	_, messages := wire.Frame(plain).Open()
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		l.client.Undelivered(wire.ID(to), t, body)
	}
}
