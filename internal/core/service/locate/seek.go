package locate

import (
	"math"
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
	maxSearches = 64
	// maxWaiting is shared by all searches, and maxWaitingEach is one's share of it.
	maxWaiting     = 1024
	maxWaitingEach = 128
	maxCallbacks   = 16

	// failureMemory is how long a search that failed makes the next one for the same node slow.
	failureMemory = 30 * time.Second
	// assumedSpeed, in metres a second, sizes the region where a peer is expected.
	assumedSpeed = 20
	// searchGap is the least time from finding a peer to seeking it again.
	searchGap = time.Second
)

type seeker struct {
	searches []*search
	waiting  int
	failed   *table.Table[wire.Query, struct{}]
	// Strangers and peers have separate budgets, so that a program probing
	// addresses takes nothing from a running flow. An answer refunds a request.
	forStrangers, forPeers table.Bucket
}

// A search is the quest for one node, and all that waits for it.
type search struct {
	query     wire.Query
	packets   []*wire.Packet
	callbacks []func(*Peer)
	timer     *clock.Timer
	budget    *table.Bucket

	method     status.Method // of the request that is out
	asking     bool
	registered bool // the registry has had its turn
	regional   bool // the expected region has had its turn
	floods     int
	asked      int // how many of the packets were waiting when the last request left
}

func (s *Service) initSeeker() {
	s.seeker = seeker{
		failed:       table.New[wire.Query, struct{}](&s.node.Clock, 4*maxSearches, failureMemory),
		forStrangers: table.Bucket{Every: 500 * time.Millisecond, Burst: maxSearches / 2},
		forPeers:     table.Bucket{Every: 200 * time.Millisecond, Burst: maxSearches / 2},
	}
}

