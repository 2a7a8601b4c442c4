package sim

import (
	"bytes"
	"slices"
	"strconv"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/drop"
	"terminode/internal/lab/air"
	"terminode/internal/lab/delay"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/world"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	linkMTU = 1500
	// A tunnel has a path MTU of 1280, less the headers of IPv6 and UDP.
	tunnelHeaders = 40 + udpHeader
	tunnelMTU     = 1280 - tunnelHeaders
	// A cable's driver has room while it holds less than cableBacklog. A tunnel's always has: its
	// queue is at a router on the way.
	cableBacklog = 2 * time.Millisecond
)

// A port is one of a host's interfaces: its radio first, one for each cable, and one for all its tunnels.
type port struct {
	link.Interface
	host    *host
	index   int
	strands []*strand
	resume  *clock.Timer
	refused bool // the router waits for Resume
}

// A strand is one direction of a wire.
type strand struct {
	*world.Wire
	to   *port
	line delay.Line
}

func (h *host) addPort(in link.Interface) *port {
	p := &port{Interface: in, host: h, index: len(h.ports)}
	p.resume = h.s.clock.NewTimer(func() {
		if p.refused = false; h.router != nil {
			h.router.Resume(h.s.clock.Now(), p.index)
			h.rearm()
		}
	})
	h.ports = append(h.ports, p)
	return p
}

// portFor returns the port at this end of a wire. A cable's has its own address, as an Ethernet adapter does.
func (h *host) portFor(x *world.Wire) *port {
	addr := h.ports[0].Addr
	if !x.Tunnel {
		addr[3] = byte(len(h.ports))
		return h.addPort(link.Interface{Name: "eth" + strconv.Itoa(len(h.ports)-1), Medium: status.Cable, Addr: addr, MTU: linkMTU})
	}
	if i := slices.IndexFunc(h.ports, func(p *port) bool { return p.Medium == status.Tunnel }); i >= 0 {
		return h.ports[i]
	}
	return h.addPort(link.Interface{Name: "peers", Medium: status.Tunnel, Addr: addr, MTU: tunnelMTU})
}

func (s *simulation) layWires() {
	for _, x := range s.w.Wires {
		a, b := s.hosts[x.Ends[0]].portFor(x), s.hosts[x.Ends[1]].portFor(x)
		a.strands, b.strands = append(a.strands, &strand{Wire: x, to: b}), append(b.strands, &strand{Wire: x, to: a})
	}
}

// Ready implements router.Driver.
func (h *host) Ready(index int) bool {
	s, p := h.s, h.ports[index]
	switch p.Medium {
	case status.Radio:
		limit := s.w.Scenario.Radio.BackPressure
		p.refused = limit > 0 && s.medium.Waiting(h.index) >= limit
	case status.Cable:
		free := p.strands[0].line.Free
		if p.refused = free > s.now()+cableBacklog; p.refused {
			p.resume.By(clock.Time(free - cableBacklog/2))
		}
	}
	return !p.refused
}

// Left implements air.Radios. As in Linux, a sender that was refused is woken once half the room is free.
func (s *simulation) Left(node int) {
	if p := s.hosts[node].ports[0]; p.refused && s.medium.Waiting(node) <= s.w.Scenario.Radio.BackPressure/2 {
		p.resume.Within(0)
	}
}

// Transmit implements router.Driver.
func (h *host) Transmit(f *link.Outbound) {
	s, p := h.s, h.ports[f.Port]
	s.frame = air.Frame{From: h.index, To: air.Broadcast, Payload: f.Bytes, Cargo: s.frame.Cargo[:0]}
	for _, packet := range f.Packets {
		if d, ok := s.w.Identify(packet.Payload); ok && packet.Kind.IsData() {
			s.frame.Cargo = append(s.frame.Cargo, d)
		}
	}
	p.transmit(f.To)
}

// transmit sends the simulation's frame.
func (p *port) transmit(to wire.Addr) {
	s := p.host.s
	if p.Medium != status.Radio {
		for _, st := range p.strands {
			if to == wire.BroadcastAddr || to == st.to.Addr {
				p.carry(st, to, &s.frame)
			}
		}
		return
	}
	s.tally.Air(figures.EthernetHeader+len(s.frame.Payload), s.now())
	if to := wire.ID(to); to != wire.Broadcast {
		var known bool
		if s.frame.To, known = s.w.Index(to); !known {
			return
		}
	}
	s.medium.Send(&s.frame)
}

func (p *port) carry(st *strand, to wire.Addr, f *air.Frame) {
	s, size := p.host.s, figures.EthernetHeader+len(f.Payload)
	if st.Tunnel {
		size += tunnelHeaders
	}
	s.tally.Wired(1, s.now())
	arrival, room := st.line.Enter(&st.Path, s.now(), size, s.wireChance)
	if !room {
		s.lose(f, drop.QueueFull)
		return
	}
	if !st.Whole(s.now()) || s.wireChance.Float64() < st.Loss {
		s.lose(f, drop.LinkFailed)
		return
	}
	flight := air.Frame{From: f.From, Payload: bytes.Clone(f.Payload), Cargo: slices.Clone(f.Cargo)}
	s.at(arrival, func() {
		if h := st.to.host; h.stack != nil {
			h.receive(&link.Inbound{Port: st.to.index, From: p.Addr, To: to, Bytes: flight.Payload})
		} else {
			s.lose(&flight, drop.LinkFailed)
		}
	})
}
