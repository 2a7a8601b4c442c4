package locate

import (
	"cmp"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/budget"
	"terminode/internal/wire"
)

const (
	// A conversation is over when the peer has sent nothing for this many updates.
	quietUpdates = 2
	trackerTick  = 250 * time.Millisecond
	// minUpdateGap keeps a noisy receiver from causing a stream of updates.
	minUpdateGap = time.Second

	// A node at rest confirms its place once in confirmPackets, and at most once in
	// confirmGap. A sender has doubts when two confirmations are overdue.
	confirmPackets = 16
	confirmGap     = 16 * time.Second

	// An update and its confirmations are charged as frames of updateSize, for up to updateHops.
	updateSize  = 70
	updateHops  = 4
	updateBurst = 5 // seconds
)

// tracking is what this node has told a peer of itself.
type tracking struct {
	told      clock.Time
	toldPlace wire.Place
	hasTold   bool
}

// sending is what a peer's packets show of what it knows.
type sending struct {
	first    clock.Time
	received int  // since it was last told
	sure     bool // the latest came straight to the right place
}

type tracker struct {
	senders *table.Table[wire.ID, struct{}] // peers that send to this node, and so need its updates
	timer   *clock.Timer

	settled   bool
	lastMoved clock.Time   // when this node was last not at rest
	updates   table.Bucket // in seconds of this node's part of the air
}

func (s *Service) initTracker() {
	n := s.node
	s.tracker = tracker{
		senders: table.New[wire.ID, struct{}](&n.Clock, maxPeers, quietUpdates*s.tuning.Update),
		timer:   n.NewTimer(s.sendUpdates),
		updates: table.Bucket{Every: time.Second, Burst: updateBurst},
	}
}

// checkLocation has nothing left to learn, since arrived sees every packet first.
func checkLocation(p *wire.Packet) error {
	_, err := identityOf(p)
	return err
}

func identityOf(p *wire.Packet) (wire.Identity, error) {
	if len(p.Payload) == 0 {
		return wire.Identity{}, nil
	}
	r := wire.NewReader(p.Payload)
	return r.Identity(), r.Err()
}

func (s *Service) ownPlace() wire.Place {
	if s.tuning.Horizon > 0 {
		return s.node.PlaceNow()
	}
	place := s.node.Place()
	place.Velocity = geo.Vec{}
	return place
}

// arrived sees each packet for this node.
func (s *Service) arrived(p *wire.Packet) {
	s.learnFrom(p)
	if s.Planner != nil {
		s.Planner.Arrived(p)
	}
}

func (s *Service) learnFrom(p *wire.Packet) {
	n := s.node
	if p.Src == n.ID() {
		return
	}
	isReply := p.Kind == wire.KindLocation && len(p.Payload) > 0
	if isReply {
		if identity, err := identityOf(p); err == nil {
			s.identify(p.Src, identity)
		}
	}
	if !p.HasOrigin && !p.Kind.IsData() {
		return
	}
	peer := s.touch(p.Src)
	peer.Hops = int(p.Hops)
	if p.HasOrigin {
		s.hearFrom(p.Src, p.Origin, peer.Hops)
	}
	if isReply {
		s.replied(peer)
	}
	if p.Kind.IsData() && n.Aids().Oracle == nil {
		peer.first, peer.received = cmp.Or(peer.first, n.Now()), peer.received+1
		peer.sure = s.settled && p.Has(wire.HasTarget) && !p.Has(wire.FollowTrail|wire.Searched) && len(p.Anchors) == 0 &&
			n.DistanceTo(p.Target) <= s.tuning.Drift
		s.senders.Touch(p.Src)
		s.timer.Within(trackerTick)
	}
}

// identify asks the last owner of an address that has changed hands whether it still has it.
func (s *Service) identify(id wire.ID, identity wire.Identity) {
	displaced := s.node.Identify(id, identity)
	if displaced.Unicast() {
		s.node.NewTimer(func() { s.seek(wire.Query{Addr: displaced.IPv6()}) }).After(0)
	}
}

