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
	// Half of maxSearches may be for strangers.
	maxSearches = 512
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
	absent   *table.Table[wire.Query, record]
}

// A search is the quest for one node, and all that waits for it.
type search struct {
	query     wire.Query
	packets   []waitingPacket
	callbacks []func(*Peer)
	timer     *clock.Timer
	record

	stranger bool // the node was never located
	absent   bool // an earlier search failed
	shared   bool // another node seeks it too
	bounced  bool // its known place led nowhere

	ready  bool // it waits to go out with a request
	asking bool // a request is out
	asked  clock.Time
	method status.Method
	paid   *table.Bucket // for the request, if this search led it

	registered bool // the registry has had its turn
	regional   bool // the expected region has had its turn
	step       int  // how many of the tuning's rings and waits are behind it
}

// A record is what outlasts a search that failed.
type record struct {
	led   clock.Time // when it last led a request, or zero
	next  clock.Time // before which it is not asked for again
	skips int        // others' requests that have stood in for ours
}

type waitingPacket struct {
	*wire.Packet
	since clock.Time
}

func (s *Service) initSeeker() {
	s.seeker = seeker{
		byQuery: map[wire.Query]*search{},
		absent:  table.New[wire.Query, record](&s.node.Clock, 2*maxSearches, absenceMemory),
	}
}

