package gateway

import (
	"cmp"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/ip"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// How long a gateway that carries traffic may be silent.
const (
	askAfter       = time.Second
	askRivalsAfter = 1750 * time.Millisecond
	leaveAfter     = 2500 * time.Millisecond
)

const (
	askGap     = 250 * time.Millisecond
	lateAskGap = time.Second // after leaveAfter
	// watchFor is how long after its last packet a gateway counts as carrying traffic.
	watchFor  = 5 * time.Second
	maxRivals = 4 // asked at once for one gateway
)

type health struct {
	watchUntil  clock.Time
	silentSince clock.Time // from the start of the watch at the earliest
	answered    clock.Time
	nextAsk     clock.Time
	down        bool     // until it is heard again
	doubtful    [][]byte // the latest that were sent into its silence
}

func (s *Service) carry(g *gateway) {
	now := s.node.Now()
	if g.watchUntil <= now {
		g.silentSince, g.doubtful = now, nil
		s.watcher.Within(askGap)
	}
	g.watchUntil = now.Add(watchFor)
}

func (s *Service) heard(g *gateway) {
	g.silentSince, g.answered, g.down, g.doubtful = s.node.Now(), s.node.Now(), false, nil
}

// arrived takes any IP packet from a gateway as proof of life, so a busy one is never asked.
func (s *Service) arrived(p *wire.Packet) {
	if g := s.find(p.Src); g != nil && p.Kind.IsData() {
		s.heard(g)
	}
}

func (s *Service) watch() {
	for _, g := range s.gateways {
		if g.watchUntil > s.node.Now() {
			s.watcher.Within(askGap)
			s.check(g)
		}
	}
}

// check gives a silent gateway up only for one that answers. If none does, the
// fault is likely near this node, and a change would only break connections.
func (s *Service) check(g *gateway) {
	silence := s.node.Since(g.silentSince)
	if g.down || silence < askAfter {
		return
	}
	rivals := s.rivals(g)
	if len(rivals) == 0 {
		return
	}
	answering := func(rival *gateway) bool {
		return rival.answered > g.silentSince.Add(askAfter) && s.node.Since(rival.answered) < leaveAfter
	}
	gap := askGap
	if silence >= leaveAfter {
		if slices.ContainsFunc(rivals, answering) {
			g.down = true
			for _, rival := range rivals {
				rival.down = rival.down || !answering(rival) && rival.nextAsk > g.silentSince.Add(askRivalsAfter)
			}
			s.resend(g)
			return
		}
		gap = lateAskGap
	}
	s.ask(g, gap)
	if silence < askRivalsAfter {
		return
	}
	if peer := s.locator.Peer(g.id()); peer != nil {
		s.locator.Refresh(peer)
	}
	// Those asked longest ago come first, so that each gets a turn.
	slices.SortStableFunc(rivals, func(a, b *gateway) int { return cmp.Compare(a.nextAsk, b.nextAsk) })
	for _, rival := range rivals[:min(len(rivals), maxRivals)] {
		if !answering(rival) {
			s.ask(rival, gap)
		}
	}
}

// rivals returns the gateways that could take over traffic from g, the nearest first.
func (s *Service) rivals(g *gateway) []*gateway {
	var rivals []*gateway
	for _, used := range s.routes {
		if used.chosen != g {
			continue
		}
		for _, r := range s.routes {
			if ip.Covers(r.prefix, used.prefix) {
				rivals = append(rivals, r.gateways...)
			}
		}
	}
	slices.SortFunc(rivals, s.byNearness)
	return slices.DeleteFunc(slices.Compact(rivals), func(rival *gateway) bool { return rival == g })
}

func (s *Service) ask(g *gateway, gap time.Duration) {
	n := s.node
	if n.Now() < g.nextAsk {
		return
	}
	g.nextAsk = n.Now().Add(gap)
	p := wire.Packet{Kind: wire.KindGatewayCheck, Payload: wire.Identity{IPv4: n.IPv4().Addr()}.Append(nil)}
	p.Origin, p.HasOrigin = n.PlaceNow(), true
	n.Stamp(&p)
	s.locator.Send(wire.Query{Addr: g.id().IPv6()}, &p)
}

// receiveCheck answers even with nothing to offer, for a node that missed the withdrawal.
func (s *Service) receiveCheck(p *wire.Packet) error {
	n, r := s.node, wire.NewReader(p.Payload)
	identity := r.Identity()
	if r.Err() != nil {
		return r.Err()
	}
	allowed := s.answers.Take(n.Now())
	if !allowed {
		n.Count(drop.RateLimited)
		return nil
	}
	n.Identify(p.Src, identity) // so that replies from the LAN need no search
	answer := wire.Packet{Kind: wire.KindGatewayOffer, Flags: wire.FollowTrail, Payload: s.ownOffer().Append(nil)}
	answer.Origin, answer.HasOrigin = n.PlaceNow(), true
	s.locator.Post(p.Src, &answer)
	return nil
}

func (s *Service) receiveAnswer(p *wire.Packet) error {
	var offer wire.Offer
	if offer.Parse(p.Payload) != nil || offer.Gateway != p.Src {
		return wire.ErrMalformed
	}
	g := s.accept(p.Src, &offer, int(p.Hops))
	if g != nil {
		s.heard(g)
	}
	return nil
}
