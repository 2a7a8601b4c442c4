package townmap

import (
	"encoding/json"
	"slices"

	"terminode/internal/base/geo"
)

type position [2]float64

type written[C any] struct {
	Type       string            `json:"type"`
	Properties map[string]string `json:"properties"`
	Geometry   struct {
		Type        string `json:"type"`
		Coordinates C      `json:"coordinates"`
	} `json:"geometry"`
}

func write[C any](name, kind string, coordinates C) json.RawMessage {
	f := written[C]{Type: "Feature", Properties: map[string]string{"name": name}}
	f.Geometry.Type, f.Geometry.Coordinates = kind, coordinates
	raw, _ := json.Marshal(f) // strings and finite numbers cannot fail
	return raw
}

func positions(points ...geo.Point) []position {
	list := make([]position, len(points))
	for i, p := range points {
		list[i][1], list[i][0] = p.Degrees()
	}
	return list
}

// GeoJSON returns the map as a file for Load.
func (m *Map) GeoJSON() ([]byte, error) {
	file := struct {
		Type     string            `json:"type"`
		Features []json.RawMessage `json:"features,omitempty"`
	}{Type: "FeatureCollection"}
	for _, t := range m.Towns {
		if len(t.Outline) > 0 {
			file.Features = append(file.Features,
				write(t.Name, "Polygon", [][]position{positions(slices.Concat(t.Outline, t.Outline[:1])...)}),
				write(t.Name, "Point", positions(t.Centre)[0]))
		}
	}
	for _, h := range m.Highways {
		file.Features = append(file.Features, write(m.Towns[h.From].Name+" to "+m.Towns[h.To].Name, "LineString", positions(m.course(h)...)))
	}
	return json.Marshal(file)
}

// course returns the points of a highway from one centre to the other.
func (m *Map) course(h Highway) []geo.Point {
	return slices.Concat([]geo.Point{m.Towns[h.From].Centre}, h.Bends, []geo.Point{m.Towns[h.To].Centre})
}
