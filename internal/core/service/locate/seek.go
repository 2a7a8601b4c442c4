package locate

import (
	"slices"
	"strings"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// Half of maxSearches may be for strangers. Names have room of their own, and
	// little time, since a phone asks for many that no node has.
	maxSearches = 512
	maxNames    = 128
	nameLimit   = 5 * time.Second
	maxCircles  = 64
	// Of its wait for a search, maxCharged counts against a stream's deadline. With more, a slow search would save nothing.
	maxCharged = 100 * time.Millisecond
	// maxWaiting is shared by all searches, and maxWaitingEach is one's share of it.
	// Packets for absent nodes wait only while half of it is free.
	maxWaiting     = 1024
	maxWaitingEach = 128
	maxCallbacks   = 16

	// absenceMemory is how long a node stays absent after it was last sought.
	absenceMemory = 30 * time.Second
	// searchGap is the least time from finding a peer to seeking it again.
	searchGap = time.Second
)

type seeker struct {
	searches []*search // the oldest first
	byQuery  map[wire.Query]*search
	waiting  int
	names    int                                  // of the searches
	absent   *table.Table[wire.Query, clock.Time] // before which it is not asked for again
	circles  *table.Table[wire.Region, wire.ID]   // the node that was last found in each
}

func (s *Service) initSeeker() {
	s.seeker = seeker{
		byQuery: map[wire.Query]*search{},
		absent:  table.New[wire.Query, clock.Time](&s.node.Clock, 2*maxSearches, absenceMemory),
		circles: table.New[wire.Region, wire.ID](&s.node.Clock, maxCircles, peerMemory),
	}
}

// Resolve finds a node and calls done with it, or with nil, from a later event.
func (s *Service) Resolve(q wire.Query, done func(*Peer)) {
	q.Name = strings.ToLower(q.Name)
	peer := s.reachable(q)
	if peer == nil {
		search := s.seek(q)
		if search != nil && len(search.callbacks) < maxCallbacks {
			search.callbacks = append(search.callbacks, done)
			return
		}
	}
	s.node.NewTimer(func() { done(peer) }).After(0)
}

// Refresh seeks a peer anew, while packets go on leaving for its known place.
func (s *Service) Refresh(peer *Peer) { s.seek(wire.Query{Addr: peer.ID.IPv6()}) }

// receiveBounce sends a packet that came back undelivered once more, when its destination has been found anew.
func (s *Service) receiveBounce(bounce *wire.Packet) error {
	p, err := bounce.Bounced()
	if err != nil {
		return err
	}
	// It keeps its number, in case a spare copy arrived after all.
	p.Flags, p.TTL = wire.Resent|wire.FollowTrail, wire.MaxTTL
	x := s.wait(wire.Query{Addr: p.Dst.IPv6()}, &p)
	if x != nil && x.standing == known {
		x.standing = misplaced
	}
	return nil
}

func (s *Service) wait(q wire.Query, p *wire.Packet) *search {
	x := s.seek(q)
	switch {
	case x == nil:
		s.node.Drop(p, drop.RateLimited)
	case x.standing == absent && (s.waiting >= maxWaiting/2 || len(x.packets) >= maxWaitingEach):
		s.refuse(p)
	case s.waiting >= maxWaiting || len(x.packets) >= maxWaitingEach:
		s.node.Drop(p, drop.BufferFull)
	default:
		x.packets = append(x.packets, waitingPacket{p.Clone(), s.node.Now()})
		s.waiting++
	}
	return x
}

