// Package geojson writes points and lines as in RFC 7946.
package geojson

import (
	"math"

	"terminode/internal/base/geo"
)

// A Feature that has no known place has no geometry.
type Feature[P any] struct {
	Type       string    `json:"type"`
	Geometry   *Geometry `json:"geometry"`
	Properties P         `json:"properties"`
}

// NewFeature returns a feature.
func NewFeature[P any](g *Geometry, properties P) Feature[P] {
	return Feature[P]{"Feature", g, properties}
}

// A Geometry is a point or a line.
type Geometry struct {
	Type        string `json:"type"`
	Coordinates any    `json:"coordinates"` // a position, or lists of them, by Type
}

// A position is a longitude and a latitude.
type position [2]float64

func positionOf(p geo.Point) position {
	lat, lon := p.Degrees()
	return position{lon, lat}
}

// Point returns nil if p is.
func Point(p *geo.Point) *Geometry {
	if p == nil {
		return nil
	}
	return &Geometry{"Point", positionOf(*p)}
}

// Line joins the points that are known, and is cut at the date line (RFC 7946, section 3.1.9).
func Line(points ...*geo.Point) *Geometry {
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
		return &Geometry{"MultiLineString", append(parts, part)}
	case len(part) > 1:
		return &Geometry{"LineString", part}
	}
	return nil
}

// Stretch is a line, or a point if there is only one.
func Stretch(points ...*geo.Point) *Geometry {
	if len(points) == 1 {
		return Point(points[0])
	}
	return Line(points...)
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
