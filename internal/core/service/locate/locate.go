// Package locate is the location service: it finds where the owner of an
// address is, and keeps track of it while the two talk.
//
// Section numbers are those of "A Location Based Routing Method for Irregular
// Mobile Ad Hoc Networks".
package locate

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxPeers = 4096
	// peerMemory outlasts a location's use: the place is still where to look first.
	peerMemory = 3 * time.Minute
	// glimpse is how long the overheard place of a node that moves is used.
	glimpse = 4 * time.Second
)

// A Peer is a node that this one has dealt with lately.
type Peer struct {
	ID      wire.ID
	Place   wire.Place
	Located clock.Time // when it was at Place
	Hops    int        // that its last packet took

	located     bool       // it has told its place, if only that it has none
	overheard   bool       // only from its request for another node
	unconfirmed int        // packets sent without hearing where it is
	unanswered  clock.Time // since when we have sent without hearing where it is, or zero
	nextSearch  clock.Time
	tracking
	sending
}

// A Planner chooses the way for this node's own packets.
type Planner interface {
	// Plan sees each packet to a peer, with its destination and target set. It may add anchors.
	Plan(p *wire.Packet, peer *Peer)
	// Arrived sees each packet for this node.
	Arrived(p *wire.Packet)
	// Paths returns the anchored paths that are known to a peer.
	Paths(id wire.ID) []status.Path
}

// A Registry can find a node without a flood.
type Registry interface {
	// Find starts to look, and returns how long to wait before flooding, or zero
	// if it cannot help. It gives its answer to Service.Learn.
	Find(q wire.Query) time.Duration
}

// A Service locates peers for one node.
type Service struct {
	Planner  Planner  // optional
	Registry Registry // optional
	// Unreachable sees each IP packet that is dropped because nobody answered for its destination.
	Unreachable func(*wire.Packet)

	node   *node.Node
	mode   node.Carrier
	link   *link.Layer
	floods *broadcast.Engine
	tuning Tuning
	peers  *table.Table[wire.ID, Peer]
	seeker
	asker
	answerer
	tracker
}

// New returns the location service of a node.
func New(n *node.Node, mode node.Carrier, l *link.Layer, floods *broadcast.Engine, tuning Tuning) *Service {
	s := &Service{node: n, mode: mode, link: l, floods: floods, tuning: tuning}
	s.peers = table.New[wire.ID, Peer](&n.Clock, maxPeers, peerMemory+tuning.Lease).Counting(n.Evictions())
	s.initSeeker()
	s.initAsker()
	s.initAnswerer()
	s.initTracker()
	n.HandlePackets(node.PacketHandler{Receive: checkLocation}, wire.KindLocation)
	n.HandlePackets(node.PacketHandler{Receive: s.receiveBounce}, wire.KindBounce)
	floods.Register(wire.TopicLocate, broadcast.Topic{Class: status.Location, Hear: s.hear})
	floods.Twinned.On(s.Suspect)
	n.Arrived.On(s.arrived)
	n.Introduced.On(s.met)
	n.Moved.On(func(wire.Place) { s.moved() })
	return s
}

// Peer returns what is known of a node, or nil.
func (s *Service) Peer(id wire.ID) *Peer { return s.peers.Get(id) }

func (s *Service) touch(id wire.ID) *Peer {
	peer, _ := s.peers.Touch(id)
	peer.ID = id
	return peer
}

// Learn records where a node was some time ago, and sends what waited for that.
func (s *Service) Learn(id wire.ID, place wire.Place, age time.Duration) *Peer {
	peer := s.touch(id)
	peer.overheard = false
	s.learn(peer, place, age)
	return peer
}

// hearFrom is Learn for what a node's own location service tells this one.
func (s *Service) hearFrom(id wire.ID, place wire.Place, hops int) *Peer {
	peer := s.Learn(id, place, 0)
	peer.Hops = hops
	s.node.Witnessed.Emit(node.Witness{ID: id, Place: place, Hops: hops})
	return peer
}

func (s *Service) learn(peer *Peer, place wire.Place, age time.Duration) {
	if at := s.node.Now().Add(-age); !peer.located || at >= peer.Located {
		peer.Place, peer.Located, peer.located = place, at, true
		peer.unanswered, peer.unconfirmed = 0, 0
	}
	s.found(peer)
}

