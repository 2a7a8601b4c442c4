package gateway

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// loyalty is how long a gateway stays chosen without traffic. A change breaks connections through NAT.
	loyalty = 10 * time.Minute
	// A prefix shorter than fc00::/7 is a default route, or a piece of one such as 0.0.0.0/1.
	shortestNetwork = 7
)

// A route is a network and the gateways that offer it.
type route struct {
	prefix   netip.Prefix
	gateways []*gateway
	chosen   *gateway // by traffic
	used     clock.Time
}

// accepts reports whether this node may send to another's network.
func (s *Service) accepts(p netip.Prefix) bool {
	addr := p.Addr()
	switch {
	case slices.Contains(s.offered, p):
		return false // two gateways to one network would pass its packets back and forth
	case p.Bits() < shortestNetwork && !s.acceptDefault:
		return false
	}
	return !addr.IsLoopback() && !addr.IsLinkLocalUnicast() && !addr.IsMulticast() && !addr.Is4In6() &&
		!ip.Covers(wire.MeshPrefix, p) && !ip.Covers(s.node.IPv4(), p)
}

// rebuild makes the routes anew from the offers, and keeps the choices that still stand.
func (s *Service) rebuild() {
	byPrefix := map[netip.Prefix]*route{}
	var routes []*route
	for _, g := range s.gateways {
		for _, p := range g.offer.Prefixes {
			if !s.accepts(p) {
				continue
			}
			if byPrefix[p] == nil {
				byPrefix[p] = &route{prefix: p}
				routes = append(routes, byPrefix[p])
			}
			byPrefix[p].gateways = append(byPrefix[p].gateways, g)
		}
	}
	for _, old := range s.routes {
		if r := byPrefix[old.prefix]; r != nil && slices.Contains(r.gateways, old.chosen) {
			r.chosen, r.used = old.chosen, old.used
		}
	}
	slices.SortFunc(routes, func(a, b *route) int { return longestFirst(a.prefix, b.prefix) })
	changed := !slices.EqualFunc(routes, s.routes, func(a, b *route) bool { return a.prefix == b.prefix })
	s.routes = routes
	if changed {
		s.node.Notify(node.Event{Kind: node.PrefixesChanged})
	}
}

func longestFirst(a, b netip.Prefix) int {
	return cmp.Or(cmp.Compare(b.Bits(), a.Bits()), a.Addr().Compare(b.Addr()))
}

// choice returns the gateway in use while it works, or else the nearest that does.
func (s *Service) choice(r *route) *gateway {
	if r.chosen != nil && !r.chosen.down && s.node.Since(r.used) < loyalty {
		return r.chosen
	}
	return slices.MinFunc(r.gateways, func(a, b *gateway) int {
		if a.down == b.down {
			return s.byNearness(a, b)
		} else if a.down {
			return 1
		}
		return -1
	})
}

// match returns the longest prefix whose gateway works, or else the longest.
// It returns nil if none is longer than one of this node's own.
func (s *Service) match(addr netip.Addr) (best *route, via *gateway) {
	own := s.longestOwn(addr)
	for _, r := range s.routes {
		if r.prefix.Bits() <= own {
			break
		}
		if !r.prefix.Contains(addr) {
			continue
		}
		if g := s.choice(r); !g.down {
			return r, g
		} else if best == nil {
			best, via = r, g
		}
	}
	return best, via
}

func (s *Service) longestOwn(addr netip.Addr) int {
	bits := -1
	for _, p := range s.offered {
		if p.Contains(addr) {
			bits = max(bits, p.Bits())
		}
	}
	return bits
}

// Lookup returns the node that packets for an address would go to, which may be this one.
func (s *Service) Lookup(addr netip.Addr) (wire.ID, bool) {
	if _, g := s.match(addr); g != nil {
		return g.id(), true
	}
	return s.node.ID(), s.longestOwn(addr) >= 0
}

// Use returns the gateway for a packet that is about to leave, and keeps watch on it.
func (s *Service) Use(addr netip.Addr) (wire.ID, bool) {
	r, g := s.match(addr)
	if r == nil {
		return wire.ID{}, false
	}
	r.chosen, r.used = g, s.node.Now()
	s.carry(g)
	return g.id(), true
}

// Prefixes returns the networks that this node can send to.
func (s *Service) Prefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, r := range s.routes {
		prefixes = append(prefixes, r.prefix)
	}
	return prefixes
}

// Gateways returns every network that other nodes offer, accepted or not.
func (s *Service) Gateways() []status.Gateway {
	inUse := make(map[netip.Prefix]*gateway, len(s.routes))
	for _, r := range s.routes {
		inUse[r.prefix] = s.choice(r)
	}
	var list []status.Gateway
	for _, g := range slices.SortedFunc(slices.Values(s.gateways), s.byNearness) {
		for _, p := range g.offer.Prefixes {
			list = append(list, status.Gateway{
				Node: s.node.Describe(g.id(), g.offer.Place), Prefix: p, Hops: g.hops, Age: s.node.Since(g.spoke).Seconds(),
				InUse: !g.down && inUse[p] == g,
			})
		}
	}
	slices.SortStableFunc(list, func(a, b status.Gateway) int { return longestFirst(a.Prefix, b.Prefix) })
	return list
}
