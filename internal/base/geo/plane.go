package geo

import "math"

// A Vec is an offset or a velocity on a Plane: X to the east, Y to the north.
type Vec struct{ X, Y float64 }

// Polar returns the Vec of a length at an angle, counterclockwise from east.
func Polar(length, angle float64) Vec {
	sin, cos := math.Sincos(angle)
	return Vec{length * cos, length * sin}
}

// Add returns v + w.
func (v Vec) Add(w Vec) Vec { return Vec{v.X + w.X, v.Y + w.Y} }

// Sub returns v - w.
func (v Vec) Sub(w Vec) Vec { return Vec{v.X - w.X, v.Y - w.Y} }

// Scale returns k times v.
func (v Vec) Scale(k float64) Vec { return Vec{k * v.X, k * v.Y} }

// Dot returns the scalar product.
func (v Vec) Dot(w Vec) float64 { return v.X*w.X + v.Y*w.Y }

// Cross is positive when w points to the left of v.
func (v Vec) Cross(w Vec) float64 { return v.X*w.Y - v.Y*w.X }

// Len returns the length of v.
func (v Vec) Len() float64 { return math.Sqrt(v.Dot(v)) }

// Distance returns the length of v - w.
func (v Vec) Distance(w Vec) float64 { return v.Sub(w).Len() }

// Angle returns the direction of v in radians, counterclockwise from east.
func (v Vec) Angle() float64 { return math.Atan2(v.Y, v.X) }

// Bearing returns the direction of v in whole degrees, clockwise from north.
func (v Vec) Bearing() float64 { return math.Mod(math.Round(450-v.Angle()*180/math.Pi), 360) }

// A Plane touches the Earth at its origin. Within 10 km of the origin it
// distorts by less than a centimetre.
type Plane struct{ origin, east, north, up Space }

// NewPlane returns the plane that touches the Earth at origin.
func NewPlane(origin Point) Plane {
	sinLat, cosLat, sinLon, cosLon := origin.sincos()
	return Plane{
		origin: surface(sinLat, cosLat, sinLon, cosLon),
		east:   Space{-sinLon, cosLon, 0},
		north:  Space{-sinLat * cosLon, -sinLat * sinLon, cosLat},
		up:     Space{cosLat * cosLon, cosLat * sinLon, sinLat},
	}
}

// Origin returns where the plane touches the Earth.
func (pl Plane) Origin() Space { return pl.origin }

// Project returns the offset of p from the origin.
func (pl Plane) Project(p Point) Vec { return pl.Flatten(p.Space()) }

// Flatten returns the offset of s from the origin. It keeps the distance, so
// the far side of the Earth does not fold back onto the near one.
func (pl Plane) Flatten(s Space) Vec {
	d := s.Sub(pl.origin)
	v := Vec{d.Dot(pl.east), d.Dot(pl.north)}
	flat := v.Dot(v)
	if flat == 0 {
		return Vec{X: d.Len()}
	}
	return v.Scale(math.Sqrt(d.Dot(d) / flat))
}

// Lift returns an offset or a velocity as an Earth-centred vector.
func (pl Plane) Lift(v Vec) Space { return pl.east.Scale(v.X).Add(pl.north.Scale(v.Y)) }

// Point is the inverse of Project.
func (pl Plane) Point(v Vec) Point {
	sag := v.Dot(v) / (2 * semiMajorAxis)
	shrink := math.Sqrt(max(0, 1-sag/(2*semiMajorAxis)))
	return pl.origin.Add(pl.Lift(v.Scale(shrink))).Sub(pl.up.Scale(sag)).Point()
}

// DistanceToSegment returns how far v is from the nearest point between a and b.
func (v Vec) DistanceToSegment(a, b Vec) float64 {
	along := b.Sub(a)
	if along == (Vec{}) {
		return v.Distance(a)
	}
	t := max(0, min(1, v.Sub(a).Dot(along)/along.Dot(along)))
	return v.Distance(a.Add(along.Scale(t)))
}
