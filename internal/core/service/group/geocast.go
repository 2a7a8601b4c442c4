package group

import (
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// inside reports whether this node is in a circle. One with no position cannot
// tell, and may be the only way through, so it takes itself to be.
func (s *Service) inside(c wire.Circle) bool {
	return !c.Bounded() || !s.node.Place.Known || s.node.DistanceTo(c.Centre) <= float64(c.Radius)
}

// surelyInside is inside for a node that starts the broadcasts, which must not happen elsewhere.
func (s *Service) surelyInside(c wire.Circle) bool { return s.node.Place.Known && s.inside(c) }

// scope gives a new packet its circle, and reports whether it must travel there first.
func (s *Service) scope(g *wire.Group, scope node.Scope) (far bool) {
	switch place := s.node.Place; {
	case scope.Fixed:
		g.Circle = scope.Circle
		return !s.surelyInside(g.Circle)
	case !scope.Circle.Bounded():
	case place.Known:
		g.Circle = wire.Circle{Centre: place.Point, Radius: scope.Circle.Radius}
	default:
		g.TTL = 1 // all that is surely near
	}
	return false
}

func (s *Service) sendToCircle(g *wire.Group, f flow) {
	p := wire.Packet{Kind: wire.KindGeocast, Dst: wire.Broadcast, Payload: g.Append(nil)}
	p.Aim(g.Circle.Centre)
	s.node.Stamp(&p)
	s.share.charge(f, farCopies*len(p.Payload))
	s.mode.Forward(&p)
}

// farCopies is how many hops of a packet's way to its circle share the air round its source.
const farCopies = 3

// Intercept ends the way of a KindGeocast packet at the first node in its circle, which broadcasts it.
func (s *Service) Intercept(carrier *wire.Packet) bool {
	var g wire.Group
	f, err := s.parse(&g, carrier.Payload)
	if err != nil {
		s.node.Count(drop.Malformed)
		return true
	}
	if s.node.Groups.Off || !s.surelyInside(g.Circle) {
		return false
	}
	if p := s.take(&g, f); p != nil && p.contending() && len(p.Senders) == 0 {
		p.first = true
		p.turn.After(0) // not now: a frame may be in hand
	}
	return true
}
