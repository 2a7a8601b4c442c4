package anchors

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/wire"
)

// From section IV-A. Distances are in radio ranges.
const (
	scatterCopies = 4
	scatterReach  = 4
	scatterTTL    = 6
	closeEnough   = 2 // to the destination, for a path that leads there to do
	maxDist       = 5
	maxTabuIndex  = 2
)

const (
	// rings is how many times over a search doubles its reach. Towns may be further apart than the paper's one ring.
	rings = 3
	// maxSteps bounds the helpers of one quest.
	maxSteps = 32

	// A responder tells its neighbours of itself, so that a request need only pass near it.
	announceEvery = 10 * time.Second
	maxResponders = 16
)

func (s *service) startFAPD() {
	n := s.node
	s.responders = table.New[wire.ID, geo.Point](&n.Clock, maxResponders, announceEvery*5/2)
	if n.Routing().Responder {
		s.circle = newCircle(s)
	}
}

// hear notes a responder among the neighbours.
func (s *service) hear(f *wire.Flood) (pass bool, err error) {
	r := wire.NewReader(f.Payload)
	if at := r.Point(); r.Err() == nil {
		known, _ := s.responders.Touch(f.Origin)
		*known = at
	}
	return false, r.Err()
}

// passBy returns the metres from its source within which responders let a
// scattered packet pass. The wider rings are for those that the first cannot reach.
func passBy(reach, radioRange float64) float64 {
	if reach < 1.5*scatterReach*radioRange {
		return 0
	}
	return reach / 4
}

func (s *service) passBy(p *wire.Packet) float64 {
	return passBy(geo.Distance(p.Origin.Point, p.Target), s.node.Range())
}

// scatter sends a packet for any responder in four directions (section IV-A.1).
func (s *service) scatter(kind wire.Kind, ring int, payload []byte) {
	n := s.node
	turn := n.Rand.Float64()
	for i := range scatterCopies {
		p := wire.Packet{Kind: kind, Dst: wire.Broadcast, Flags: wire.RLFCopy, TTL: scatterTTL << ring, Payload: payload}
		p.Origin, p.HasOrigin = n.Place(), true
		p.Aim(n.Plane().Point(geo.Polar(s.reach(ring), 2*math.Pi*(turn+float64(i))/scatterCopies)))
		n.Post(&p)
	}
}

func (s *service) reach(ring int) float64 { return float64(int(scatterReach)<<ring) * s.node.Range() }

// divert hands a scattered packet to this node if it is a responder, or else to a neighbour that is.
func (s *service) divert(p *wire.Packet, source geo.Point, beyond float64) bool {
	if !s.node.Place().Known {
		return false
	}
	to, ok := s.self(), s.circle != nil && p.Src != s.node.ID()
	if !ok {
		to, ok = s.nearbyResponder(p.Target, p.Src)
	}
	if ok = ok && geo.Distance(to.At, source) >= beyond; ok && s.mayHelp() {
		s.send(p.Kind, to, nil, p.Payload)
	}
	return ok
}

// nearbyResponder returns the responder among the neighbours that is nearest to a goal.
func (s *service) nearbyResponder(goal geo.Point, except wire.ID) (best wire.Contact, ok bool) {
	least := math.Inf(1)
	for id, at := range s.responders.All() {
		if d := geo.Distance(*at, goal); d < least && id != except && s.mode.Reaches(id) {
			best, least, ok = wire.Contact{ID: id, At: *at}, d, true
		}
	}
	return best, ok
}

// askResponders starts FAPD at a source (section IV-A.2). Tries that brought
// nothing good make it ask further afield.
func (s *service) askResponders(q wire.Quest, tries int) {
	m := wire.PathRequest{Quest: q}
	nearby, ok := s.nearbyResponder(q.Dest.At, s.node.ID())
	switch turn := tries % (rings + 1); {
	case turn == 0 && s.circle != nil && len(s.circle.confirmed()) > 0:
		s.pass(&m)
	case turn == 0 && ok:
		s.send(wire.KindPathRequest, nearby, nil, m.Append(nil))
	default:
		s.scatter(wire.KindPathRequest, max(0, turn-1), m.Append(nil))
	}
}

// receivePathRequest follows section IV-A.3.
func (s *service) receivePathRequest(p *wire.Packet) error {
	var m wire.PathRequest
	if err := m.Parse(p.Payload); err != nil || !s.mayHelp() {
		return err
	}
	if m.Dest.ID == s.node.ID() {
		s.answer(&m.Quest)
		return nil
	}
	if s.circle == nil || m.Steps >= maxSteps || m.Steps == 0 && !s.circle.isNews(&m.Quest) {
		return nil
	}
	m.Steps++
	s.extend(&m.Quest, s.here())
	if anchors, ok := s.pathNear(m.Dest); ok {
		s.extend(&m.Quest, anchors...)
		s.send(wire.KindPathRequest, m.Dest, anchors, m.Append(nil))
	} else {
		s.pass(&m)
	}
	return nil
}

// pathNear returns a sound path of this node's own that ends at or close to a destination.
func (s *service) pathNear(dest wire.Contact) ([]geo.Point, bool) {
	n := s.node
	if s.mode.Reaches(dest.ID) || n.DistanceTo(dest.At) < n.Range() {
		return nil, true
	}
	for _, r := range s.routes.All() {
		p := r.current
		if p.hops > 0 && !p.poor() && n.Since(p.probed) < backLifetime && geo.Distance(r.dest.At, dest.At) < closeEnough*n.Range() {
			return p.anchors, true
		}
	}
	return nil, false
}

// pass sends a request on to a friend, or to the destination if no friend will do.
func (s *service) pass(m *wire.PathRequest) {
	f := nextFriend(m, s.here(), s.circle.confirmed(), s.node.Range(), s.node.Rand.IntN)
	// Where tabu mode begins, this may simply be the responder nearest to the destination.
	if f == nil || m.TabuIndex == 1 && m.Steps > 0 {
		s.send(wire.KindPathRequest, m.Dest, nil, m.Append(nil))
	}
	if f == nil {
		return
	}
	s.extend(&m.Quest, f.Anchors...)
	s.send(wire.KindPathRequest, f.Contact, f.Anchors, m.Append(nil))
	s.circle.monitor(f)
}

// nextFriend picks the friend nearest to the destination if that is progress,
// and otherwise any near friend for at most two steps of tabu mode (section IV-A.4).
func nextFriend(m *wire.PathRequest, here geo.Point, friends []*friend, radioRange float64, draw func(n int) int) *friend {
	toBeat := m.MinDist
	if m.TabuIndex == 0 {
		toBeat = geo.Distance(here, m.Dest.At)
	}
	var best *friend
	var near []*friend
	least := toBeat - 1 // MinDist is rounded to metres
	for _, f := range friends {
		if d := geo.Distance(f.At, m.Dest.At); d < least {
			best, least = f, d
		}
		visited := f.ID == m.Source.ID || slices.Contains(m.Way, f.At)
		if !visited && geo.Distance(here, f.At) <= maxDist*radioRange {
			near = append(near, f)
		}
	}
	switch {
	case best != nil:
		m.TabuIndex = 0
		return best
	case m.TabuIndex >= maxTabuIndex || len(near) == 0:
		return nil
	}
	m.TabuIndex, m.MinDist = m.TabuIndex+1, toBeat
	return near[draw(len(near))]
}