// seek returns the search for a node, starting it if the limits allow.
func (s *Service) seek(q wire.Query) *search {
	peer := s.lastKnown(q)
	if peer != nil && s.byQuery[q] == nil {
		// One search serves both of a node's addresses.
		if x := s.byQuery[wire.Query{Addr: peer.ID.IPv6()}]; x != nil && x.standing != absent {
			return x
		}
	}
	if x := s.byQuery[q]; x != nil {
		return x
	}
	x := &search{query: q, started: s.node.Now()}
	if notBefore := s.absent.Get(q); notBefore != nil {
		x.standing, x.notBefore = absent, *notBefore
	} else if peer != nil {
		x.standing = known
	}
	fits := s.makeRoom(x)
	if !fits {
		return nil
	}
	x.timer = s.node.NewTimer(func() { s.advance(x) })
	s.searches, s.byQuery[q] = append(s.searches, x), x
	if x.isName() {
		s.names++
	}
	switch {
	case x.standing == absent:
		x.timer.After(0)
	case peer != nil && s.node.Now() < peer.nextSearch:
		x.timer.At(peer.nextSearch)
	default:
		s.advance(x)
	}
	return x
}

// makeRoom gives up on the oldest name for another, or on an absent node if a search with better prospects needs its place.
func (s *Service) makeRoom(x *search) bool {
	others, victim := len(s.searches)-s.names, func(y *search) bool { return y.standing == absent }
	switch {
	case x.isName() && s.names < maxNames:
		return true
	case x.isName():
		victim = (*search).isName
	case others < maxSearches/2 || x.standing == known && others < maxSearches:
		return true
	case x.standing == absent:
		return false
	}
	i := slices.IndexFunc(s.searches, victim)
	if i >= 0 {
		s.giveUp(s.searches[i], clock.Never)
	}
	return i >= 0
}

func (s *Service) lastKnown(q wire.Query) *Peer {
	if id, ok := s.node.Owner(q.Addr); ok {
		return s.peers.Get(id)
	}
	return nil
}

// advance takes a search to its next means, and in the end to failure.
func (s *Service) advance(x *search) {
	n, was, tuning := s.node, x.phase, &s.tuning
	s.conclude(x, status.Failed)
	exhausted := was == asking && (x.standing == absent || x.step >= len(tuning.Rings)+len(tuning.Waits))
	ledNowhere := was == asking && x.standing == misplaced && tuning.Shared && x.step > len(tuning.Rings)
	if peer := s.lastKnown(x.query); peer != nil && (exhausted || ledNowhere) {
		peer.located = false // each further packet would search in vain
	}
	switch {
	case exhausted || x.isName() && n.Since(x.started) >= nameLimit:
		s.giveUp(x, x.asked) // the way may have opened since the last request, so later packets wait for the next
	case x.standing == absent && (was == queued || n.Now() < max(s.nextRetry, x.notBefore)):
		s.refuseUntil(x, n.Now().Add(-tuning.Retry*3/2)) // its turn is slow to come, and its senders are not kept waiting
		s.retryLater(x)
	default:
		asked := s.askRegistry(x)
		if !asked {
			s.enqueue(x)
		}
	}
}

// askRegistry reports whether it could.
func (s *Service) askRegistry(x *search) bool {
	if x.means != byRegistry || x.standing == absent || s.Registry == nil {
		return false
	}
	x.means = byRegion
	wait := s.Registry.Find(x.query)
	if wait > 0 {
		s.await(x, status.ByHome, wait)
	}
	return wait > 0
}

func (s *Service) enqueue(x *search) {
	x.phase = queued
	if x.standing == absent {
		x.timer.After(s.tuning.Retry / 4)
	} else if x.isName() {
		x.timer.At(x.started.Add(nameLimit))
	}
	s.askSoon()
}

func (s *Service) await(x *search, method status.Method, wait time.Duration) {
	x.phase, x.method, x.asked = asking, method, s.node.Now()
	s.node.Counters.Discoveries[method][status.Started]++
	x.timer.After(wait)
}

func (s *Service) conclude(x *search, outcome status.Outcome) {
	if x.phase == asking {
		x.phase = resting
		s.node.Counters.Discoveries[x.method][outcome]++
	}
}

