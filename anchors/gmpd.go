package anchors

import (
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/base/townmap"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// outskirts is the radio ranges from a town or highway within which a node is on the map.
	outskirts = 2
	// Each time that the map gives a poor path, its highways count this much longer.
	doubt = 3
)

func (s *service) startGMPD() {
	n := s.node
	if n.Routing().Map != nil {
		s.legs = table.New[wire.TourLeg, struct{}](&n.Clock, maxRoutes, 2*answerWait)
	}
}

func (s *service) find(p geo.Point) (townmap.Spot, bool) {
	if s.atlas == nil {
		s.atlas = townmap.NewAtlas(s.node.Routing().Map)
	}
	return s.atlas.Find(p, outskirts*s.node.Range())
}

// lookUp is GMPD with a whole map (section IV-B). It caches the shortest way
// that is not known to be poor.
func (s *service) lookUp(r *route) {
	from, fromOK := s.find(s.here())
	to, toOK := s.find(r.dest.At)
	if !fromOK || !toOK {
		return
	}
	penalty := map[int]float64{}
	for range 2 * maxPaths {
		way, ok := s.atlas.Way(from, to, penalty)
		if !ok {
			return
		}
		p, _ := s.cache(r, simplify(from.At, way.Points, to.At, s.node.Range()), status.ByGMPD)
		if !p.poor() {
			s.succeed(r)
			return
		}
		for _, highway := range way.Highways {
			penalty[highway] = doubt * (penalty[highway] + 1)
		}
	}
}

// leg names the step that a tour is taking.
func leg(m *wire.Tour) wire.TourLeg {
	return wire.TourLeg{Source: m.Source.ID, Number: m.Number, Town: m.To, Hand: m.Hand}
}