// Resolve finds a node and calls done with it, or with nil, from a later event.
func (s *Service) Resolve(q wire.Query, done func(*Peer)) {
	var peer *Peer
	if q.Addr.IsValid() {
		peer = s.reachable(q.Addr)
	}
	if q.Name = strings.ToLower(q.Name); peer == nil {
		if search := s.seek(q); search != nil && len(search.callbacks) < maxCallbacks {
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
	if x := s.wait(wire.Query{Addr: p.Dst.IPv6()}, &p); x != nil {
		x.bounced = true
	}
	return nil
}

func (s *Service) wait(q wire.Query, p *wire.Packet) *search {
	x := s.seek(q)
	switch {
	case x == nil:
		s.node.Drop(p, drop.RateLimited)
	case x.absent && (s.waiting >= maxWaiting/2 || len(x.packets) >= maxWaitingEach):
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
		who := s.node.Describe(peer.ID, wire.Place{})
		if x := s.byQuery[wire.Query{Addr: who.IPv6}]; x != nil && !x.absent {
			return x
		}
	}
	if x := s.byQuery[q]; x != nil {
		return x
	}
	x := &search{query: q, stranger: peer == nil}
	if r := s.absent.Get(q); r != nil {
		x.record, x.absent = *r, true
	}
	if !s.makeRoom(x) {
		return nil
	}
	x.timer = s.node.NewTimer(func() { s.advance(x) })
	s.searches, s.byQuery[q] = append(s.searches, x), x
	switch {
	case x.absent:
		x.timer.After(0)
	case peer != nil && s.node.Now() < peer.nextSearch:
		x.timer.At(peer.nextSearch)
	default:
		s.advance(x)
	}
	return x
}

// makeRoom gives up on an absent node if a search with better prospects needs its place.
func (s *Service) makeRoom(x *search) bool {
	if len(s.searches) < maxSearches/2 || !x.stranger && !x.absent && len(s.searches) < maxSearches {
		return true
	}
	i := slices.IndexFunc(s.searches, func(y *search) bool { return y.absent })
	if x.absent || i < 0 {
		return false
	}
	s.giveUp(s.searches[i], clock.Never)
	return true
}

func (s *Service) lastKnown(q wire.Query) *Peer {
	if id, ok := s.node.Owner(q.Addr); ok {
		return s.peers.Get(id)
	}
	return nil
}

// advance takes a search to its next means: the registry, the region where the
// node is expected, wider and wider floods, and failure.
func (s *Service) advance(x *search) {
	n, unanswered := s.node, x.asking
	s.conclude(x, status.Failed)
	if peer := s.lastKnown(x.query); peer != nil && unanswered && x.bounced && s.tuning.Shared && x.step > len(s.tuning.Rings) {
		peer.located = false // each further packet would search in vain
	}
	switch {
	case x.absent && !unanswered && (x.ready || n.Now() < max(s.nextRetry, x.next)):
		// Its turn is slow to come, and its senders are not kept waiting.
		s.refuseUntil(x, n.Now().Add(-s.tuning.Retry*3/2))
		s.retryLater(x)
		return
	case unanswered && (x.absent || x.step >= len(s.tuning.Rings)+len(s.tuning.Waits)):
		if peer := s.lastKnown(x.query); peer != nil {
			peer.located = false
		}
		// The way may have opened since the last request, so later packets wait for the next.
		s.giveUp(x, x.asked)
		return
	case !x.registered && !x.absent && s.Registry != nil:
		x.registered = true
		if wait := s.Registry.Find(x.query); wait > 0 {
			s.await(x, status.ByHome, wait)
			return
		}
	}
	if x.ready = true; x.absent {
		x.timer.After(s.tuning.Retry / 4)
	}
	s.askSoon()
}

func (s *Service) await(x *search, method status.Method, wait time.Duration) {
	x.method, x.asking, x.ready, x.asked = method, true, false, s.node.Now()
	s.node.Counters.Discoveries[method][status.Started]++
	x.timer.After(wait)
}

func (s *Service) conclude(x *search, outcome status.Outcome) {
	if x.asking {
		x.asking = false
		s.node.Counters.Discoveries[x.method][outcome]++
	}
}

// giveUp marks a node as absent, and fails what has waited since a time or before.
func (s *Service) giveUp(x *search, since clock.Time) {
	s.conclude(x, status.Failed)
	s.refuseUntil(x, since)
	callbacks := x.callbacks
	x.callbacks, x.absent = nil, true
	s.retryLater(x)
	for _, done := range callbacks {
		done(nil)
	}
}

// retryLater ends the search for an absent node if nothing waits for it. All
// others are asked for at one time, so that they share a request.
func (s *Service) retryLater(x *search) {
	r, _ := s.absent.Touch(x.query)
	*r = x.record
	if len(x.packets)+len(x.callbacks) == 0 {
		s.end(x)
		return
	}
	x.timer.After(s.tuning.Retry / 4)
	if !x.ready {
		x.timer.By(max(s.nextRetry, x.next))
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
	if p.Kind.IsIP() && s.Unreachable != nil {
		s.Unreachable(p)
	}
}

func (s *Service) end(x *search) {
	x.timer.Stop()
	s.searches = slices.DeleteFunc(s.searches, func(y *search) bool { return y == x })
	delete(s.byQuery, x.query)
	s.waiting -= len(x.packets)
}

// queriesFor returns the ways to ask for a node. Some may be empty.
func (s *Service) queriesFor(id wire.ID) []wire.Query {
	who := s.node.Describe(id, wire.Place{})
	queries := []wire.Query{{Addr: who.IPv6}, {Addr: who.IPv4}, {Name: strings.ToLower(who.Name)}}
	for _, x := range s.searches {
		if x.query.Name != "" && !slices.Contains(queries, x.query) && wire.GoesBy(who.Name, id, x.query.Name) {
			queries = append(queries, x.query)
		}
	}
	return queries
}

// found ends the searches for a peer. What waited leaves from a timer, after
// the planner too has seen the packet that brought the news.
func (s *Service) found(peer *Peer) {
	if len(s.searches)+s.absent.Len()+s.missed.Len() == 0 {
		return
	}
	for _, q := range s.queriesFor(peer.ID) {
		s.absent.Delete(q)
		s.missed.Delete(q.Addr)
		x := s.byQuery[q]
		if x == nil {
			continue
		}
		if x.asking && x.paid != nil {
			x.paid.Refund()
		}
		s.conclude(x, status.Found)
		s.end(x)
		peer.overheard, peer.nextSearch = false, s.node.Now().Add(s.stretch(searchGap))
		s.node.NewTimer(func() {
			for _, p := range x.packets {
				s.forward(p.Packet, peer)
			}
			for _, done := range x.callbacks {
				done(peer)
			}
		}).After(0)
	}
}
