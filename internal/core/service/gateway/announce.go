package gateway

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/broadcast"
	"terminode/internal/wire"
)

const (
	// A change is flooded at once and repeated after firstGap. The gap then doubles up to interval.
	firstGap = time.Second
	interval = 10 * time.Second
	lifetime = 6 * interval
	// A welcome waits for welcomeDelay and a random part of welcomeJitter, as every neighbour sends one.
	welcomeDelay  = 100 * time.Millisecond
	welcomeJitter = 500 * time.Millisecond
)

type announcer struct {
	offered  []netip.Prefix
	version  uint16
	gap      time.Duration
	next     *clock.Timer
	turn     *broadcast.Turn
	welcomes *clock.Timer
}

func (s *Service) initAnnouncer() {
	s.turn = s.floods.NewTurn(s.announce)
	s.next, s.welcomes = s.node.NewTimer(func() { s.turn.Ask(broadcast.Likely) }), s.node.NewTimer(s.tellNeighbors)
}

func (s *Service) setOffered(prefixes []netip.Prefix) {
	var offered []netip.Prefix
	for _, p := range prefixes {
		p = p.Masked()
		if p.IsValid() && !slices.Contains(offered, p) && len(offered) < wire.MaxPrefixes {
			offered = append(offered, p)
		}
	}
	if slices.Equal(offered, s.offered) {
		return
	}
	if s.gap == 0 { // the first offer since the start
		s.version = uint16(s.node.Rand.Uint32())
	}
	s.offered, s.gap = offered, firstGap
	s.version++
	s.next.After(s.node.Jitter(welcomeDelay))
}

func (s *Service) ownOffer() *wire.Offer {
	n := s.node
	return &wire.Offer{
		Gateway: n.ID(), Version: s.version, Lifetime: lifetime,
		Place: n.PlaceNow(), Identity: n.Identity(), Prefixes: s.offered,
	}
}

func (s *Service) announce() {
	news := s.gap < interval
	s.floods.Start(wire.Flood{Topic: wire.TopicGateway, Insistent: news, Payload: s.ownOffer().Append(nil)})
	if news || len(s.offered) > 0 {
		s.next.After(s.gap - s.node.Jitter(s.gap/4))
		s.gap = min(2*s.gap, interval)
	}
}

// welcome tells a neighbour that has just started of the gateways. It does not
// ask, because then a mesh with no gateway would carry the question.
func (s *Service) welcome() {
	if !s.welcomes.Pending() && len(s.offered)+len(s.gateways) > 0 {
		s.welcomes.After(welcomeDelay + s.node.Jitter(welcomeJitter))
	}
}

func (s *Service) tellNeighbors() {
	tell := func(offer *wire.Offer) {
		if len(offer.Prefixes) > 0 {
			s.floods.Start(wire.Flood{Topic: wire.TopicGateway, TTL: 1, Payload: offer.Append(nil)})
		}
	}
	tell(s.ownOffer())
	for _, g := range s.gateways {
		if !g.down {
			offer := g.offer
			offer.Age, offer.Hops = s.node.Since(g.spoke), uint8(min(g.hops, math.MaxUint8))
			tell(&offer)
		}
	}
}
