package geo

import (
	"fmt"
	"math"
)

// MGRS returns the military grid reference to a metre, such as "32T LS 13364 54602".
// It is empty south of 80°S and north of 84°N, where that grid is not UTM's.
func (p Point) MGRS() string {
	const bands, columns, rows = "CDEFGHJKLMNPQRSTUVWXX", "ABCDEFGHJKLMNPQRSTUVWXYZ", "ABCDEFGHJKLMNPQRSTUV"
	const square = 100_000
	lat, lon := p.Degrees()
	if lat < -80 || lat >= 84 {
		return ""
	}
	zone := utmZone(lat, lon)
	east, north := utm(lat, lon-float64(6*zone-183))
	column, row := (zone-1)%3*8+east/square-1, (north/square+(zone+1)%2*5)%len(rows)
	return fmt.Sprintf("%02d%c %c%c %05d %05d", zone, bands[int((lat+80)/8)], columns[column], rows[row], east%square, north%square)
}

func utmZone(lat, lon float64) int {
	switch {
	case lat >= 56 && lat < 64 && lon >= 3 && lon < 12: // Norway
		return 32
	case lat >= 72 && lon >= 0 && lon < 42: // Svalbard
		return 31 + 2*int((lon+3)/12)
	}
	return int((lon+180)/6)%60 + 1
}

// utm returns whole metres for a longitude from the zone's middle, by Krüger's series to the third order.
func utm(lat, lon float64) (east, north int) {
	const scale, falseEast, falseNorth = 0.9996, 500_000, 10_000_000
	e, root := math.Sqrt(eccentricity2), math.Sqrt(1-eccentricity2)
	n := (1 - root) / (1 + root)
	sinLat := math.Sin(lat * math.Pi / 180)
	sinLon, cosLon := math.Sincos(lon * math.Pi / 180)
	t := math.Sinh(math.Atanh(sinLat) - e*math.Atanh(e*sinLat))
	xi, eta := math.Atan2(t, cosLon), math.Atanh(sinLon/math.Hypot(1, t))
	x, y := eta, xi
	for i, alpha := range []float64{n/2 - 2*n*n/3 + 5*n*n*n/16, 13*n*n/48 - 3*n*n*n/5, 61 * n * n * n / 240} {
		j := float64(2 * (i + 1))
		x += alpha * math.Cos(j*xi) * math.Sinh(j*eta)
		y += alpha * math.Sin(j*xi) * math.Cosh(j*eta)
	}
	radius := scale * semiMajorAxis / (1 + n) * (1 + n*n/4)
	if y *= radius; lat < 0 {
		y += falseNorth
	}
	return int(falseEast + radius*x), int(y)
}
