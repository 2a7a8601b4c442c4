package link

import (
	"math"
	"slices"

	"terminode/internal/base/clock"
	"terminode/internal/core/hop"
	"terminode/internal/core/neighbor"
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

// NewFrame implements node.Transmitter.
func (l *Layer) NewFrame() wire.Frame { return wire.NewFrame(l.frame, l.node.Mode()) }

// Room implements node.Transmitter.
func (l *Layer) Room(to wire.ID) int {
	room, route := math.MaxInt, l.To(to)
	for _, p := range l.ports {
		if route.takes(p) {
			room = min(room, p.room(route.addr))
		}
	}
	return room
}

// Transmit implements node.Transmitter.
func (l *Layer) Transmit(to wire.ID, f wire.Frame, class status.Class) {
	priority := wire.Control
	if class == status.Data {
		priority = wire.BestEffort
	}
	l.TransmitBy(l.To(to), f, class, priority)
}

// Announce implements neighbor.Air.
func (l *Layer) Announce(p *neighbor.Port, f wire.Frame) {
	if p.Up {
		l.TransmitBy(On(p), f, status.Hello, wire.Control)
	}
}

// TransmitBy is Transmit by a route. Each class of control frames is a flow, so that a
// run of floods delays no HELLO. All data is one, which keeps a digest behind what it names.
func (l *Layer) TransmitBy(route Route, f wire.Frame, class status.Class, priority wire.Priority) {
	env := envelope{class: class, priority: priority, limit: math.MaxInt}
	if priority == wire.Control {
		env.flow = uint32(class)
	}
	l.submit(route, f, env)
}

// Carry implements node.Transmitter.
func (l *Layer) Carry(to wire.ID, f wire.Frame, p *wire.Packet, limit int) {
	l.submit(l.To(to), f, envelope{node.ClassOf(p.Kind), p.Priority, p.FlowHash(), limit, p})
}

func (l *Layer) submit(route Route, f wire.Frame, env envelope) {
	l.frame = f
	wanted, sent := false, false
	for _, p := range l.ports {
		if route.takes(p) {
			wanted, sent = true, p.submit(route.addr, f, env) || sent
		}
	}
	if wanted && !sent {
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
	if p.Medium == status.Tunnel && env.priority != wire.Control && env.packet == nil && p.enqueueForPeers(to, f, env) {
		return true
	}
	if p.queue.Len() == 0 && l.driver.Ready(p.Index) {
		p.sendFrame(to, f, env)
	} else {
		p.enqueue(to, f, env, nil)
	}
	return true
}

// enqueueForPeers puts a flood or its digest behind each peer's window, and reports whether there was a peer.
// A tunnel's socket takes everything, and the modem behind it would then hold seconds.
func (p *port) enqueueForPeers(to wire.Addr, f wire.Frame, env envelope) (some bool) {
	if p.layer.mode == nil {
		return false
	}
	for link := range p.layer.neighbors.LinksOn(&p.Port) {
		if to == link.Addr || to == wire.BroadcastAddr {
			p.enqueue(link.Addr, f, env, p.layer.hopOf(link))
			some = true
		}
	}
	return some
}

// enqueue queues a copy of a frame, within a link's window if that is given.
func (p *port) enqueue(to wire.Addr, f wire.Frame, env envelope, window *hop.ARQ) {
	l := p.layer
	e := l.hold(p, queue.Key{To: to, Priority: env.priority, Hash: env.flow})
	if e == nil {
		l.refuse(env.packet, drop.QueueFull)
		return
	}
	e.Bursty = env.priority != wire.Control
	if window != nil {
		e.Gate, e.Way = window.Gate(env.priority), window.Way()
	}
	e.Class, e.Frame, e.Limit, e.Cost = env.class, append(e.Frame, f...), env.limit, p.airtime(to, len(f))
	if env.packet != nil {
		e.HasPacket = true
		e.Packet.Set(env.packet)
	}
	p.queue.Push(e)
	p.timer.Within(0)
}

// Resume sends what has waited for a port's driver.
func (l *Layer) Resume(port int) { l.ports[port].pump() }

// pump is the scheduler. It runs from a timer, so that all that one batch of events has brought can share frames.
func (p *port) pump() {
	l := p.layer
	for !p.Up || l.driver.Ready(p.Index) {
		if len(p.urgent) > 0 {
			link := p.urgent[0]
			p.urgent = slices.Delete(p.urgent, 0, 1)
			if link.ARQ.Asked() {
				p.sendAcks(link)
			}
			continue
		}
		switch e := p.queue.Pop(); {
		case e == nil:
			if next := p.queue.Next(); next != clock.Never {
				p.timer.By(next)
			}
			return
		case e.Gate != nil:
			p.sendPacket(e)
		default:
			p.sendFrame(e.To, e.Frame, envelope{class: e.Class, priority: e.Priority, limit: e.Limit, packet: e.Carried()})
			l.release(e)
		}
	}
}

func (p *port) sendFrame(to wire.Addr, f wire.Frame, env envelope) {
	if env.class == status.Data && to == wire.BroadcastAddr {
		p.probe()
	}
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
	limit = min(limit, p.room(p.layer.out.To))
	if len(f) > limit {
		p.split(f, limit)
	} else {
		p.sendWhole(f)
	}
}

func (p *port) sendWhole(f wire.Frame) {
	l := p.layer
	if p.aliased {
		l.signed = append(appendSender(wire.NewFrame(l.signed, l.node.Mode()), l.node.ID()), f[1:]...)
		f = l.signed
	}
	l.sealed = p.seal.Seal(l.sealed[:0], l.out.To, f)
	p.emit(l.sealed)
}

func appendSender(f wire.Frame, id wire.ID) wire.Frame {
	b, start := f.Begin()
	return wire.End(append(b, id[:]...), start, wire.TypeSender)
}

func (p *port) emit(frame []byte) {
	n, out := p.layer.node, &p.layer.out
	if !p.Up {
		n.Count(drop.RadioDown)
		return
	}
	n.Counters.FramesSent[out.Class]++
	n.Counters.BytesSent[out.Class] += uint64(len(frame))
	p.Sending.Add(n.Now(), p.airtime(out.To, len(frame))/1e6)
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

// OnFailure names who is told of the messages in a frame that has Failed.
func (l *Layer) OnFailure(tell func(to wire.ID, t wire.Type, body []byte)) { l.onFailure = tell }

// Failed tells that the MAC gave up on a frame: one of the papers' aids.
func (l *Layer) Failed(port int, to wire.Addr, frame []byte) {
	plain, ok := l.ports[port].seal.Peek(nil, to, frame)
	if !ok {
		return
	}
	_, messages := wire.Frame(plain).Open()
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		l.onFailure(wire.ID(to), t, body)
	}
}
