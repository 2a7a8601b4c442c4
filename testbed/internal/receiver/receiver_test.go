package receiver

import (
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
)

func TestEpoch(t *testing.T) {
	now := time.Date(2026, 3, 4, 5, 6, 7, 500e6, time.UTC)
	for want, fix := range map[string]*geo.Fix{
		"$GPRMC,050607.50,A,4630.00000,N,00615.00000,E,19.438,0.00,040326,,,A*": {
			Point: geo.Point{Lat: 46_5000000, Lon: 6_2500000}, Velocity: geo.Vec{Y: 10},
		},
		"$GPRMC,050607.50,A,0030.00000,S,17959.99999,W,2.749,225.00,040326,,,A*": {
			Point: geo.Point{Lat: -5000000, Lon: -179_9999999}, Velocity: geo.Vec{X: -1, Y: -1},
		},
		"$GPRMC,050607.50,V,,,,,,,040326,,,N*": nil,
	} {
		if got := Epoch(now, fix); !strings.HasPrefix(got, want) || !strings.Contains(got, "\r\n$GPGGA,050607.50,") {
			t.Errorf("got %q, want it to start with %q", got, want)
		}
	}
}
