package townmap

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
	"terminode/internal/base/textfile"
)

// Limits keep a map small enough to search on a Raspberry Pi.
const (
	maxFileSize = 4 << 20
	maxFeatures = 1000
	maxPoints   = 20_000
)

// An object is any GeoJSON object (RFC 7946).
type object struct {
	Type        string                     `json:"type"`
	Features    []json.RawMessage          `json:"features,omitempty"`
	Properties  map[string]json.RawMessage `json:"properties,omitempty"`
	Geometry    *object                    `json:"geometry,omitempty"`
	Geometries  []object                   `json:"geometries,omitempty"`
	Coordinates json.RawMessage            `json:"coordinates,omitempty"`
	CRS         *struct {
		Properties struct{ Name string }
	} `json:"crs,omitempty"`
}

// Load reads a GeoJSON file. Polygons, and points with a "radius" in metres,
// are towns; a plain point in a town is its centre; lines are highways.
func Load(path string) (*Map, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	m, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Parse reads what Load reads from UTF-8 text.
func Parse(text []byte) (*Map, error) {
	features, err := split(text)
	if err != nil {
		return nil, err
	}
	if len(features) > maxFeatures {
		return nil, fmt.Errorf("it has %d features, and at most %d fit; keep only towns and the roads between them", len(features), maxFeatures)
	}
	var d drawing
	for i, raw := range features {
		var o object
		err := json.Unmarshal(raw, &o)
		f := feature{number: i + 1, name: o.property("name", "title", "label")}
		if err != nil {
			err = wrongType(err)
		} else {
			err = d.read(f, &o)
		}
		if err != nil {
			return nil, fmt.Errorf("%v: %w", f, err)
		}
	}
	return d.build()
}

// wgs84 matches the names of WGS 84, and of ETRS89 and NAD83, which are within 2 m of it.
var wgs84 = regexp.MustCompile(`(?i)(CRS:?84h?|\b(4326|4979|4258|4269))$`)

// split returns the features of a FeatureCollection, or of a file with one a line.
func split(text []byte) (features []json.RawMessage, err error) {
	text = bytes.ReplaceAll(text, []byte{0x1e}, []byte{' '}) // the separator of RFC 8142
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, errors.New("it is empty; draw towns as polygons and save them as GeoJSON")
	case start[0] == '<':
		return nil, errors.New("it is XML, such as KML, GPX or a QGIS project; export it as GeoJSON")
	}
	for dec := json.NewDecoder(bytes.NewReader(text)); len(bytes.TrimSpace(text[dec.InputOffset():])) > 0; {
		var raw json.RawMessage
		if err := dec.Decode(&raw); err != nil {
			return nil, notJSON(text, dec.InputOffset())
		}
		var top object
		if err := json.Unmarshal(raw, &top); err != nil {
			return nil, wrongType(err)
		}
		switch {
		case top.CRS != nil && !wgs84.MatchString(top.CRS.Properties.Name):
			return nil, fmt.Errorf("its coordinates are in %q; export it with the CRS EPSG:4326 (WGS 84)", top.CRS.Properties.Name)
		case top.Type == "FeatureCollection":
			features = append(features, top.Features...)
		case top.Type == "" || top.Type == "Topology":
			return nil, errors.New(`it is JSON but not GeoJSON, which has "type": "FeatureCollection"; export it as GeoJSON`)
		default:
			features = append(features, raw)
		}
	}
	return features, nil
}

// notJSON names the line of the first fault in the value that starts at an offset.
func notJSON(text []byte, start int64) error {
	var syntax *json.SyntaxError
	err := json.Unmarshal(text[start:], new(json.RawMessage))
	if errors.As(err, &syntax) {
		start += max(syntax.Offset-1, 0)
	}
	return fmt.Errorf("line %d is not valid JSON: %w", 1+bytes.Count(text[:start], []byte("\n")), err)
}

func wrongType(err error) error {
	var wrong *json.UnmarshalTypeError
	if errors.As(err, &wrong) && wrong.Field != "" {
		return fmt.Errorf("%q cannot be a JSON %s in GeoJSON", wrong.Field, wrong.Value)
	}
	return errors.New("it is not a GeoJSON object, which starts with {")
}

// property returns the first of some properties that has a value, in any case of letters.
func (o *object) property(names ...string) string {
	keys := slices.Sorted(maps.Keys(o.Properties))
	for _, name := range names {
		for _, key := range keys {
			value := string(o.Properties[key])
			_ = json.Unmarshal(o.Properties[key], &value) // what is no string stays as it was written
			if value = strings.TrimSpace(value); strings.EqualFold(strings.TrimSpace(key), name) && value != "" && value != "null" {
				return value
			}
		}
	}
	return ""
}

