package tiles

import (
	"context"
	"math"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
)

// A rowOrder says which end a store counts its rows from. Read the wrong way,
// a map lands on the other side of the equator.
type rowOrder uint8

const (
	unknownOrder rowOrder = iota // read as xyz
	xyz                          // from the north
	tms                          // from the south
)

// minTeamZoom is the widest zoom, with tiles of 600 km, at which a tile under the team is no coincidence.
const minTeamZoom = 6

func (o rowOrder) row(k Key) uint32 {
	if o == tms {
		return 1<<k.Zoom - 1 - k.Y
	}
	return k.Y
}

// rowHints are what a store says of itself.
type rowHints struct {
	order  rowOrder
	middle *geo.Point // of its bounds
}

func orderNamed(scheme string) rowOrder {
	return map[string]rowOrder{"xyz": xyz, "tms": tms}[strings.ToLower(scheme)]
}

// middleOf takes bounds as "west,south,east,north", and returns nil for anything else.
func middleOf(bounds string) *geo.Point {
	var edges []float64
	for field := range strings.SplitSeq(strings.Trim(bounds, `"[] `), ",") {
		degrees, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return nil
		}
		edges = append(edges, degrees)
	}
	if len(edges) != 4 {
		return nil
	}
	middle, err := geo.FromDegrees((edges[1]+edges[3])/2, (edges[0]+edges[2])/2)
	if err != nil {
		return nil
	}
	return &middle
}

// orderRows believes the bounds before the stated order, which tools copy unchanged when they turn the rows over.
func (s *set) orderRows(ctx context.Context, hints rowHints) {
	s.rows = s.orderThatCovers(ctx, hints.middle, s.info.MinZoom)
	if s.rows == unknownOrder {
		s.rows = hints.order
	}
	s.unsure = s.rows == unknownOrder
}

// learnRows takes the order that puts tiles under the team, if the store tells none.
func (s *set) learnRows(ctx context.Context, team *geo.Point) {
	s.rows = s.orderThatCovers(ctx, team, max(s.info.MinZoom, minTeamZoom))
	s.unsure = s.rows == unknownOrder
}

// orderThatCovers returns the order in which there is a tile at a place, while the other has none.
func (s *set) orderThatCovers(ctx context.Context, place *geo.Point, widest uint8) rowOrder {
	for zoom := s.info.MaxZoom; place != nil && zoom >= max(widest, 1); zoom-- {
		k := keyAt(*place, zoom)
		_, xyzErr := s.read(ctx, zoom, k.X, xyz.row(k))
		_, tmsErr := s.read(ctx, zoom, k.X, tms.row(k))
		switch {
		case xyzErr == nil && tmsErr != nil:
			return xyz
		case tmsErr == nil && xyzErr != nil:
			return tms
		}
	}
	return unknownOrder
}

func keyAt(place geo.Point, zoom uint8) Key {
	lat, lon := place.Degrees()
	count := float64(uint32(1) << zoom)
	index := func(share float64) uint32 { return uint32(min(max(share*count, 0), count-1)) }
	return Key{zoom, index((lon + 180) / 360), index((1 - math.Asinh(math.Tan(lat*math.Pi/180))/math.Pi) / 2)}
}
