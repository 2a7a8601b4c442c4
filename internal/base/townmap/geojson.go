package townmap

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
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
	maxNesting  = 8 // of GeometryCollections
)

// An object is a feature or a geometry (RFC 7946). Its arrays stay unread until their turn, when limits apply.
type object struct {
	Type        string
	Properties  properties
	Geometry    *object
	Geometries  json.RawMessage
	Coordinates json.RawMessage
}

// Load reads a GeoJSON file. Polygons, and points with a "radius" in metres,
// are towns; a plain point in a town is its centre; lines are highways.
func Load(path string) (*Map, error) {
	text, err := textfile.Read(path, maxFileSize)
	if errors.Is(err, textfile.ErrNotText) {
		return nil, fmt.Errorf("%s: it is not plain GeoJSON but binary, such as gzip, zip, KMZ, a GeoPackage or a shapefile; unpack it or %s", path, export)
	} else if err != nil {
		return nil, err
	}
	m, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, textfile.Brief(err))
	}
	return m, nil
}

// Parse reads what Load reads from UTF-8 text.
func Parse(text []byte) (*Map, error) {
	features, err := split(text)
	if err != nil {
		return nil, err
	}
	var d drawing
	for i, raw := range features {
		var o object
		err := json.Unmarshal(raw, &o)
		f := feature{number: i + 1, name: cmp.Or(o.Properties["name"], o.Properties["title"], o.Properties["label"])}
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

// properties are those of a feature, which may be written in any case of letters and with blanks.
type properties map[string]string

// UnmarshalJSON keeps the ones that have a meaning here.
func (p *properties) UnmarshalJSON(raw []byte) error {
	*p = properties{}
	dec := json.NewDecoder(bytes.NewReader(raw))
	if token, _ := dec.Token(); token != json.Delim('{') { // null, or PHP's [] for none
		return nil
	}
	var value json.RawMessage
	for dec.More() {
		token, _ := dec.Token() // Decode reports an error
		if err := dec.Decode(&value); err != nil {
			return err
		}
		key := strings.ToLower(strings.TrimSpace(fmt.Sprint(token)))
		if !slices.Contains([]string{"name", "title", "label", "radius"}, key) || (*p)[key] != "" {
			continue
		}
		text := string(value)
		_ = json.Unmarshal(value, &text) // what is no string stays as it was written
		if text = strings.TrimSpace(text); text != "null" {
			(*p)[key] = text
		}
	}
	return nil
}

// read adds the shapes of a feature or a bare geometry.
func (d *drawing) read(f feature, o *object) error {
	if o.Type != "Feature" {
		return d.readGeometry(f, o, "", 0)
	}
	if o.Geometry == nil {
		return errors.New("it has no geometry; draw it or delete it")
	}
	return d.readGeometry(f, o.Geometry, o.Properties["radius"], 0)
}

var errTooManyPoints = fmt.Errorf("it takes the map past %d points; simplify the shapes, as 50 m is exact enough", maxPoints)

func (d *drawing) readGeometry(f feature, g *object, radius string, nesting int) error {
	kind, multi := strings.CutPrefix(g.Type, "Multi")
	parts := []json.RawMessage{g.Coordinates}
	if multi {
		if parts, _ = elements(g.Coordinates, maxPoints); len(parts) == 0 {
			return fmt.Errorf("its %s has no parts; draw it or delete it", g.Type)
		}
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
			return d.readCollection(f, g.Geometries, radius, nesting+1)
		default:
			err = fmt.Errorf("its type is %q; a town is a Polygon and a highway is a LineString", g.Type)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *drawing) readCollection(f feature, raw json.RawMessage, radius string, nesting int) error {
	list, ok := elements(raw, maxPoints)
	switch d.shapes += len(list); {
	case !ok && raw != nil:
		return wrongMember("geometries", raw)
	case nesting > maxNesting:
		return fmt.Errorf("its GeometryCollections are nested deeper than the limit of %d", maxNesting)
	case d.shapes > maxPoints:
		return errTooManyPoints
	}
	for _, raw := range list {
		var g object
		if err := json.Unmarshal(raw, &g); err != nil {
			return wrongType(err)
		}
		if err := d.readGeometry(f, &g, radius, nesting); err != nil {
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
	if len(d.lines) == maxFeatures {
		return fmt.Errorf("it takes the map past %d lines; keep only the roads between towns", maxFeatures)
	}
	points, err := d.positions(raw, 2)
	d.lines = append(d.lines, shape{f, points})
	return err
}

// readPolygon takes the outer ring. Perimeter mode copes with a hole in a town.
func (d *drawing) readPolygon(f feature, raw json.RawMessage) error {
	rings, _ := elements(raw, 0)
	if len(rings) == 0 {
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
	list, ok := elements(raw, maxPoints)
	numbers := make([][5]*json.Number, len(list)) // one more than a position may have
	for i := 0; ok && i < len(list); i++ {
		ok = json.Unmarshal(list[i], &numbers[i]) == nil
	}
	if !ok {
		return nil, errors.New("its coordinates are not [longitude, latitude] numbers, nested as its type needs")
	}
	if len(list) < atLeast {
		return nil, fmt.Errorf("it has %d points, and needs at least %d", len(list), atLeast)
	}
	if d.points += len(list); d.points > maxPoints {
		return nil, errTooManyPoints
	}
	points := make([]geo.Point, len(list))
	for i, position := range numbers {
		var err error
		if points[i], err = point(position); err != nil {
			return nil, fmt.Errorf("point %d: %w", i+1, err)
		}
	}
	return points, nil
}

func point(position [5]*json.Number) (geo.Point, error) {
	if position[0] == nil || position[1] == nil || position[4] != nil {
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