// Send forwards a stamped packet to the node that answers a query, once that is
// located. It keeps a copy of p if it must wait.
func (s *Service) Send(to wire.Query, p *wire.Packet) {
	if peer := s.reachable(to); peer != nil {
		s.forward(p, peer)
		return
	}
	s.wait(to, p)
}

// Post sends a control packet to a node that has been located, as node.Post
// does. It reports whether the node's place is known well enough to try.
func (s *Service) Post(to wire.ID, p *wire.Packet) bool {
	peer := s.reachable(wire.Query{Addr: to.IPv6()})
	if peer != nil {
		s.address(p, peer)
		s.plan(p, peer)
		s.node.Post(p)
	}
	return peer != nil
}

// reachable returns the peer that answers a query, if a packet can leave for it now.
func (s *Service) reachable(q wire.Query) *Peer {
	n, addr := s.node, q.Addr
	if !addr.IsValid() {
		return s.entry(q)
	}
	if n.Aids().Oracle != nil {
		id, at, age, ok := n.Aids().Oracle(addr)
		if !ok {
			return nil
		}
		peer := s.touch(id)
		peer.Place, peer.Located, peer.located = wire.Place{Fix: geo.Fix{Point: at}, Known: true}, n.Now().Add(-age), true
		return peer
	}
	id, ok := n.Owner(addr)
	if !ok {
		return nil
	}
	if peer := s.peers.Get(id); peer != nil && s.usable(peer) {
		return peer
	}
	if s.mode.Reaches(id) {
		return s.touch(id)
	}
	return nil
}

// entry returns the peer that was found in a circle, while it is there.
func (s *Service) entry(q wire.Query) *Peer {
	id := s.circles.Get(q.Circle)
	if id == nil {
		return nil
	}
	peer := s.peers.Get(*id)
	if peer == nil || !s.usable(peer) || !q.Finds(peer.Place) {
		return nil
	}
	s.circles.Touch(q.Circle)
	return peer
}

func (s *Service) usable(peer *Peer) bool {
	stale := s.tuning.Stale
	switch {
	case peer.overheard && !s.inTheOpen(peer):
		return false // only a reply shows the way round
	case s.stays(peer):
		stale = s.tuning.Lease
	case peer.overheard:
		stale = glimpse
	case peer.Place.Velocity == (geo.Vec{}):
		stale = s.tuning.StaleAtRest
	}
	return peer.located && s.node.Since(peer.Located) < stale
}

// stays reports whether a peer is at rest, and so sends few updates.
func (s *Service) stays(peer *Peer) bool { return s.atRest(peer.Place) }

func (s *Service) atRest(p wire.Place) bool {
	return s.tuning.Lease > 0 && p.Exact() && !p.Moving()
}

func (s *Service) forward(p *wire.Packet, peer *Peer) {
	s.address(p, peer)
	s.track(p, peer)
	s.plan(p, peer)
	s.mode.Forward(p)
}

// address writes the destination into a packet (section III-C.1).
func (s *Service) address(p *wire.Packet, peer *Peer) {
	p.Dst = peer.ID
	if !peer.Place.Known {
		return
	}
	age := s.node.Since(peer.Located)
	p.Aim(s.expected(peer.Place, age))
	if age > s.tuning.Old {
		p.Flags |= wire.UseRLF
	}
}

func (s *Service) expected(place wire.Place, age time.Duration) geo.Point {
	if s.tuning.Horizon == 0 {
		return place.Point
	}
	return place.After(min(age, s.tuning.Horizon).Seconds())
}

func (s *Service) plan(p *wire.Packet, peer *Peer) {
	if s.Planner != nil {
		s.Planner.Plan(p, peer)
	}
}

// Routes returns the located peers.
func (s *Service) Routes() []status.Route {
	var routes []status.Route
	for id, peer := range s.peers.All() {
		if !peer.located {
			continue
		}
		r := status.Route{Node: s.node.Describe(id, peer.Place), Hops: peer.Hops, Age: s.node.Since(peer.Located).Seconds()}
		if s.Planner != nil {
			r.Paths = s.Planner.Paths(id)
		}
		routes = append(routes, r)
	}
	return routes
}
