package geo

import "math"

// A Space is an Earth-centred vector in metres. It has no date line and no
// poles, and its distances cost no trigonometry, so tables keep one beside
// each Point.
type Space struct{ X, Y, Z float64 }

// Space returns p on the surface of the ellipsoid.
func (p Point) Space() Space {
	sinLat, cosLat, sinLon, cosLon := p.sincos()
	return surface(sinLat, cosLat, sinLon, cosLon)
}

func (p Point) sincos() (sinLat, cosLat, sinLon, cosLon float64) {
	sinLat, cosLat = math.Sincos(float64(p.Lat) * radiansPerUnit)
	sinLon, cosLon = math.Sincos(float64(p.Lon) * radiansPerUnit)
	return sinLat, cosLat, sinLon, cosLon
}

func surface(sinLat, cosLat, sinLon, cosLon float64) Space {
	n := semiMajorAxis / math.Sqrt(1-eccentricity2*sinLat*sinLat)
	return Space{n * cosLat * cosLon, n * cosLat * sinLon, n * (1 - eccentricity2) * sinLat}
}

// Point returns the position under s, which must lie near the surface.
func (s Space) Point() Point {
	lat := math.Atan2(s.Z, (1-eccentricity2)*math.Hypot(s.X, s.Y))
	lon := math.Atan2(s.Y, s.X)
	return Point{int32(math.Round(lat / radiansPerUnit)), int32(math.Round(lon / radiansPerUnit))}
}

// Add returns s + t.
func (s Space) Add(t Space) Space { return Space{s.X + t.X, s.Y + t.Y, s.Z + t.Z} }

// Sub returns s - t.
func (s Space) Sub(t Space) Space { return Space{s.X - t.X, s.Y - t.Y, s.Z - t.Z} }

// Scale returns k times s.
func (s Space) Scale(k float64) Space { return Space{k * s.X, k * s.Y, k * s.Z} }

// Dot returns the scalar product.
func (s Space) Dot(t Space) float64 { return s.X*t.X + s.Y*t.Y + s.Z*t.Z }

// Len returns the length of s.
func (s Space) Len() float64 { return math.Sqrt(s.Dot(s)) }

// Distance returns the metres from s to t.
func (s Space) Distance(t Space) float64 { return s.Sub(t).Len() }
