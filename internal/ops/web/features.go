package web

import (
	"net/netip"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/base/geojson"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A collection is all that the map shows. Its JSON names are promises.
type collection struct {
	Type            string    `json:"type"`
	Forwarding      wire.Mode `json:"forwarding"`
	PositionsHidden bool      `json:"positions_hidden"`
	Features        []any     `json:"features"` // each a feature

	nodes map[wire.ID]*geojson.Feature[nodeProperties]
}

type nodeProperties struct {
	Kind      string         `json:"kind"` // self, neighbor or peer
	ID        wire.ID        `json:"node"`
	Name      string         `json:"name,omitempty"`
	IPv6      netip.Addr     `json:"ipv6"`
	IPv4      netip.Addr     `json:"ipv4,omitzero"`
	Estimated bool           `json:"position_estimated,omitempty"`
	Hops      int            `json:"hops,omitempty"`
	Age       *float64       `json:"age_s,omitempty"`
	Prefixes  []netip.Prefix `json:"prefixes,omitempty"`
}

type linkProperties struct {
	Kind      string         `json:"kind"`
	ID        wire.ID        `json:"node"`
	Quality   float64        `json:"quality"`
	Distance  *float64       `json:"distance_m,omitempty"`
	Interface string         `json:"interface,omitempty"`
	Medium    *status.Medium `json:"medium,omitempty"`
	Rate      float64        `json:"rate_mbps,omitempty"`
	AirShare  *float64       `json:"air_share,omitempty"` // of a radio
}

type pathProperties struct {
	Kind   string        `json:"kind"` // path or anchor
	ID     wire.ID       `json:"node"`
	Origin status.Method `json:"origin"`
	InUse  bool          `json:"in_use"`
}

type traceProperties struct {
	Kind    string      `json:"kind"`
	Target  string      `json:"target"`
	Nodes   []wire.ID   `json:"nodes"`
	Reached bool        `json:"reached"`
	Reason  drop.Reason `json:"reason,omitzero"`
}

func collect(s status.Snapshot, traces []status.Trace, showPositions bool) *collection {
	c := &collection{
		Type: "FeatureCollection", Forwarding: s.Mode, PositionsHidden: !showPositions,
		nodes: map[wire.ID]*geojson.Feature[nodeProperties]{},
	}
	c.addNode("self", s.Self, 0, nil)
	for _, nb := range s.Neighbors {
		c.addNode("neighbor", nb.Node, 1, &nb.Age)
		link := linkProperties{Kind: "link", ID: nb.ID, Quality: nb.Quality}
		if l, ok := nb.LinkInUse(); ok {
			link.Interface, link.Medium, link.Rate = l.Interface, &l.Medium, l.Rate
			if i := slices.IndexFunc(s.Interfaces, func(i status.Interface) bool { return i.Name == l.Interface }); i >= 0 && l.Medium == status.Radio {
				link.AirShare = &s.Interfaces[i].AirShare
			}
		}
		if showPositions {
			link.Distance = nb.Distance
		}
		add(c, geojson.Line(s.Self.Position, nb.Position), link)
	}
	for _, r := range s.Routes {
		c.addNode("peer", r.Node, r.Hops, &r.Age)
		for _, path := range r.Paths {
			c.addPath(s.Self, r.Node, path)
		}
	}
	for _, g := range s.Gateways {
		gateway := c.addNode("peer", g.Node, g.Hops, &g.Age)
		gateway.Prefixes = append(gateway.Prefixes, g.Prefix)
	}
	for _, t := range slices.Backward(traces) {
		c.addTrace(t)
	}
	return c
}

func add[P any](c *collection, g *geojson.Geometry, properties P) *geojson.Feature[P] {
	f := new(geojson.NewFeature(c.shown(g), properties))
	c.Features = append(c.Features, f)
	return f
}

func (c *collection) shown(g *geojson.Geometry) *geojson.Geometry {
	if c.PositionsHidden {
		return nil
	}
	return g
}

// addNode adds a node. If a fresher table has already, it only fills in a missing position.
func (c *collection) addNode(kind string, n status.Node, hops int, age *float64) *nodeProperties {
	f := c.nodes[n.ID]
	if f == nil {
		f = add(c, nil, nodeProperties{Kind: kind, ID: n.ID, Name: n.Name, IPv6: n.IPv6, IPv4: n.IPv4, Hops: hops, Age: age})
		c.nodes[n.ID] = f
	}
	// This node and its neighbours say for themselves that they have no position.
	if f.Geometry == nil && f.Properties.Kind == kind {
		f.Geometry, f.Properties.Estimated = c.shown(geojson.Point(n.Position)), n.Estimated
	}
	return &f.Properties
}

func (c *collection) addPath(from, to status.Node, path status.Path) {
	points := []*geo.Point{from.Position}
	for _, anchor := range path.Anchors {
		points = append(points, &anchor)
		add(c, geojson.Point(&anchor), pathProperties{"anchor", to.ID, path.Origin, path.InUse})
	}
	add(c, geojson.Line(append(points, to.Position)...), pathProperties{"path", to.ID, path.Origin, path.InUse})
}

func (c *collection) addTrace(t status.Trace) {
	properties := traceProperties{Kind: "trace", Target: t.Target, Nodes: []wire.ID{}, Reached: t.Reached, Reason: t.Reason}
	var points []*geo.Point
	for i, hop := range t.Hops {
		c.addNode("peer", hop.Node, i, nil)
		properties.Nodes, points = append(properties.Nodes, hop.ID), append(points, hop.Position)
	}
	add(c, geojson.Line(points...), properties)
}
