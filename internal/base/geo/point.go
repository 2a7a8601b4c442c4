// Package geo does geometry on WGS 84 positions, the same way everywhere on Earth.
package geo

import (
	"encoding/json"
	"fmt"
	"math"
)

const (
	unitsPerDegree = 1e7
	radiansPerUnit = math.Pi / 180 / unitsPerDegree

	semiMajorAxis = 6378137.0
	eccentricity2 = 6.69437999014e-3
)

// A Point is a position in units of 1e-7 degrees, about a centimetre. It is
// exactly what the wire carries, so all nodes compute on the same values.
type Point struct{ Lat, Lon int32 }

// FromDegrees returns the Point at a latitude and longitude.
func FromDegrees(lat, lon float64) (Point, error) {
	if !(math.Abs(lat) <= 90) {
		return Point{}, fmt.Errorf("latitude %v is not between -90 and 90", lat)
	}
	if !(math.Abs(lon) <= 180) {
		return Point{}, fmt.Errorf("longitude %v is not between -180 and 180", lon)
	}
	return Point{int32(math.Round(lat * unitsPerDegree)), int32(math.Round(lon * unitsPerDegree))}, nil
}

// Degrees returns the latitude and longitude.
func (p Point) Degrees() (lat, lon float64) {
	return float64(p.Lat) / unitsPerDegree, float64(p.Lon) / unitsPerDegree
}

// Valid reports whether p lies on Earth.
func (p Point) Valid() bool {
	const maxLat, maxLon = 90 * unitsPerDegree, 180 * unitsPerDegree
	return -maxLat <= p.Lat && p.Lat <= maxLat && -maxLon <= p.Lon && p.Lon <= maxLon
}

func (p Point) String() string {
	lat, lon := p.Degrees()
	return fmt.Sprintf("%.6f,%.6f", lat, lon)
}

type pointJSON struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// MarshalJSON writes {"lat": degrees, "lon": degrees}.
func (p Point) MarshalJSON() ([]byte, error) {
	lat, lon := p.Degrees()
	return json.Marshal(pointJSON{lat, lon})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (p *Point) UnmarshalJSON(data []byte) (err error) {
	var j pointJSON
	if err = json.Unmarshal(data, &j); err == nil {
		*p, err = FromDegrees(j.Lat, j.Lon)
	}
	return err
}

// Distance returns the metres between two points, in a straight line. Below
// 100 km that is within a metre of the distance over the ground.
func Distance(a, b Point) float64 { return a.Space().Distance(b.Space()) }

// A Fix is where a node is and how it moves.
type Fix struct {
	Point    Point
	Velocity Vec // metres a second
}

// After returns where the node will be in some seconds if it keeps its course.
func (f Fix) After(seconds float64) Point {
	if f.Velocity == (Vec{}) {
		return f.Point
	}
	return NewPlane(f.Point).Point(f.Velocity.Scale(seconds))
}

// An Area is the box from a south-west to a north-east corner. It may cross the date line.
type Area struct{ SouthWest, NorthEast Point }
