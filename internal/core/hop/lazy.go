package hop

import (
	"time"

	"terminode/internal/wire"
)

const (
	// trustSpell is how long one confirmation vouches for a link on a crowded channel.
	trustSpell = time.Second
	// lazyDelay is how long the Ack of a lazy hop waits for a later packet's.
	lazyDelay = 2 * time.Second
)

// SendLazily sends a packet whose confirmation comes with a later one's, if the channel is slow
// and busy and the link has just been confirmed or is about to be. It reports whether it took the packet.
func (s *Service) SendLazily(to wire.ID, p *wire.Packet) bool {
	if !s.crowded() {
		return false
	}
	// Packets that come thick and fast share their Acks, and need the window.
	l := s.links.Get(lane{to, 0})
	if l == nil || l.backlog.len > 0 || l.flight.len > 1 || l.backOff > 0 || l.size.step > 0 {
		return false
	}
	if l.flight.len == 0 && s.node.Since(l.confirmed) > trustSpell {
		return false
	}
	if e := s.hold(p, 0); e != nil {
		l.lazy.push(e)
		s.emit(l, e, wire.TypeLazyHop)
		if l.flight.len == 0 {
			s.rearm(l)
		}
	}
	return true
}
