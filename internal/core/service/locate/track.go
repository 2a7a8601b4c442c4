package locate

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// A conversation is over when the peer has sent nothing for this many updates.
	quietUpdates = 2
	trackerTick  = 250 * time.Millisecond
	// minUpdateGap keeps a noisy receiver from causing a stream of updates.
	minUpdateGap = time.Second
)

// tracking is what this node has told a peer of itself.
type tracking struct {
	told      clock.Time
	toldPlace wire.Place
	hasTold   bool
}

type tracker struct {
	senders *table.Table[wire.ID, struct{}] // peers that send to this node, and so need its updates
	timer   *clock.Timer
	replies table.Bucket
}

func (s *Service) initTracker() {
	n := s.node
	s.tracker = tracker{
		senders: table.New[wire.ID, struct{}](&n.Clock, maxPeers, quietUpdates*s.tuning.Update),
		timer:   n.NewTimer(s.sendUpdates),
		replies: table.Bucket{Every: 10 * time.Millisecond, Burst: 256},
	}
}

// Receive takes a packet of wire.KindLocation or wire.KindBounce, after Arrived.
func (s *Service) Receive(p *wire.Packet) error {
	if p.Kind == wire.KindBounce {
		return s.receiveBounce(p)
	}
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
	place := s.node.Place
	place.Velocity = geo.Vec{}
	return place
}

// Arrived sees each packet for this node.
func (s *Service) Arrived(p *wire.Packet) {
	s.learnFrom(p)
	if s.Planner != nil {
		s.Planner.Arrived(p)
	}
}

func (s *Service) learnFrom(p *wire.Packet) {
	n := s.node
	if p.Src == n.ID {
		return
	}
	if p.Kind == wire.KindLocation && len(p.Payload) > 0 {
		if identity, err := identityOf(p); err == nil {
			s.identify(p.Src, identity)
		}
	}
	if !p.HasOrigin && !p.Kind.IsIP() {
		return
	}
	s.touch(p.Src).Hops = int(p.Hops)
	if p.HasOrigin {
		s.Learn(p.Src, p.Origin, 0)
	}
	if p.Kind.IsIP() && n.Aids.Oracle == nil {
		s.senders.Touch(p.Src)
		s.timer.Within(trackerTick)
	}
}

// identify asks the last owner of an address that has changed hands whether it still has it.
func (s *Service) identify(id wire.ID, identity wire.Identity) {
	if displaced := s.node.Identify(id, identity); displaced.Unicast() {
		s.node.NewTimer(func() { s.seek(wire.Query{Addr: displaced.IPv6()}) }).After(0)
	}
}

// track lets a data packet carry an update that is nearly due, and seeks a peer that sends none.
func (s *Service) track(p *wire.Packet, peer *Peer) {
	n := s.node
	if n.Aids.Oracle != nil {
		return
	}
	if s.due(peer, s.tuning.Update-2*trackerTick) {
		s.addOrigin(p, peer)
	}
	switch {
	case s.tuning.Doubt == 0 || !p.Kind.IsIP():
	case peer.unanswered == 0:
		peer.unanswered = n.Now()
	case n.Since(peer.unanswered) > s.tuning.Doubt && n.Since(peer.unanswered) > s.floods.Stretch(s.tuning.Doubt):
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
	case !n.Place.Known || !peer.toldPlace.Known:
		return n.Place.Known != peer.toldPlace.Known
	default:
		return n.Coasted().Distance(n.Plane.Project(s.expected(peer.toldPlace, since))) > s.tuning.Drift
	}
}

func (s *Service) addOrigin(p *wire.Packet, peer *Peer) {
	p.Origin, p.HasOrigin = s.ownPlace(), true
	peer.tracking = tracking{s.node.Now(), p.Origin, true}
}

func (s *Service) sendUpdates() {
	for id := range s.senders.All() {
		s.timer.Within(trackerTick)
		if peer := s.peers.Get(id); peer != nil && s.due(peer, s.tuning.Update) {
			s.Update(peer, 0)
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

// reply answers a request, without anchors.
func (s *Service) reply(peer *Peer) {
	n := s.node
	if !s.replies.Take(n.Now()) {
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
