package locate

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// A node that manyAskers ask for within askerMemory announces itself.
	manyAskers  = 4
	askerMemory = 5 * time.Second
	// An announcement answers the requests that arrive within crossing after it.
	crossing = 300 * time.Millisecond
	// announceGap is the least time between announcements, and crowdGap the same for those that mere numbers call for.
	announceGap = time.Second
	crowdGap    = 10 * time.Second

	maxMissed = 1024
	// hintSpread lets the answer to one neighbour's hint stop those of the others.
	hintSpread = 200 * time.Millisecond
)

// An answerer tells those who ask where this node is.
type answerer struct {
	replies table.Bucket
	askers  *table.Table[wire.ID, struct{}]

	announcement   *broadcast.Turn
	audience       int // hops to the furthest that waits for it
	announced      clock.Time
	announcedPlace wire.Place
	announcedTTL   uint8 // zero until the first

	missed *table.Table[netip.Addr, struct{}] // that others seek in vain
}

func (s *Service) initAnswerer() {
	c := &s.node.Clock
	s.answerer = answerer{
		replies:      table.Bucket{Every: 10 * time.Millisecond, Burst: 256},
		askers:       table.New[wire.ID, struct{}](c, manyAskers, askerMemory),
		announcement: s.floods.NewTurn(s.announce),
		missed:       table.New[netip.Addr, struct{}](c, maxMissed, absenceMemory),
	}
}

// hear takes a flood on wire.TopicLocate.
func (s *Service) hear(f *wire.Flood) (pass bool, err error) {
	var r wire.Request
	if err := r.Parse(f.Payload); err != nil {
		return false, err
	}
	n := s.node
	wanted := slices.IndexFunc(r.Wanted, s.answers)
	if wanted >= 0 || s.tuning.Shared || s.isSelf(r.IPv4) {
		n.Identify(f.Origin, wire.Identity{IPv4: r.IPv4})
	}
	switch {
	case wanted >= 0:
		s.answer(s.hearFrom(f.Origin, r.Place, int(f.Hops)), f, r.Wanted[wanted], r.Public)
	case s.tuning.Shared:
		s.overhear(f, &r)
	}
	return wanted < 0 || len(r.Wanted) > 1, nil
}

// answers reports whether a query is for this node. One for a circle is for a node that would spread a group there.
func (s *Service) answers(q wire.Query) bool {
	n := s.node
	return q.Matches(n.ID(), n.Identity()) || q.Finds(n.Place()) && s.link.Neighbors().CarriesGroups()
}

func (s *Service) isSelf(addr netip.Addr) bool {
	return addr.IsValid() && (addr == s.node.IPv4().Addr() || addr == s.node.ID().IPv6())
}

// overhear learns from a flood that is not for this node.
func (s *Service) overhear(f *wire.Flood, r *wire.Request) {
	peer := s.touch(f.Origin)
	peer.overheard = len(r.Wanted) > 0 && (peer.overheard || !s.usable(peer))
	peer.Hops = int(f.Hops)
	s.learn(peer, r.Place, 0)
	s.node.Witnessed.Emit(node.Witness{ID: f.Origin, Place: r.Place, Hops: peer.Hops})
	for _, q := range r.Wanted {
		if !f.Insistent || !q.Addr.IsValid() {
			continue
		}
		if r.Public {
			s.missed.Touch(q.Addr)
		}
		s.overhearSearch(q, r.Public)
	}
}

// met tells a neighbour that has named itself if the mesh has been seeking it in vain.
func (s *Service) met(id wire.ID) {
	if !s.tuning.Shared || s.missed.Len()+s.absent.Len() == 0 {
		return
	}
	for _, q := range s.addressesOf(id) {
		sought := func() bool { return s.missed.Get(q.Addr) != nil || s.absent.Get(q) != nil }
		if !q.Addr.IsValid() || !sought() {
			continue
		}
		s.node.NewTimer(func() {
			if sought() && s.rations[running].Allows(s.node.Now()) {
				s.rations[running].Spend(s.node.Now(), 1)
				s.missed.Delete(q.Addr)
				s.flood(wire.Request{Wanted: []wire.Query{q}, Public: true}, wire.Flood{TTL: 1})
			}
		}).After(s.node.Jitter(hintSpread))
		return
	}
}

// answer replies to a request, or announces this node if that serves more.
func (s *Service) answer(asker *Peer, f *wire.Flood, q wire.Query, public bool) {
	if !s.tuning.Shared || !q.Addr.IsValid() {
		s.reply(asker)
		return
	}
	since := s.sinceAnnounced()
	s.askers.Touch(asker.ID)
	switch {
	case public && since >= announceGap:
		s.announceTo(wire.MaxTTL)
	case f.Insistent:
	case since < crossing && int(s.announcedTTL) >= asker.Hops:
		return
	case s.announcement.Waiting() || s.askers.Len() >= manyAskers && since >= crowdGap:
		s.announceTo(asker.Hops)
		return
	}
	s.reply(asker)
}

// reply answers one asker, without anchors.
func (s *Service) reply(peer *Peer) {
	n := s.node
	allowed := s.replies.Take(n.Now())
	if !allowed {
		n.Count(drop.RateLimited)
		return
	}
	n.NewTimer(func() {
		p := wire.Packet{Kind: wire.KindLocation, Flags: s.tuning.ReplyFlags, Payload: n.Identity().Append(nil)}
		s.address(&p, peer)
		s.addOrigin(&p, peer)
		n.Post(&p)
	}).After(s.tuning.ReplyDelay)
}

func (s *Service) sinceAnnounced() time.Duration {
	if s.announcedTTL == 0 {
		return peerMemory
	}
	return s.node.Since(s.announced)
}

// announceTo has an announcement reach nodes that are some hops away, and those who may ask next.
func (s *Service) announceTo(hops int) {
	s.audience = max(s.audience, hops)
	s.announcement.Ask(broadcast.Awaited)
}

// announce floods a request for nobody, from which all learn.
func (s *Service) announce() {
	const margin = 8
	ttl := uint8(min(2*s.audience+margin, wire.MaxTTL))
	s.flood(wire.Request{}, wire.Flood{TTL: ttl, Insistent: true})
	s.audience, s.announced, s.announcedPlace, s.announcedTTL = 0, s.node.Now(), s.ownPlace(), ttl
	for id := range s.senders.All() {
		if peer := s.peers.Get(id); peer != nil && peer.Hops <= int(ttl) {
			s.told(peer, s.announcedPlace)
		}
	}
}

// recall takes back an announcement that this node is at rest, once it has left that place.
func (s *Service) recall() {
	n, was, since := s.node, s.announcedPlace, s.sinceAnnounced()
	if s.atRest(was) && since >= s.tuning.Update && since < s.tuning.Lease && n.Place().Known && n.DistanceTo(was.Point) > 2*s.tuning.Drift {
		s.announceTo(int(s.announcedTTL) / 2)
	}
}
