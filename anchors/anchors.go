// Package anchors finds anchored paths round voids, and judges them by what they deliver.
//
// Section numbers are those of "A Location Based Routing Method for Irregular
// Mobile Ad Hoc Networks", unless they name "Anchored Path Discovery in
// Terminode Routing".
package anchors

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/base/townmap"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxRoutes   = 256
	routeMemory = time.Minute
	spareHops   = 16

	// The hop model takes the source's own density, within these bounds. The way
	// is seldom as crowded as the town that it starts in (section V-B).
	sparsest, densest = 2, 10
)

type service struct {
	node    *node.Node
	mode    node.Forwarder
	locator *locate.Service
	floods  *broadcast.Engine
	inner   locate.Planner // the forwarding mode's own, if it has one

	routes  *table.Table[wire.ID, route]
	callers *table.Table[wire.ID, caller]
	timer   *clock.Timer
	serial  uint16
	models  [densest + 1]hopModel
	// Searches of this node's own, and work for others, have a budget each.
	searches, helping table.Bucket

	responders *table.Table[wire.ID, geo.Point] // among the neighbours
	circle     *circle                          // if this node is a responder
	atlas      *townmap.Atlas
	legs       *table.Table[wire.TourLeg, struct{}] // of tours, not yet acknowledged
}

// Start makes a node answer other nodes' probes and requests, which costs
// nothing until one asks, and seek anchored paths of its own if it is set to.
func Start(n *node.Node, mode node.Forwarder, locator *locate.Service, floods *broadcast.Engine) {
	s := &service{
		node: n, mode: mode, locator: locator, floods: floods, inner: locator.Planner,
		routes:   table.New[wire.ID, route](&n.Clock, maxRoutes, routeMemory).Counting(n.Evictions()),
		callers:  table.New[wire.ID, caller](&n.Clock, maxCallers, routeMemory).Counting(n.Evictions()),
		searches: table.Bucket{Every: 200 * time.Millisecond, Burst: 32},
		helping:  table.Bucket{Every: 10 * time.Millisecond, Burst: 128},
	}
	s.timer = n.NewTimer(s.reviewAll)
	locator.Planner = s
	s.startFAPD()
	s.startGMPD()
	if n.Routing().Anchors != node.NoAnchors {
		s.serial = uint16(n.Rand.Uint32()) // so that answers from before a restart match nothing
	}
	n.HandlePackets(node.PacketHandler{Receive: s.receive, Intercept: s.intercept}, wire.KindExplorer, wire.KindReport, wire.KindPathRequest,
		wire.KindPathReply, wire.KindFriendsRequest, wire.KindFriendsReply, wire.KindTour, wire.KindTourAck)
	floods.Register(wire.TopicResponder, broadcast.Topic{Class: status.Location, Hear: s.hear})
}

func (s *service) Arrived(p *wire.Packet) {
	if s.inner != nil {
		s.inner.Arrived(p)
	}
	s.arrive(p)
}

func (s *service) receive(p *wire.Packet) error {
	switch k := p.Kind; {
	case k == wire.KindExplorer:
		return s.receiveProbe(p)
	case k == wire.KindReport:
		return s.receiveReport(p)
	case k == wire.KindPathRequest:
		return s.receivePathRequest(p)
	case k == wire.KindPathReply:
		return s.receivePathReply(p)
	case k == wire.KindFriendsRequest && s.circle != nil:
		return s.circle.receiveRequest(p)
	case k == wire.KindFriendsReply && s.circle != nil:
		return s.circle.receiveReply(p)
	case k == wire.KindTour:
		return s.receiveTour(p)
	case k == wire.KindTourAck && s.node.Routing().Map != nil:
		return s.receiveTourAck(p)
	}
	return wire.ErrUnsupported
}

func (s *service) intercept(p *wire.Packet) bool {
	if p.Dst != wire.Broadcast {
		return false
	}
	switch p.Kind {
	case wire.KindPathRequest:
		return s.divert(p, p.Origin.Point, s.passBy(p))
	case wire.KindFriendsRequest:
		var m wire.FriendsRequest
		return m.Parse(p.Payload) == nil && s.divert(p, m.Asker.At, m.Beyond)
	}
	return p.Kind == wire.KindTour && s.node.Routing().Map != nil && s.takeTour(p)
}

