package geo_test

import (
	"testing"

	"terminode/internal/base/geo"
)

// The references are what GeographicLib's GeoConvert gives.
func TestMGRS(t *testing.T) {
	for want, at := range map[string][2]float64{
		"32T LS 13364 54602": {46.5191, 6.5668},
		"19H CC 45598 51137": {-33.8688, -70.6693},
		"32V KN 96191 01684": {60.4, 5.3},
		"33X WG 13696 80760": {78.2, 15.6},
		"60K ZG 19682 40149": {-16.8, 179.999},
		"31N AA 66021 00000": {0, 0},
		"01M AV 66021 99998": {-0.00001, 180},
		"37X EP 11863 17033": {83.9, 40},
		"47C NM 19576 29407": {-79.9, 100},
		"":                   {85, 0},
	} {
		if p, _ := geo.FromDegrees(at[0], at[1]); p.MGRS() != want {
			t.Errorf("%v is at %q, want %q", at, p.MGRS(), want)
		}
	}
}