// Resolve finds a node and calls done with it, or with nil, from a later event.
func (s *Service) Resolve(q wire.Query, done func(*Peer)) {
	var peer *Peer
	if q.Addr.IsValid() {
		peer = s.reachable(q.Addr)
	}
	if peer == nil {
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
	r := wire.NewReader(bounce.Payload)
	// It keeps its number, in case a spare copy arrived after all.
	p := wire.Packet{
		Flags: wire.Resent | wire.FollowTrail, TTL: wire.MaxTTL, Src: s.node.ID,
		Kind: wire.Kind(r.Byte()), Seq: r.Uint32(), Dst: r.ID(), Payload: r.Rest(),
	}
	if !r.Require(p.Kind.IsIP() && p.Dst.Unicast() && p.Dst != p.Src) {
		return r.Err()
	}
	s.wait(wire.Query{Addr: p.Dst.IPv6()}, &p)
	return nil
}

// Probe asks who else has this node's IPv4 address. An answer is a clash.
func (s *Service) Probe() {
	if addr := s.node.IPv4.Addr(); addr.IsValid() && s.forStrangers.Take(s.node.Now()) {
		s.request(wire.Query{Addr: addr}, wire.Flood{Insistent: true})
	}
}

func (s *Service) wait(q wire.Query, p *wire.Packet) {
	switch search := s.seek(q); {
	case search == nil:
		s.node.Drop(p, drop.RateLimited)
	case s.waiting >= maxWaiting || len(search.packets) >= maxWaitingEach:
		s.node.Drop(p, drop.BufferFull)
	default:
		search.packets = append(search.packets, p.Clone())
		s.waiting++
	}
}

func (s *Service) search(q wire.Query) *search {
	if i := slices.IndexFunc(s.searches, func(x *search) bool { return x.query == q }); i >= 0 {
		return s.searches[i]
	}
	return nil
}

// seek returns the search for a node, starting it if the limits allow.
func (s *Service) seek(q wire.Query) *search {
	if x := s.search(q); x != nil {
		return x
	}
	budget, limit := &s.forStrangers, maxSearches/2
	peer := s.lastKnown(q)
	if peer != nil {
		budget, limit = &s.forPeers, maxSearches
	}
	if len(s.searches) >= limit || !budget.Take(s.node.Now()) {
		return nil
	}
	budget.Refund()
	x := &search{query: q, budget: budget}
	if s.failed.Get(q) != nil {
		x.regional, x.floods = true, max(0, len(s.tuning.Waits)-2)
	}
	x.timer = s.node.NewTimer(func() { s.advance(x) })
	s.searches = append(s.searches, x)
	if peer != nil && s.node.Now() < peer.nextSearch {
		x.timer.At(peer.nextSearch)
	} else {
		s.advance(x)
	}
	return x
}

func (s *Service) lastKnown(q wire.Query) *Peer {
	if id, ok := s.node.Owner(q.Addr); ok {
		return s.peers.Get(id)
	}
	return nil
}

// advance takes a search to its next means: the registry, the region where the
// node is expected, floods, and failure.
func (s *Service) advance(x *search) {
	s.conclude(x, status.Failed)
	if !x.registered && s.Registry != nil {
		x.registered = true
		if wait := s.Registry.Find(x.query); wait > 0 {
			s.await(x, status.ByHome, wait)
			return
		}
	}
	if x.floods >= len(s.tuning.Waits) {
		s.fail(x)
		return
	}
	wait := s.floods.Stretch(s.tuning.Waits[x.floods])
	wait += s.node.Jitter(wait / 4)
	if !x.budget.Take(s.node.Now()) {
		s.node.Count(drop.RateLimited)
		x.floods, x.asked = x.floods+1, len(x.packets)
		x.timer.After(wait)
		return
	}
	if region, ok := s.expectedRegion(x); ok {
		x.regional = true
		s.request(x.query, wire.Flood{Region: region})
		s.await(x, status.ByRegion, wait)
		return
	}
	s.request(x.query, wire.Flood{Insistent: x.floods > 0})
	x.floods++
	s.await(x, status.ByFlood, wait)
}

func (s *Service) await(x *search, method status.Method, wait time.Duration) {
	x.method, x.asking = method, true
	x.asked = len(x.packets)
	s.node.Counters.Discoveries[method][status.Started]++
	x.timer.After(wait)
}

func (s *Service) conclude(x *search, outcome status.Outcome) {
	if x.asking {
		x.asking = false
		s.node.Counters.Discoveries[x.method][outcome]++
	}
}

// expectedRegion covers the way from here to wherever the peer can have got to (section VI, after LAR).
func (s *Service) expectedRegion(x *search) (wire.Region, bool) {
	n, peer := s.node, s.lastKnown(x.query)
	if x.regional || x.floods > 0 || peer == nil || !peer.Place.Known || !n.Place.Known {
		return wire.Region{}, false
	}
	// A peer that was many more hops away than its distance explains is behind a void.
	if float64(peer.Hops) > 3+2*n.DistanceTo(peer.Place.Point)/n.Range {
		return wire.Region{}, false
	}
	radius := n.Range + assumedSpeed*n.Since(peer.Located).Seconds()
	return wire.Region{From: n.Place.Point, To: peer.Place.Point, Radius: uint16(min(radius, math.MaxUint16))}, true
}

func (s *Service) request(q wire.Query, f wire.Flood) {
	r := wire.Request{Wanted: q, Place: s.ownPlace(), IPv4: s.node.IPv4.Addr()}
	f.Topic, f.Payload = wire.TopicLocate, r.Append(nil)
	s.floods.Start(f)
}

func (s *Service) end(x *search) {
	x.timer.Stop()
	s.searches = slices.DeleteFunc(s.searches, func(y *search) bool { return y == x })
	s.waiting -= len(x.packets)
}

func (s *Service) fail(x *search) {
	s.end(x)
	s.failed.Touch(x.query)
	if peer := s.lastKnown(x.query); peer != nil {
		peer.located = false
	}
	// The way may have opened since the last request, so later packets get a search of their own.
	for _, p := range x.packets[x.asked:] {
		s.wait(x.query, p)
	}
	for _, p := range x.packets[:x.asked] {
		s.node.Drop(p, drop.Unresolved)
		if p.Kind.IsIP() && s.Unreachable != nil {
			s.Unreachable(p)
		}
	}
	for _, done := range x.callbacks {
		done(nil)
	}
}

// found ends the searches for a peer. What waited leaves from a timer, after
// the planner too has seen the packet that brought the news.
func (s *Service) found(peer *Peer) {
	if len(s.searches) == 0 {
		return
	}
	who := s.node.Describe(peer.ID, peer.Place)
	for _, x := range slices.Clone(s.searches) {
		if !matches(x.query, who) {
			continue
		}
		s.conclude(x, status.Found)
		s.end(x)
		s.failed.Delete(x.query)
		x.budget.Refund()
		peer.nextSearch = s.node.Now().Add(s.floods.Stretch(searchGap))
		s.node.NewTimer(func() {
			for _, p := range x.packets {
				s.forward(p, peer)
			}
			for _, done := range x.callbacks {
				done(peer)
			}
		}).After(0)
	}
}

func matches(q wire.Query, who status.Node) bool {
	if q.Addr.IsValid() {
		return q.Addr == who.IPv4 || q.Addr == who.IPv6
	}
	return q.Name != "" && strings.EqualFold(q.Name, who.Name)
}

// Hear takes a flood on wire.TopicLocate.
func (s *Service) Hear(f *wire.Flood) (pass bool, err error) {
	var r wire.Request
	if err := r.Parse(f.Payload); err != nil {
		return false, err
	}
	n := s.node
	wanted := matches(r.Wanted, n.Describe(n.ID, n.Place))
	if wanted || r.IPv4.IsValid() && r.IPv4 == n.IPv4.Addr() {
		n.Identify(f.Origin, wire.Identity{IPv4: r.IPv4})
	}
	if wanted {
		peer := s.Learn(f.Origin, r.Place, 0)
		peer.Hops = int(f.Hops)
		s.reply(peer)
	}
	return !wanted, nil
}
