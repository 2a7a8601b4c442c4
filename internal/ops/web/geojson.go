package web

import (
	"math"

	"terminode/internal/base/geo"
)

// A feature is as in RFC 7946. One that has no known place has no geometry.
type feature[P any] struct {
	Type       string    `json:"type"`
	Geometry   *geometry `json:"geometry"`
	Properties P         `json:"properties"`
}

type geometry struct {
	Type        string `json:"type"`
	Coordinates any    `json:"coordinates"` // a position, or lists of them, by Type
}

// A position is a longitude and a latitude.
type position [2]float64

func positionOf(p geo.Point) position {
	lat, lon := p.Degrees()
	return position{lon, lat}
}

func point(p *geo.Point) *geometry {
	if p == nil {
		return nil
	}
	return &geometry{"Point", positionOf(*p)}
}

// line joins the points that are known, and is cut at the date line (RFC 7946, section 3.1.9).
func line(points ...*geo.Point) *geometry {
	var parts [][]position
	var part []position
	for _, p := range points {
		if p == nil {
			continue
		}
		to := positionOf(*p)
		if len(part) > 0 {
			if edge, ok := crossing(part[len(part)-1], to); ok {
				parts, part = append(parts, append(part, edge)), []position{{-edge[0], edge[1]}}
			}
		}
		part = append(part, to)
	}
	switch {
	case len(parts) > 0:
		return &geometry{"MultiLineString", append(parts, part)}
	case len(part) > 1:
		return &geometry{"LineString", part}
	}
	return nil
}

// crossing returns where the short way between two positions meets the date line, on from's side.
func crossing(from, to position) (edge position, ok bool) {
	span := 360 - math.Abs(to[0]-from[0])
	if span >= 180 {
		return edge, false
	}
	edge = position{math.Copysign(180, from[0]), from[1]}
	if span > 0 {
		edge[1] += (to[1] - from[1]) * (180 - math.Abs(from[0])) / span
	}
	return edge, true
}