// read adds the shapes of a feature or a bare geometry.
func (d *drawing) read(f feature, o *object) error {
	if o.Type != "Feature" {
		return d.readGeometry(f, o, "")
	}
	if o.Geometry == nil {
		return errors.New("it has no geometry; draw it or delete it")
	}
	return d.readGeometry(f, o.Geometry, o.property("radius"))
}

func (d *drawing) readGeometry(f feature, g *object, radius string) error {
	kind, multi := strings.CutPrefix(g.Type, "Multi")
	parts := []json.RawMessage{g.Coordinates}
	if multi && (json.Unmarshal(g.Coordinates, &parts) != nil || len(parts) == 0) {
		return fmt.Errorf("its %s has no parts; draw it or delete it", g.Type)
	}
	for _, part := range parts {
		var err error
		switch kind {
		case "Point":
			err = d.readPoint(f, part, radius)
		case "LineString":
			err = d.readLine(f, part)
		case "Polygon":
			err = d.readPolygon(f, part)
		case "GeometryCollection":
			for i := 0; i < len(g.Geometries) && err == nil; i++ {
				err = d.readGeometry(f, &g.Geometries[i], radius)
			}
		default:
			err = fmt.Errorf("its type is %q; a town is a Polygon and a highway is a LineString", g.Type)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *drawing) readPoint(f feature, raw json.RawMessage, radius string) error {
	points, err := d.positions(slices.Concat([]byte("["), raw, []byte("]")), 1)
	if err != nil {
		return err
	}
	if radius == "" {
		d.markers = append(d.markers, shape{f, points})
		return nil
	}
	metres, err := strconv.ParseFloat(radius, 64)
	if err != nil || !(metres >= minTownRadius && metres <= maxTownRadius) {
		return fmt.Errorf("its radius is %q; write metres from %d to %d as a plain number", radius, minTownRadius, maxTownRadius)
	}
	outline := make([]geo.Point, 24)
	for i := range outline {
		outline[i] = geo.NewPlane(points[0]).Point(geo.Polar(metres, 2*math.Pi*float64(i)/float64(len(outline))))
	}
	return d.addTown(f, outline)
}

func (d *drawing) readLine(f feature, raw json.RawMessage) error {
	points, err := d.positions(raw, 2)
	d.lines = append(d.lines, shape{f, points})
	return err
}

// readPolygon takes the outer ring. Perimeter mode copes with a hole in a town.
func (d *drawing) readPolygon(f feature, raw json.RawMessage) error {
	var rings []json.RawMessage
	if json.Unmarshal(raw, &rings) != nil || len(rings) == 0 {
		return errors.New("its Polygon has no outline; draw it or delete it")
	}
	points, err := d.positions(rings[0], 3)
	if err != nil {
		return err
	}
	if last := len(points) - 1; points[0] == points[last] {
		points = points[:last]
	}
	return d.addTown(f, points)
}

func (d *drawing) positions(raw json.RawMessage, atLeast int) ([]geo.Point, error) {
	var list [][]*json.Number
	if json.Unmarshal(raw, &list) != nil {
		return nil, errors.New("its coordinates are not [longitude, latitude] numbers, nested as its type needs")
	}
	if len(list) < atLeast {
		return nil, fmt.Errorf("it has %d points, and needs at least %d", len(list), atLeast)
	}
	if d.points += len(list); d.points > maxPoints {
		return nil, fmt.Errorf("it takes the map past %d points; simplify the shapes, as 50 m is exact enough", maxPoints)
	}
	points := make([]geo.Point, len(list))
	for i, position := range list {
		var err error
		if points[i], err = point(position); err != nil {
			return nil, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	return points, nil
}

func point(position []*json.Number) (geo.Point, error) {
	if len(position) < 2 || len(position) > 4 || position[0] == nil || position[1] == nil {
		return geo.Point{}, errors.New("it is not [longitude, latitude]")
	}
	lon, _ := position[0].Float64() // too large is infinite, which is refused below
	lat, _ := position[1].Float64()
	switch {
	case math.Abs(lon) > 540 || math.Abs(lat) > 180:
		return geo.Point{}, fmt.Errorf("[%s, %s] is not in degrees; export the map with the CRS EPSG:4326 (WGS 84)", *position[0], *position[1])
	case math.Abs(lat) > 90:
		return geo.Point{}, fmt.Errorf("latitude %v is not between -90 and 90; in GeoJSON longitude comes first", lat)
	}
	// Web maps count on past 180 when they are panned over the date line.
	return geo.FromDegrees(lat, math.Remainder(lon, 360))
}