// giveUp marks a node as absent, and fails what has waited since a time or before. Nothing is kept of a name.
func (s *Service) giveUp(x *search, since clock.Time) {
	s.conclude(x, status.Failed)
	s.refuseUntil(x, since)
	callbacks := x.callbacks
	x.callbacks, x.standing = nil, absent
	if x.isName() {
		s.end(x)
	} else {
		s.retryLater(x)
	}
	for _, done := range callbacks {
		done(nil)
	}
}

// retryLater ends the search for an absent node if nothing waits for it. All
// others are asked for at one time, so that they share a request.
func (s *Service) retryLater(x *search) {
	notBefore, _ := s.absent.Touch(x.query)
	*notBefore = x.notBefore
	if len(x.packets)+len(x.callbacks) == 0 {
		s.end(x)
		return
	}
	x.timer.After(s.tuning.Retry / 4)
	if x.phase != queued {
		x.timer.By(max(s.nextRetry, x.notBefore))
	}
}

func (s *Service) refuseUntil(x *search, since clock.Time) {
	count := 0
	for ; count < len(x.packets) && x.packets[count].since <= since; count++ {
		s.refuse(x.packets[count].Packet)
	}
	x.packets = slices.Delete(x.packets, 0, count)
	s.waiting -= count
}

func (s *Service) refuse(p *wire.Packet) {
	s.node.Drop(p, drop.Unresolved)
	if p.Kind.IsData() && s.Unreachable != nil {
		s.Unreachable(p)
	}
}

func (s *Service) end(x *search) {
	x.timer.Stop()
	s.searches = slices.DeleteFunc(s.searches, func(y *search) bool { return y == x })
	delete(s.byQuery, x.query)
	if x.isName() {
		s.names--
	}
	s.waiting -= len(x.packets)
}

// addressesOf returns the queries for a node by its addresses. One may be empty.
func (s *Service) addressesOf(id wire.ID) []wire.Query {
	return []wire.Query{{Addr: id.IPv6()}, {Addr: s.node.Known(id).IPv4}}
}

// queriesFor adds the names that are being sought, and that a peer answers.
func (s *Service) queriesFor(peer *Peer) []wire.Query {
	queries, identity := s.addressesOf(peer.ID), s.node.Known(peer.ID)
	for _, x := range s.searches {
		if x.isName() && x.query.Matches(peer.ID, identity) {
			queries = append(queries, x.query)
		}
	}
	return queries
}

// found ends the searches for a peer.
func (s *Service) found(peer *Peer) {
	if len(s.searches)+s.absent.Len()+s.missed.Len() == 0 {
		return
	}
	s.finish(peer, s.queriesFor(peer))
}

// replied ends the searches for the circles that a peer is in. Other news of
// its place will not do, since it may be a node that spreads no groups.
func (s *Service) replied(peer *Peer) {
	var circles []wire.Query
	for _, x := range s.searches {
		if x.query.Finds(peer.Place) {
			circles = append(circles, x.query)
		}
	}
	s.finish(peer, circles)
}

// finish ends the searches that a peer answers. What waited leaves from a timer, after
// the planner too has seen the packet that brought the news.
func (s *Service) finish(peer *Peer, queries []wire.Query) {
	for _, q := range queries {
		s.absent.Delete(q)
		s.missed.Delete(q.Addr)
		x := s.byQuery[q]
		if x == nil {
			continue
		}
		if x.phase == asking && x.paid != nil {
			x.paid.Refund(1)
		}
		if q.Circle.Bounded() {
			entry, _ := s.circles.Touch(q.Circle)
			*entry = peer.ID
		}
		s.conclude(x, status.Found)
		s.end(x)
		peer.overheard, peer.nextSearch = false, s.node.Now().Add(s.stretch(searchGap))
		s.node.NewTimer(func() {
			for _, p := range x.packets {
				p.Waited = min(s.node.Since(p.since), maxCharged)
				s.forward(p.Packet, peer)
			}
			for _, done := range x.callbacks {
				done(peer)
			}
		}).After(0)
	}
}
