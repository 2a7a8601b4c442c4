// Package gateway offers this node's networks to the mesh, and chooses among
// those that other nodes offer. While no node offers any, it sends nothing.
package gateway

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxGateways = 32
	maxLifetime = 10 * time.Minute
	// An offer that is up to maxOvertaken versions behind is late. Any other is from a restart.
	maxOvertaken = 16
)

// A Service does the work for one node.
type Service struct {
	node          *node.Node
	floods        *broadcast.Engine
	locator       *locate.Service
	send          func(packet []byte)
	acceptDefault bool

	gateways []*gateway
	routes   []*route // the longest prefix first
	expiry   *clock.Timer
	watcher  *clock.Timer
	answers  table.Bucket
	announcer
}

// A gateway is another node that offers networks, or has just withdrawn them.
type gateway struct {
	offer wire.Offer
	spoke clock.Time
	hops  int
	health
}

func (g *gateway) id() wire.ID { return g.offer.Gateway }

func (g *gateway) expires() clock.Time { return g.spoke.Add(min(g.offer.Lifetime, maxLifetime)) }

// New returns the gateway service of a node. Send takes an IP packet as if from this node's applications.
func New(n *node.Node, floods *broadcast.Engine, locator *locate.Service, send func(packet []byte)) *Service {
	s := &Service{node: n, floods: floods, locator: locator, send: send, answers: table.Bucket{Every: 5 * time.Millisecond, Burst: 256}}
	s.expiry, s.watcher = n.NewTimer(s.expire), n.NewTimer(s.watch)
	s.initAnnouncer()
	n.HandlePackets(node.PacketHandler{Receive: s.receiveCheck}, wire.KindGatewayCheck)
	n.HandlePackets(node.PacketHandler{Receive: s.receiveAnswer}, wire.KindGatewayOffer)
	floods.Register(wire.TopicGateway, broadcast.Topic{Class: status.Service, Hear: s.hear})
	n.Arrived.On(s.arrived)
	n.Greeted.On(func(wire.ID) { s.welcome() })
	return s
}

// Reload takes the networks that this node offers, and whether it uses the default routes of others.
func (s *Service) Reload(announce []netip.Prefix, acceptDefault bool) {
	s.acceptDefault = acceptDefault
	s.setOffered(announce)
	s.rebuild()
}

func (s *Service) find(id wire.ID) *gateway {
	for _, g := range s.gateways {
		if g.id() == id {
			return g
		}
	}
	return nil
}

// hear takes a flood on wire.TopicGateway.
func (s *Service) hear(f *wire.Flood) (pass bool, err error) {
	var offer wire.Offer
	if err := offer.Parse(f.Payload); err != nil {
		return false, err
	}
	// Hearsay fills a gap, but never overrules the gateway's own word.
	hops := int(offer.Hops) + int(f.Hops)
	if g := s.find(offer.Gateway); g == nil || offer.Gateway == f.Origin {
		s.accept(f.Origin, &offer, hops)
	} else {
		g.hops = min(g.hops, hops)
	}
	return true, nil
}

// accept records an offer, and returns its gateway if that is in the table.
func (s *Service) accept(speaker wire.ID, offer *wire.Offer, hops int) *gateway {
	n := s.node
	if offer.Gateway == n.ID() || offer.Gateway == n.Former() && speaker != n.Former() || offer.Age >= offer.Lifetime {
		return nil
	}
	g := s.find(offer.Gateway)
	if g == nil {
		g = s.add(hops)
		if g == nil {
			return nil
		}
	} else if behind := g.offer.Version - offer.Version; behind > 0 && behind <= maxOvertaken {
		return g
	}
	changed := g.id() != offer.Gateway || !slices.Equal(g.offer.Prefixes, offer.Prefixes)
	g.offer, g.spoke, g.hops, g.down = *offer, n.Now().Add(-offer.Age), hops, false
	s.expiry.By(g.expires())
	if speaker == offer.Gateway {
		n.Identify(g.id(), offer.Identity)
	} else {
		n.Hearsay(g.id(), offer.Identity)
	}
	if offer.Place.Known {
		s.locator.Learn(g.id(), offer.Place, offer.Age).Hops = hops
		if offer.Age == 0 {
			n.Witnessed.Emit(node.Witness{ID: g.id(), Place: offer.Place, Hops: hops})
		}
	}
	if changed {
		s.rebuild()
	}
	return g
}

// add makes room for a gateway, if need be at the cost of one further away that is not in use.
func (s *Service) add(hops int) *gateway {
	if len(s.gateways) >= maxGateways {
		spare := slices.DeleteFunc(slices.Clone(s.gateways), func(g *gateway) bool {
			return g.hops <= hops || slices.ContainsFunc(s.routes, func(r *route) bool { return r.chosen == g })
		})
		if len(spare) == 0 {
			s.node.Count(drop.TableFull)
			return nil
		}
		furthest := slices.MaxFunc(spare, s.byNearness)
		s.gateways = slices.DeleteFunc(s.gateways, func(g *gateway) bool { return g == furthest })
	}
	g := new(gateway)
	s.gateways = append(s.gateways, g)
	return g
}

func (s *Service) expire() {
	s.gateways = slices.DeleteFunc(s.gateways, func(g *gateway) bool { return g.expires() <= s.node.Now() })
	for _, g := range s.gateways {
		s.expiry.By(g.expires())
	}
	s.rebuild()
}

// byNearness orders gateways by hops, then by metres.
func (s *Service) byNearness(a, b *gateway) int {
	metres := func(g *gateway) float64 {
		if !g.offer.Place.Known || !s.node.Place().Known {
			return math.MaxFloat64
		}
		return s.node.DistanceTo(g.offer.Place.Point)
	}
	return cmp.Or(cmp.Compare(a.hops, b.hops), cmp.Compare(metres(a), metres(b)), a.id().Compare(b.id()))
}
