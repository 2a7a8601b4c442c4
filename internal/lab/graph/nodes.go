package graph

import (
	"cmp"
	"encoding/json"
	"slices"

	"terminode/internal/base/geo"
)

type rawNode struct {
	spot

	ID, Label, Name, Hostname id
	NodeID                    id    `json:"node_id"`
	Addresses                 []id  `json:"local_addresses"`
	Online                    *bool `json:"is_online"`
	X, Y                      *number
	Location                  location
	Properties                struct {
		Hostname, Name id
		Type           id
		Location       location
		degrees
	}
	// Nodeinfo marks meshviewer's older nodes.json, which has no links.
	Nodeinfo *struct{}
}

// degrees are under the names that different tools give them. NetJSON itself has none.
type degrees struct{ Lat, Latitude, Lng, Lon, Longitude *number }

// A location that is no object, such as the name of a street, says nothing.
type location struct{ degrees }

// UnmarshalJSON reads an object.
func (l *location) UnmarshalJSON(raw []byte) error {
	if raw[0] != '{' {
		return nil
	}
	return json.Unmarshal(raw, &l.degrees)
}

func (b *builder) addNode(raw *rawNode) error {
	key := cmp.Or(raw.NodeID, raw.ID)
	switch _, repeated := b.index[key]; {
	case raw.Nodeinfo != nil:
		return raw.errorf("this is a map's nodes.json, which has no links; take its meshviewer.json")
	case key == "" && b.doc.format() == meshviewer: // Yanic lists a node before it has heard who that is
		return nil
	case key == "":
		return raw.errorf(`it has neither "id" nor "node_id"`)
	case repeated && b.doc.format() == meshnetLab: // its random trees repeat nodes
		return nil
	case repeated:
		return raw.errorf("%q is the ID of an earlier node too", key)
	case raw.Online != nil && !*raw.Online, raw.Properties.Type == "lan", raw.Properties.Type == "attached": // OLSRv2 lists networks as nodes
		b.index[key] = leftOut
		return nil
	}
	p := &raw.Properties
	n := Node{Name: string(cmp.Or(raw.Label, raw.Hostname, raw.Name, p.Hostname, p.Name, key))}
	d := cmp.Or(raw.Location.degrees, p.Location.degrees, p.degrees)
	lat, lon := cmp.Or(d.Lat, d.Latitude), cmp.Or(d.Lng, d.Lon, d.Longitude)
	switch {
	case b.doc.format() == meshnetLab && raw.X != nil && raw.Y != nil:
		if n.Drawn, n.Placed = (geo.Vec{X: float64(*raw.X), Y: float64(*raw.Y)}), true; n.Drawn.Len() > 1e9 {
			return raw.errorf("x and y are too large for any unit")
		}
	case lat != nil && lon != nil && (*lat != 0 || *lon != 0): // 0,0 stands for none
		var err error
		if n.Point, err = geo.FromDegrees(float64(*lat), float64(*lon)); err != nil {
			return raw.errorf("%v", err)
		}
		n.Placed = true
	}
	b.index[key], b.Nodes = len(b.Nodes), append(b.Nodes, n)
	return nil
}

// addAliases lets a link name a node by another of its addresses, as OLSR does.
func (b *builder) addAliases() {
	for i := range b.doc.nodes {
		raw := &b.doc.nodes[i]
		for _, address := range raw.Addresses {
			if _, taken := b.index[address]; !taken {
				b.index[address] = b.index[cmp.Or(raw.NodeID, raw.ID)]
			}
		}
	}
}

// tellDegreesFromDrawing settles what meshnet-lab's x and y are: latitude and longitude in a
// converted community's map, or small numbers about the origin in a generated topology.
func (b *builder) tellDegreesFromDrawing() {
	const longestUsualLink, nearestTown = 0.1, 2 // degrees
	var distances []float64
	for _, n := range b.Nodes {
		if n.Placed && n.Point == (geo.Point{}) {
			distances = append(distances, n.Drawn.Len())
		}
	}
	b.Abstract = distances != nil
	if median(distances) < nearestTown || b.usualLink() > longestUsualLink {
		return
	}
	nodes, wrong := slices.Clone(b.Nodes), 0
	for i := range nodes {
		if n := &nodes[i]; n.Placed && n.Point == (geo.Point{}) {
			point, err := geo.FromDegrees(n.Drawn.X, n.Drawn.Y)
			if n.Point, n.Drawn, n.Placed = point, (geo.Vec{}), err == nil && point != (geo.Point{}); err != nil {
				wrong++
			}
		}
	}
	if wrong <= len(nodes)/20 { // owners type their own positions, and a few get them wrong
		b.Nodes, b.Abstract = nodes, false
	}
}

// usualLink returns the median length of the links of a drawing.
func (g *Graph) usualLink() float64 {
	var lengths []float64
	for _, l := range g.Links {
		if a, b := &g.Nodes[l.Ends[0]], &g.Nodes[l.Ends[1]]; a.Placed && b.Placed {
			lengths = append(lengths, a.Drawn.Distance(b.Drawn))
		}
	}
	return median(lengths)
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[len(values)/2]
}
