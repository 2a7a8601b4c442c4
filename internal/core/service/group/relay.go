package group

import (
	"math"
	"time"

	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// classicJitter is the most that a repeat waits in classic flooding (RFC 5148).
	classicJitter = 10 * time.Millisecond
	// queueFlow makes all groups one flow in the link layer's fair queue, and keeps a digest behind what it names.
	queueFlow = uint32(wire.TypeGroup)

	// A contention lasts periodAirtimes times the packet's airtime, up to longestPeriod. A node
	// with a gain of 1 waits all of it, and one with topGain none. Ties are parted by turnJitter of it.
	periodAirtimes = 70
	longestPeriod  = 60 * time.Millisecond
	topGain        = 12
	turnJitter     = 0.05

	// To a stream late is as bad as lost. Its waits are haste times as long, and relays count its gain eager times.
	haste = 0.4
	eager = 2
)

// pace shortens a wait for a packet of a stream.
func (p *packet) pace(wait time.Duration) time.Duration {
	if p.stream {
		return time.Duration(haste * float64(wait))
	}
	return wait
}

func (s *Service) gain(p *packet) float64 {
	if p.stream {
		return eager * s.coverage.gain(p)
	}
	return s.coverage.gain(p)
}

// contend sets this node's turn by what its broadcast would add, as CBF does by
// progress ("Contention-Based Forwarding for Mobile Ad-Hoc Networks", section III).
// Each copy starts the race again among those who heard it.
func (s *Service) contend(p *packet) {
	if !p.contending() || p.first {
		return
	}
	gain := s.gain(p)
	if gain < 1 {
		p.turn.Stop()
		return
	}
	period := float64(p.pace(min(longestPeriod, time.Duration(periodAirtimes*float64(airtime(len(p.IP)))))))
	p.turn.After(time.Duration(period * (max(0, 1-math.Log(gain)/math.Log(topGain)) + turnJitter*s.node.Rand.Float64())))
}

func (s *Service) takeTurn(p *packet) {
	if p.first || s.classic && s.inside(p.Circle) || !s.classic && s.gain(p) >= 1 {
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