// Plan puts the best known path into a packet (section III-C.5).
func (s *service) Plan(p *wire.Packet, peer *locate.Peer) {
	switch {
	case node.ClassOf(p.Kind) == status.Anchors || !p.Has(wire.HasTarget):
	case p.Kind.IsData() && s.node.Routing().Anchors != node.NoAnchors:
		path := s.use(peer.ID, p.Target)
		setAnchors(p, path.anchors)
		// A packet far past the usual hops is circling in perimeter mode, at everyone's cost.
		if s.node.Mode() == wire.Terminode && path.hops > 0 && !path.tooLong {
			p.TTL = uint8(min(int(p.TTL), 2*path.hops+spareHops))
		}
	default:
		setAnchors(p, s.beatenPath(peer.ID, p.Kind))
	}
	if s.inner != nil {
		s.inner.Plan(p, peer)
	}
}

// beatenPath returns the way that data takes to a peer, or else the way back that the peer's data shows.
func (s *service) beatenPath(id wire.ID, kind wire.Kind) []geo.Point {
	back, called := s.wayBack(id)
	if r := s.routes.Get(id); r != nil && (kind != wire.KindLocation || !called) {
		return r.current.anchors
	}
	return back
}

func setAnchors(p *wire.Packet, anchors []geo.Point) {
	if len(anchors) > 0 {
		p.Anchors, p.NextAnchor = append(p.Anchors[:0], anchors...), 0
	}
}

// Paths lists the anchored paths to a peer.
func (s *service) Paths(id wire.ID) []status.Path {
	var list []status.Path
	r := s.routes.Get(id)
	if r != nil {
		for _, p := range r.paths[1:] {
			list = append(list, p.describe(s.node.Now(), p == r.current))
		}
	}
	if s.inner != nil {
		for _, p := range s.inner.Paths(id) {
			p.InUse = p.InUse && (r == nil || r.current == r.direct())
			list = append(list, p)
		}
	}
	return list
}

func (s *service) here() geo.Point { return s.node.Place().Point }

func (s *service) self() wire.Contact { return wire.Contact{ID: s.node.ID(), At: s.here()} }

func (s *service) number() uint16 {
	s.serial++
	return s.serial
}

func (s *service) count(m status.Method, o status.Outcome) { s.node.Counters.Discoveries[m][o]++ }

// mayHelp reports whether this node can do something for another now.
func (s *service) mayHelp() bool {
	switch {
	case !s.node.Place().Known:
		s.node.Count(drop.NoFix)
	case !s.helping.Take(s.node.Now()):
		s.node.Count(drop.RateLimited)
	default:
		return true
	}
	return false
}

// send posts a control packet along some anchors.
func (s *service) send(kind wire.Kind, to wire.Contact, anchors []geo.Point, payload []byte) {
	s.sendWithin(s.budget(anchors, to.At), kind, to, anchors, payload)
}

func (s *service) sendWithin(hops uint8, kind wire.Kind, to wire.Contact, anchors []geo.Point, payload []byte) {
	p := wire.Packet{Kind: kind, Dst: to.ID, TTL: hops, Payload: payload}
	p.Aim(to.At)
	p.Anchors = anchors
	s.node.Post(&p)
}

// limit returns the most hops that greedy forwarding should take from here along some anchors (section V-B).
func (s *service) limit(anchors []geo.Point, to geo.Point) int {
	density := max(sparsest, min(densest, len(s.mode.Neighbors())))
	model := &s.models[density]
	model.neighbors = float64(density)
	// The last hop is chosen from the two-hop table and not for its progress.
	return 1 + model.limit(geo.Length(s.here(), anchors, to)/s.node.Range())
}

// budget returns the lifetime of a control packet. It allows for small voids.
// A way that takes longer is of no use, and packets that circle on it jam the mesh.
func (s *service) budget(anchors []geo.Point, to geo.Point) uint8 {
	return leeway(s.limit(anchors, to))
}

func leeway(hops int) uint8 { return uint8(min(hops*3/2+2, wire.MaxTTL)) }

// answerTimeout returns how long to wait for an answer after some misses. It
// doubles, so that a jammed mesh is not asked more often.
func answerTimeout(misses int) time.Duration { return answerWait << min(misses, 2) }
