package group

import (
	"time"

	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// classicJitter is the most that a repeat waits in classic flooding (RFC 5148).
	classicJitter = 10 * time.Millisecond
	// queueFlow makes all groups one flow in the link layer's fair queue, and keeps a digest behind what it names.
	queueFlow = uint32(wire.TypeGroup)
	// maxPeriod bounds the contention for a large packet.
	maxPeriod = 40 * time.Millisecond

	// worthwhile is how many new nodes a broadcast must be expected to reach. Fewer are cheaper served by pulls.
	worthwhile = 1
	// A node that would reach nobody new waits this many of the packet's airtimes.
	periodAirtimes = 50
	turnJitter     = 0.3
)

// contend sets this node's turn by what its broadcast would add, as CBF does by
// progress ("Contention-Based Forwarding for Mobile Ad-Hoc Networks", section III).
// Each copy starts the race again among those who heard it.
func (s *Service) contend(p *packet) {
	if p.turn == nil || !p.turn.Pending() {
		return
	}
	gain := s.coverage.gain(p)
	if gain < worthwhile {
		p.turn.Stop()
		return
	}
	period := min(maxPeriod, time.Duration(periodAirtimes*float64(airtime(len(p.IP)))))
	wait := time.Duration(float64(period) / (1 + gain))
	p.turn.After(wait + s.node.Jitter(time.Duration(float64(wait)*turnJitter)))
}

func (s *Service) takeTurn(p *packet) {
	if p.first || s.classic && s.inside(p.Circle) || !s.classic && s.coverage.gain(p) >= worthwhile {
		s.node.Counters.Groups.Relayed++
		s.broadcast(p)
	}
}

func (s *Service) broadcast(p *packet) {
	s.transmit(wire.Broadcast, p)
	p.sent = true
	p.addSender(s.node.ID.Tag())
	if p.turn != nil {
		p.turn.Stop()
	}
}

// transmit sends a copy, and with a broadcast a digest of other packets if there is room.
func (s *Service) transmit(to wire.ID, p *packet) {
	g := p.Group
	if !s.classic {
		s.coverage.sign(&g)
	}
	b, start := s.link.NewFrame().Begin()
	f := wire.End(g.Append(b), start, wire.TypeGroup)
	s.share.charge(p.flow, len(f))
	if to == wire.Broadcast {
		f = s.piggyback(f)
	}
	s.node.Relaying(p.Origin, p.Seq, p.IP, to)
	s.link.TransmitFlow(to, f, status.Data, p.priority, queueFlow)
}
