package anchors

import (
	"cmp"
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/wire"
)

// GMPD with a local view sends a tour from town to town, and the first node in
// each picks the next ("Anchored Path Discovery in Terminode Routing", 3.1). The
// next town acknowledges it, so that a tour finds its way round a cut highway.

// mapTolerance is the radians by which a highway's direction may differ between two maps.
const mapTolerance = 0.01

func (s *service) startTour(q wire.Quest) {
	if spot, ok := s.find(s.here()); ok {
		// The way starts with the first town, so that a tour that comes back to it is seen to have looped.
		at := s.centre(spot)
		q.Way = []geo.Point{at}
		s.guide(wire.Tour{Quest: q, From: at, To: at}, spot)
	}
}

// centre returns the centre of a spot's town. A spot on a highway is its own.
func (s *service) centre(spot townmap.Spot) geo.Point {
	if spot.Town < 0 {
		return spot.At
	}
	return s.atlas.Towns[spot.Town].Centre
}

// takeTour takes a tour that has reached the town that it was sent to.
func (s *service) takeTour(p *wire.Packet) bool {
	var m wire.Tour
	n := s.node
	if !n.Place().Known || m.Parse(p.Payload) != nil {
		return false
	}
	town, ok := s.find(m.To)
	if mine, _ := s.find(s.here()); !ok || town.Town < 0 || mine.Town != town.Town && n.DistanceTo(m.To) >= n.Range() {
		return false
	}
	if s.mayHelp() {
		ack := leg(&m)
		s.send(wire.KindTourAck, wire.Contact{ID: p.Src, At: p.Origin.Point}, geo.Reversed(p.Anchors), ack.Append(nil))
		s.guide(m, town)
	}
	return true
}

func (s *service) receiveTourAck(p *wire.Packet) error {
	var m wire.TourLeg
	err := m.Parse(p.Payload)
	s.legs.Delete(m)
	return err
}

// guide sends a tour on from a spot, using only what a node there can see of the map.
func (s *service) guide(m wire.Tour, spot townmap.Spot) {
	if bends, ok := s.lastStretch(spot, m.Dest.At); ok {
		s.finishTour(m, bends)
		return
	}
	exits := slices.DeleteFunc(slices.Clone(s.atlas.Exits(spot)), func(e townmap.Exit) bool {
		return isClosed(&m, s.atlas.Towns[e.Town].Centre, s.node.Range())
	})
	towns := make([]geo.Point, len(exits))
	for i, e := range exits {
		towns[i] = s.atlas.Towns[e.Town].Centre
	}
	if len(exits) == 0 || m.Steps >= maxSteps {
		return
	}
	next := m
	bends := exits[nextTown(&next, towns)].Bends
	if m.Hand == wire.EitherHand && len(next.Walk) > 0 {
		// A local view cannot tell which side of a void is the shorter, so the first is toured on both.
		for _, m.Hand = range []wire.Hand{wire.RightHand, wire.LeftHand} {
			s.guide(m, spot)
		}
		return
	}
	bends = simplify(m.To, bends, next.To, s.node.Range())
	next.Steps++
	s.extend(&next.Quest, append(slices.Clone(bends), next.To)...)
	s.sendLeg(&next, bends, func() {
		if len(m.Closed) < 2*wire.MaxClosed {
			m.Closed, m.Walk = append(slices.Clone(m.Closed), m.To, next.To), nil
			s.guide(m, spot)
		}
	})
}

// sendLeg sends a tour to its next town, and calls failed if no node there acknowledges it.
func (s *service) sendLeg(m *wire.Tour, bends []geo.Point, failed func()) {
	n, key := s.node, leg(m)
	if n.DistanceTo(m.To) < n.Range() { // as near as a packet would get
		if town, ok := s.find(m.To); ok {
			s.guide(*m, town)
		}
		return
	}
	p := wire.Packet{Kind: wire.KindTour, Dst: wire.Broadcast, Flags: wire.RLFCopy, Payload: m.Append(nil)}
	p.Anchors, p.Origin, p.HasOrigin = simplify(s.here(), append([]geo.Point{m.From}, bends...), m.To, n.Range()), n.Place(), true
	p.Aim(m.To)
	p.TTL = s.budget(p.Anchors, m.To) // too little to come round a cut by other roads
	n.Post(&p)
	s.legs.Touch(key)
	n.NewTimer(func() {
		if s.legs.Get(key) != nil && n.Place().Known {
			s.legs.Delete(key)
			failed()
		}
	}).After(answerWait)
}

