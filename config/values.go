package config

import (
	"fmt"
	"strings"

	"terminode/internal/geo"
)

// An Area is written as its south-west and north-east corners:
// "46.50,6.50 to 46.60,6.70". The zero value is no area.
type Area geo.Area

// MarshalText writes what UnmarshalText reads.
func (a Area) MarshalText() ([]byte, error) {
	if a == (Area{}) {
		return nil, nil
	}
	return []byte(exact(a.SouthWest) + " to " + exact(a.NorthEast)), nil
}

// UnmarshalText reads two corners.
func (a *Area) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*a = Area{}
		return nil
	}
	corners := strings.Split(string(text), " to ")
	if len(corners) != 2 {
		return fmt.Errorf(`%q is not an area; give the south-west and north-east corners, as in "46.50,6.50 to 46.60,6.70"`, text)
	}
	for i, corner := range []*geo.Point{&a.SouthWest, &a.NorthEast} {
		var lat, lon float64
		_, err := fmt.Sscanf(corners[i], "%f,%f", &lat, &lon)
		if err == nil {
			*corner, err = geo.FromDegrees(lat, lon)
		}
		if err != nil {
			return err
		}
	}
	if a.SouthWest.Lat >= a.NorthEast.Lat || a.SouthWest.Lon == a.NorthEast.Lon {
		return fmt.Errorf("in %q the second corner is not north-east of the first", text)
	}
	return nil
}

// exact writes every digit that a Point holds.
func exact(p geo.Point) string {
	lat, lon := p.Degrees()
	return fmt.Sprintf("%.7f,%.7f", lat, lon)
}
