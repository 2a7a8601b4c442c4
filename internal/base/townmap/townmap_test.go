package townmap

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"terminode/internal/base/geo"
)

func lonLat(lon, lat float64) geo.Point {
	p, _ := geo.FromDegrees(lat, lon)
	return p
}

func load(t testing.TB) *Map {
	m, err := Load("testdata/release1/lake.geojson")
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func links(m *Map) (list []string) {
	for _, h := range m.Highways {
		list = append(list, m.Towns[h.From].Name[:4]+"-"+m.Towns[h.To].Name[:4]+strings.Repeat("+", len(h.Bends)))
	}
	return list
}

func TestAMapAsItIsDrawn(t *testing.T) {
	m := load(t)
	// The shore road passes through Hafen without a corner there, and the spur ends on it.
	if got, want := links(m), []string{"West-Hafe+", "Hafe-junc", "junc-Ostd+", "Alp -junc"}; !slices.Equal(got, want) {
		t.Errorf("highways %q, want %q", got, want)
	}
	for i, want := range []geo.Point{lonLat(6.501, 46.521), lonLat(6.53, 46.5), lonLat(6.57, 46.52), lonLat(6.55, 46.48)} {
		if d := geo.Distance(m.Towns[i].Centre, want); d > 1 {
			t.Errorf("the centre of %s is off by %.0f m", m.Towns[i].Name, d)
		}
	}
	text, err := m.GeoJSON()
	if err != nil {
		t.Fatal(err)
	}
	if again, err := Parse(text); err != nil || !slices.Equal(links(again), links(m)) || again.Towns[0].Centre != m.Towns[0].Centre {
		t.Errorf("written and read again: %v, %v", again, err)
	}
}

func TestTheManualsMapLoads(t *testing.T) {
	page, err := os.ReadFile("../../../docs/design/anchors.md")
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(string(page), "```json")
	text, _, _ = strings.Cut(text, "```")
	if m, err := Parse([]byte(text)); err != nil || len(m.Highways) != 1 {
		t.Errorf("got %v, %v", m, err)
	}
}

func TestErrorsNameTheFeatureAndTheCause(t *testing.T) {
	const town = `{"type":"Feature","properties":{"radius":300},"geometry":{"type":"Point","coordinates":[6.5,46.5]}}`
	second := func(properties, kind, coordinates string) string {
		return `{"type":"FeatureCollection","features":[` + town + `,{"type":"Feature","properties":{"Name":"B"` + properties +
			`},"geometry":{"type":"` + kind + `","coordinates":` + coordinates + `}}]}`
	}
	for text, want := range map[string]string{
		"":                    "empty",
		"<kml>":               "XML",
		"{\n\"type\": 'x'}":   "line 2 is not valid JSON",
		`{"type":"Topology"}`: "not GeoJSON",
		`[1]`:                 "not a GeoJSON object",
		`{"type":"FeatureCollection","features":[]}`:                      "no town",
		`{"type":"FeatureCollection","features":{}}`:                      `"features" cannot be a JSON object`,
		`{"type":"Feature","geometry":null}`:                              "feature 1: it has no geometry",
		`{"type":"Feature","crs":{"properties":{"name":"EPSG::2056"}}}`:   "EPSG:4326",
		strings.Repeat(town, maxFeatures+1):                               "at most 1000",
		second("", "Point", "[6.6,46.5]"):                                 `feature 2 ("B"): the point is 7376 m outside`,
		second(`,"radius":"1,5"`, "Point", "[6.6,46.5]"):                  `feature 2 ("B"): its radius is "1,5"`,
		second("", "Point", "[2538000,1152000]"):                          "not in degrees",
		second("", "Point", "[-33.8,151.2]"):                              "longitude comes first",
		second("", "Point", "[null,46]"):                                  "not [longitude, latitude]",
		second("", "Circle", "[6,46]"):                                    `its type is "Circle"`,
		second("", "LineString", "[[6.5,46.5]]"):                          "needs at least 2",
		second("", "LineString", "[[6.5,46.5],[6.6,46.5]]"):               `feature 2 ("B"): the highway ends at 46.500000,6.600000`,
		second("", "LineString", "[[6.5,46.5],[6.501,46.5]]"):             "does not join two towns",
		second("", "Polygon", "[[6,46],[6.1,46],[6,46.1]]"):               "nested as its type needs",
		second("", "Polygon", "[[[6,46],[6,46],[6,46]]]"):                 "no area",
		second("", "Polygon", "[[[6,46],[6.01,46],[46,6.01],[6,46.01]]]"): "stray corner",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestEveryFormOfGeoJSONIsReadOrNamed(t *testing.T) {
	const (
		shape = `{"type":"Polygon","coordinates":[[[6.5,46.5,400],[6.51,46.5,400],[6.5,46.51,400],[6.5,46.5,400]]]}`
		town  = `{"type":"Feature","id":7,"bbox":[6,46,7,47],"properties":null,"geometry":` + shape + `}`
		old   = `{"type":"FeatureCollection","crs":{"type":"EPSG","properties":{"code":4326}},"features":[` + town + `]}`
	)
	path := filepath.Join(t.TempDir(), "map")
	for text, want := range map[string]string{
		shape: "", town + "\r\n": "", "\x1e" + town + "\n": "", "[" + town + "]": "", old: "",
		`{"type":"GeometryCollection","geometries":[` + shape + `]}`: "",

		"\x1f\x8b\x08\x00":                 "gzip",
		"SQLite format 3\x00":              "GeoPackage",
		"POLYGON((6 46, 7 46, 6 47))":      "WKT",
		`{"type":"Topology","objects":{}}`: "TopoJSON",
		`{"spatialReference":{}}`:          "Esri JSON",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		m, err := Load(path)
		if want == "" && (err != nil || len(m.Towns) != 1 || len(m.Towns[0].Outline) != 3) {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "UTF") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestATownAcrossTheDateLine(t *testing.T) {
	for _, east := range []string{"180.01", "-179.99"} {
		m, err := Parse([]byte(`{"type":"Polygon","coordinates":[[[179.99,0.01],[179.99,-0.01],[` + east + `,-0.01],[` + east + `,0.01]]]}`))
		if err != nil || geo.Distance(m.Towns[0].Centre, lonLat(180, 0)) > 1 {
			t.Errorf("got %v, %v", m, err)
		}
	}
}

func TestTheCentreOfATownRoundABayIsOnLand(t *testing.T) {
	m, err := Parse([]byte(`{"type":"Polygon","coordinates":[[[0,0],[0.03,0],[0.03,0.03],[0.025,0.03],[0.025,0.004],[0.004,0.004],[0.004,0.03],[0,0.03]]]}`))
	if err != nil {
		t.Fatal(err)
	}
	if _, ok := NewAtlas(m).Find(m.Towns[0].Centre, 0); !ok {
		t.Errorf("%v is in the water", m.Towns[0].Centre)
	}
}

// "A Location Based Routing Method for Irregular Mobile Ad Hoc Networks".
func TestSectionVIB_Figure8_MapLookups(t *testing.T) {
	plane := geo.NewPlane(lonLat(6.5, 46.5))
	at := func(x, y float64) geo.Point { return plane.Point(geo.Vec{X: x, Y: y}) }
	m := &Map{Highways: []Highway{{From: 2, To: 0}, {From: 0, To: 1}, {From: 1, To: 3}}}
	for _, c := range []geo.Vec{{}, {X: 2400}, {Y: 1900}, {X: 2400, Y: 1900}, {X: 9000}} {
		town := Town{Centre: plane.Point(c)}
		for i := range 4 {
			town.Outline = append(town.Outline, plane.Point(c.Add(geo.Polar(424, math.Pi/4+math.Pi/2*float64(i)))))
		}
		m.Towns = append(m.Towns, town)
	}
	a := NewAtlas(m)
	for name, c := range map[string]struct {
		from, to geo.Point
		towns    []int
		none     bool
	}{
		"town 0 to town 3":    {from: at(100, 100), to: at(2500, 2000), towns: []int{1}},
		"town 2 to town 3":    {from: at(0, 2000), to: at(2500, 2000), towns: []int{0, 1}},
		"joined by a highway": {from: at(100, 100), to: at(2500, 100)},
		"in one town":         {from: at(100, 100), to: at(-200, 0)},
		"from a highway":      {from: at(50, 700), to: at(2500, 100), towns: []int{0}},
		"onto a highway":      {from: at(0, 2000), to: at(2400, 700), towns: []int{0, 1}},
		"on one highway":      {from: at(500, 0), to: at(1900, 50)},
		"no highway":          {from: at(0, 0), to: at(9000, 0), none: true},
	} {
		from, _ := a.Find(c.from, 500)
		to, _ := a.Find(c.to, 500)
		var want []geo.Point
		for _, i := range c.towns {
			want = append(want, m.Towns[i].Centre)
		}
		if way, ok := a.Way(from, to, nil); ok == c.none || !slices.Equal(way.Points, want) {
			t.Errorf("%s: got %v, %v; want %v", name, way, ok, want)
		}
	}
	if spot, ok := a.Find(at(1200, 1500), 500); ok {
		t.Errorf("the middle of the void is on the map, at %+v", spot)
	}
}

func FuzzParse(f *testing.F) {
	text, _ := load(f).GeoJSON()
	f.Add(text)
	f.Add([]byte(`{"type":"GeometryCollection","geometries":[{"type":"MultiPolygon","coordinates":[[[[0,0],[0.01,0],[0,0.01]]]]}]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := Parse(text)
		if err != nil {
			return
		}
		a := NewAtlas(m)
		from, _ := a.Find(m.Towns[0].Centre, math.Inf(1))
		to, _ := a.Find(geo.Point{}, math.Inf(1))
		if way, _ := a.Way(from, to, nil); slices.ContainsFunc(way.Points, func(p geo.Point) bool { return !p.Valid() }) {
			t.Errorf("the way %v leaves the Earth", way)
		}
	})
}