// lastStretch returns the anchors from a spot to a destination in the same town or on one of its highways.
func (s *service) lastStretch(spot townmap.Spot, dest geo.Point) ([]geo.Point, bool) {
	there, ok := s.find(dest)
	if !ok || there.Town >= 0 {
		return nil, ok && there.Town == spot.Town
	}
	if bends, ok := s.atlas.Along(spot, there); ok {
		return bends, true
	}
	for _, e := range s.atlas.Exits(there) {
		if e.Town == spot.Town {
			return append([]geo.Point{s.centre(spot)}, geo.Reversed(e.Bends)...), true
		}
	}
	return nil, false
}

// finishTour sends a tour to its destination. As with a whole map, the first and the last town need no anchor.
func (s *service) finishTour(m wire.Tour, stretch []geo.Point) {
	if m.Way = withoutLoops(m.Way); len(m.Way) > 0 {
		m.Way = m.Way[1:max(1, len(m.Way)-1)]
	}
	s.extend(&m.Quest, stretch...)
	if m.Dest.ID == s.node.ID() {
		s.answer(&m.Quest)
	} else {
		s.send(wire.KindTour, m.Dest, simplify(s.here(), stretch, m.Dest.At, s.node.Range()), m.Append(nil))
	}
}

func (s *service) receiveTour(p *wire.Packet) error {
	var m wire.Tour
	err := m.Parse(p.Payload)
	if err == nil && m.Dest.ID == s.node.ID() && s.mayHelp() {
		s.answer(&m.Quest)
	}
	return err
}

// withoutLoops returns a way that passes no point twice.
func withoutLoops(way []geo.Point) (kept []geo.Point) {
	for _, p := range way {
		if i := slices.Index(kept, p); i >= 0 {
			kept = kept[:i]
		}
		kept = append(kept, p)
	}
	return kept
}

// isClosed reports whether the tour has given up the highway from its present town to another.
func isClosed(m *wire.Tour, town geo.Point, tolerance float64) bool {
	for i, end := range m.Closed {
		if geo.Distance(end, m.To) < tolerance && geo.Distance(m.Closed[i^1], town) < tolerance {
			return true
		}
	}
	return false
}

// nextTown moves a tour on to one of the neighbouring towns, and returns which:
// the one closest to the destination, or if none is closer than the tour has
// been, the next round a face of the map by the right-hand rule.
func nextTown(m *wire.Tour, towns []geo.Point) int {
	plane := geo.NewPlane(m.To)
	goal, back := plane.Project(m.Dest.At), plane.Project(m.From)
	same := mapTolerance
	order := make([]int, len(towns))
	flat := make([]geo.Vec, len(towns))
	for i, t := range towns {
		order[i], flat[i] = i, plane.Project(t)
	}
	pick := slices.MinFunc(order, func(i, j int) int { return cmp.Compare(flat[i].Distance(goal), flat[j].Distance(goal)) })

	if len(m.Walk) > 0 && geo.Distance(m.To, m.Dest.At) < geo.Distance(m.Walk[0], m.Dest.At) {
		m.Walk = nil
	}
	if len(m.Walk) == 0 && flat[pick].Distance(goal) >= goal.Len() {
		// The line to the destination is no highway, so one that runs close by it must keep its side.
		m.Walk, back, same = []geo.Point{m.To, m.To}, goal, 0
	}
	if len(m.Walk) > 0 {
		slices.SortStableFunc(order, func(i, j int) int {
			return cmp.Compare(turn(back, flat[i], m.Hand, same), turn(back, flat[j], m.Hand, same))
		})
		for _, pick = range order {
			// A highway that crosses the rest of the line to the destination borders a face that is closer to it.
			at, crosses := crossing(flat[pick], plane.Project(m.Walk[1]), goal)
			if !crosses || flat[pick].Distance(goal) < plane.Project(m.Walk[0]).Distance(goal) {
				break
			}
			m.Walk = []geo.Point{m.Walk[0], plane.Point(at)}
			if turn(flat[pick], goal, m.Hand, 0) > math.Pi {
				break // the line comes back into this face
			}
		}
	}
	m.From, m.To = m.To, towns[pick]
	return pick
}

// turn returns the angle from one direction to another, counterclockwise
// unless by the left hand. An angle below same is the same direction, which comes last.
func turn(from, to geo.Vec, hand wire.Hand, same float64) float64 {
	angle := math.Atan2(from.Cross(to), from.Dot(to))
	if hand == wire.LeftHand {
		angle = -angle
	}
	if angle < same {
		angle += 2 * math.Pi
	}
	return angle
}

// crossing returns where the segment from the origin to v crosses that from a to b, other than at a.
func crossing(v, a, b geo.Vec) (at geo.Vec, ok bool) {
	along := b.Sub(a)
	t, u := a.Cross(along)/v.Cross(along), a.Cross(v)/v.Cross(along)
	return v.Scale(t), t > 0 && t < 1 && u*along.Len() > 1 && u < 1
}
