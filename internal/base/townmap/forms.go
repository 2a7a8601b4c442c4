package townmap

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

const export = "export it as GeoJSON"

// split returns the features in a file: of a FeatureCollection, an array, a
// text sequence (RFC 8142), one a line, or several of these joined.
func split(text []byte) (features []json.RawMessage, err error) {
	text = bytes.ReplaceAll(text, []byte{0x1e}, []byte{' '}) // the separator of a sequence
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, errors.New("it is empty; draw towns as polygons and save them as GeoJSON")
	case start[0] == '<':
		return nil, errors.New("it is XML, such as KML, GPX or a QGIS project; " + export)
	case start[0] != '{' && start[0] != '[':
		return nil, errors.New("it does not start with {; remove any comment or fence before that, or if it is CSV, WKT or a script, " + export)
	}
	for dec := json.NewDecoder(bytes.NewReader(text)); len(features) <= maxFeatures; {
		var raw json.RawMessage
		if err := dec.Decode(&raw); errors.Is(err, io.EOF) {
			return features, nil
		} else if err != nil {
			return nil, notJSON(text, dec.InputOffset())
		}
		more, err := featuresOf(raw)
		if err != nil {
			return nil, err
		}
		features = append(features, more...)
	}
	return nil, fmt.Errorf("it has too many features, as at most %d fit; keep only towns and the roads between them", maxFeatures)
}

func featuresOf(raw json.RawMessage) ([]json.RawMessage, error) {
	if list, ok := elements(raw, maxFeatures); ok {
		return list, nil
	}
	var top struct {
		Type             string
		Features         json.RawMessage
		CRS              *crs
		SpatialReference json.RawMessage
		Elements         json.RawMessage
	}
	if err := json.Unmarshal(raw, &top); err != nil {
		return nil, wrongType(err)
	}
	switch {
	case top.CRS != nil && !wgs84.MatchString(top.CRS.String()):
		return nil, fmt.Errorf("its coordinates are in %q; export it with the CRS EPSG:4326 (WGS 84)", top.CRS)
	case top.Type == "FeatureCollection":
		list, ok := elements(top.Features, maxFeatures)
		if !ok && top.Features != nil {
			return list, wrongMember("features", top.Features)
		}
		return list, nil
	case top.Type == "Topology":
		return nil, errors.New("it is TopoJSON, not GeoJSON; " + export)
	case top.Type != "":
		return []json.RawMessage{raw}, nil
	case top.SpatialReference != nil:
		return nil, errors.New("it is Esri JSON, not GeoJSON; " + export)
	case top.Elements != nil:
		return nil, errors.New("it is OpenStreetMap's JSON, not GeoJSON; " + export)
	}
	return nil, errors.New(`it is JSON but not GeoJSON, which has "type": "FeatureCollection"; ` + export)
}

// A crs is how GeoJSON named a coordinate system before RFC 7946.
type crs struct {
	Type       string
	Properties struct {
		Name, Href, URN string
		Code            json.Number
	}
}

func (c *crs) String() string {
	p := c.Properties
	return cmp.Or(p.Name, p.URN, p.Href, c.Type+":"+p.Code.String())
}

// wgs84 matches the names of WGS 84, and of ETRS89 and NAD83, which are within 2 m of it.
var wgs84 = regexp.MustCompile(`(?i)(CRS:?84h?|WGS ?84|\b(4326|4979|4258|4269))(/[a-z]\w*)?/?$`)

// elements splits a JSON array, and stops at the first element past a limit. Null is empty.
func elements(raw json.RawMessage, limit int) (list []json.RawMessage, ok bool) {
	dec := json.NewDecoder(bytes.NewReader(raw))
	if token, err := dec.Token(); token != json.Delim('[') {
		return nil, token == nil && err == nil
	}
	for len(list) <= limit && dec.More() {
		var element json.RawMessage
		if dec.Decode(&element) != nil {
			return nil, false
		}
		list = append(list, element)
	}
	return list, true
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
		return fmt.Errorf("%q cannot be a JSON %s in GeoJSON", strings.ToLower(wrong.Field), wrong.Value)
	}
	return errors.New("it is not a GeoJSON object, which starts with {")
}

// wrongMember is for a member that should be an array.
func wrongMember(name string, raw json.RawMessage) error {
	wrong, _ := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(raw, new([]struct{})))
	wrong.Field = name
	return wrongType(wrong)
}
