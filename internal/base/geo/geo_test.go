package geo

import (
	"encoding/json"
	"math"
	"testing"

	"pgregory.net/rapid"

	"terminode/internal/test/property"
)

func at(t interface{ Fatal(...any) }, lat, lon float64) Point {
	p, err := FromDegrees(lat, lon)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// The lengths come from the series for a degree on the WGS 84 ellipsoid.
func TestKnownDistances(t *testing.T) {
	for _, c := range []struct {
		name                         string
		lat1, lon1, lat2, lon2, want float64
	}{
		{"along the equator", 0, 0, 0, 0.01, 1113.195},
		{"across the equator", -0.005, 30, 0.005, 30, 1105.743},
		{"across the date line", 0, 179.995, 0, -179.995, 1113.195},
		{"both names of the date line", 10, 180, 10, -180, 0},
		{"north at 45° south", -45.005, -70, -44.995, -70, 1111.318},
		{"east at 45° north", 45, -0.005, 45, 0.005, 788.468},
		{"east at 80° north", 80, 15, 80, 15.1, 1939.35},
		{"over the pole", 89.995, 0, 89.995, 180, 1116.94},
	} {
		if got := Distance(at(t, c.lat1, c.lon1), at(t, c.lat2, c.lon2)); math.Abs(got-c.want) > 0.02 {
			t.Errorf("%s: %.3f m, want %.3f", c.name, got, c.want)
		}
	}
}

func TestEastAndNorthKeepTheirSigns(t *testing.T) {
	for _, c := range [][4]float64{{46, 6, 46.001, 6.001}, {-34, -71, -33.999, -70.999}, {80, 179.999, 80.001, -179.999}} {
		from, to := at(t, c[0], c[1]), at(t, c[2], c[3])
		if v, back := NewPlane(from).Project(to), NewPlane(to).Project(from); v.X <= 0 || v.Y <= 0 || v.Add(back).Len() > 0.1 {
			t.Errorf("%v to %v is %v, and back is %v", from, to, v, back)
		}
	}
}

func TestPlanesWorkAnywhere(t *testing.T) {
	lat := rapid.OneOf(rapid.Float64Range(-90, 90), rapid.SampledFrom([]float64{80, -80, 90, 0}))
	lon := rapid.OneOf(rapid.Float64Range(-180, 180), rapid.SampledFrom([]float64{180, -180, 179.99}))
	offset := rapid.Custom(func(t *rapid.T) Vec {
		return Polar(rapid.Float64Range(0, 10000).Draw(t, "length"), rapid.Float64Range(0, 2*math.Pi).Draw(t, "angle"))
	})
	property.Check(t, func(t *rapid.T) {
		plane := NewPlane(at(t, lat.Draw(t, "lat"), lon.Draw(t, "lon")))
		v, w := offset.Draw(t, "v"), offset.Draw(t, "w")
		p, q := plane.Point(v), plane.Point(w)
		if got := plane.Project(p); !p.Valid() || got.Distance(v) > 0.02 {
			t.Errorf("%v became %v and then %v", v, p, got)
		}
		if got, want := Distance(p, q), v.Distance(w); math.Abs(got-want) > 0.04 {
			t.Errorf("%.3f m on the plane is %.3f m on Earth", want, got)
		}
	})
}

func TestTheFarSideDoesNotFoldBack(t *testing.T) {
	if v := NewPlane(at(t, 0, 0)).Project(at(t, 0, 180)); v.Len() < 12e6 {
		t.Errorf("the antipode is %.0f m away", v.Len())
	}
}

func TestAFixMovesOverTheDateLine(t *testing.T) {
	got := Fix{at(t, 0, 179.9995), Vec{X: 11.13195}}.After(10)
	if Distance(got, at(t, 0, -179.9995)) > 0.02 {
		t.Errorf("got %v", got)
	}
}

func TestFromDegreesRefusesWhatIsNotOnEarth(t *testing.T) {
	for _, c := range [][2]float64{{90.1, 0}, {0, -180.1}, {math.NaN(), 0}, {0, math.Inf(1)}} {
		if p, err := FromDegrees(c[0], c[1]); err == nil {
			t.Errorf("%v gave %v", c, p)
		}
	}
}

func TestJSON(t *testing.T) {
	want := at(t, -33.8567844, 151.2152967)
	data, err := json.Marshal(want)
	if err != nil || string(data) != `{"lat":-33.8567844,"lon":151.2152967}` {
		t.Fatalf("got %s, %v", data, err)
	}
	var got Point
	if err := json.Unmarshal(data, &got); err != nil || got != want {
		t.Errorf("got %v, %v", got, err)
	}
}