// track lets a data packet carry an update that is nearly due, and seeks a peer that sends none.
func (s *Service) track(p *wire.Packet, peer *Peer) {
	n := s.node
	if n.Aids().Oracle != nil {
		return
	}
	if s.due(peer, s.tuning.Update-2*trackerTick) {
		s.addOrigin(p, peer)
	}
	if s.tuning.Doubt == 0 || !p.Kind.IsData() {
		return
	}
	peer.unconfirmed++
	switch {
	case peer.unanswered == 0:
		peer.unanswered = n.Now()
	case s.stays(peer) && (peer.unconfirmed <= confirmPackets*5/2 || n.Since(peer.Located) <= confirmGap*5/2):
	case n.Since(peer.unanswered) > s.tuning.Doubt && n.Since(peer.unanswered) > s.stretch(s.tuning.Doubt):
		s.Refresh(peer)
	}
}

func (s *Service) due(peer *Peer, after time.Duration) bool {
	n := s.node
	switch since := n.Since(peer.told); {
	case !peer.hasTold || since >= after:
		return true
	case s.tuning.Horizon == 0 || since < minUpdateGap:
		return false
	case !n.Place().Known || !peer.toldPlace.Known:
		return n.Place().Known != peer.toldPlace.Known
	default:
		return n.Coasted().Distance(n.Plane().Project(s.expected(peer.toldPlace, since))) > s.tuning.Drift
	}
}

func (s *Service) addOrigin(p *wire.Packet, peer *Peer) {
	p.Origin, p.HasOrigin = s.ownPlace(), true
	s.told(peer, p.Origin)
}

func (s *Service) told(peer *Peer, place wire.Place) {
	peer.tracking, peer.received = tracking{s.node.Now(), place, true}, 0
}

// moved follows each change of this node's place.
func (s *Service) moved() {
	was := s.settled
	s.settled = s.atRest(s.node.Place())
	if !was || !s.settled {
		s.lastMoved = s.node.Now()
	}
	s.recall()
}

// owes reports whether a peer that sends to this node needs an update.
func (s *Service) owes(peer *Peer) bool {
	n := s.node
	switch {
	case !s.tuning.Shared:
		return s.due(peer, s.tuning.Update)
	case peer.received == 0: // only a change of course is news
		return peer.hasTold && s.due(peer, s.tuning.Lease)
	case !peer.sure || !s.settled || n.Since(s.lastMoved) < s.tuning.Stale: // it may still think that this node moves
		return s.due(peer, s.tuning.Update)
	}
	return peer.received >= confirmPackets && (!peer.hasTold || n.Since(peer.told) >= confirmGap) ||
		n.Since(max(peer.told, peer.first)) >= s.tuning.Lease/2
}

// payForUpdate charges this node's share of the updates' part of the air.
func (s *Service) payForUpdate(peer *Peer) {
	n := s.node
	frames := 2 * min(max(peer.Hops, 1), updateHops)
	s.updates.Spend(n.Now(), float64(frames)*budget.Updates.Gap(s.link.BroadcastTime(updateSize), s.link.Crowd()+1).Seconds())
}

func (s *Service) sendUpdates() {
	for id := range s.senders.All() {
		s.timer.Within(trackerTick)
		switch peer := s.peers.Get(id); {
		case peer == nil || !s.owes(peer):
		case !s.tuning.Shared:
			s.Update(peer, 0)
		case s.updates.Allows(s.node.Now()):
			s.payForUpdate(peer)
			s.Update(peer, 0)
		case s.senders.Len() >= manyAskers && s.sinceAnnounced() >= s.tuning.Update:
			s.announceTo(peer.Hops)
		}
	}
}

// Update tells a peer where this node is, now, in a packet with some flags.
func (s *Service) Update(peer *Peer, flags wire.Flags) {
	p := wire.Packet{Kind: wire.KindLocation, Flags: flags}
	s.address(&p, peer)
	s.addOrigin(&p, peer)
	s.plan(&p, peer)
	s.node.Post(&p)
}
