package web

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/geojson"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// trailTime is how much of a node's track the map shows, and maxTrail in how many points.
	trailTime = 15 * time.Minute
	maxTrail  = 64
)

// A collection is all that the map shows. Its JSON names are promises.
type collection struct {
	Type            string    `json:"type"`
	Forwarding      wire.Mode `json:"forwarding"`
	PositionsHidden bool      `json:"positions_hidden"`
	Watching        bool      `json:"watching"`
	Features        []any     `json:"features"` // each a feature

	self    status.Node
	nodes   map[wire.ID]*geojson.Feature[nodeProperties]
	members map[wire.ID]*status.Member // if watching
}

type nodeProperties struct {
	Kind      string         `json:"kind"` // self, neighbor or peer
	ID        wire.ID        `json:"node"`
	Name      string         `json:"name,omitempty"`
	IPv6      netip.Addr     `json:"ipv6"`
	IPv4      netip.Addr     `json:"ipv4,omitzero"`
	LAN       netip.Prefix   `json:"lan,omitzero"`
	Estimated bool           `json:"position_estimated,omitempty"`
	Withheld  bool           `json:"position_withheld,omitempty"`
	Hops      int            `json:"hops,omitempty"`
	Age       *float64       `json:"age_s,omitempty"`
	Lost      bool           `json:"lost,omitempty"`
	Prefixes  []netip.Prefix `json:"prefixes,omitempty"`
	whereabouts
}

// whereabouts are shown only with positions.
type whereabouts struct {
	PositionAge *float64 `json:"position_age_s,omitempty"`
	MGRS        string   `json:"mgrs,omitempty"`
	Distance    *float64 `json:"distance_m,omitempty"`
	Bearing     *float64 `json:"bearing_deg,omitempty"`
	Speed       float64  `json:"speed_mps,omitempty"`
	Course      *float64 `json:"course_deg,omitempty"`
}

type linkProperties struct {
	Kind      string         `json:"kind"` // link, or far_link between two other nodes
	ID        wire.ID        `json:"node"`
	From      wire.ID        `json:"from,omitzero"`
	Quality   float64        `json:"quality"`
	Distance  *float64       `json:"distance_m,omitempty"`
	Interface string         `json:"interface,omitempty"`
	Medium    *status.Medium `json:"medium,omitempty"`
	Rate      float64        `json:"rate_mbps,omitempty"`
	Guessed   bool           `json:"rate_guessed,omitempty"`
	AirShare  *float64       `json:"air_share,omitempty"`
}

type trailProperties struct {
	Kind string  `json:"kind"`
	ID   wire.ID `json:"node"`
}

type pathProperties struct {
	Kind   string        `json:"kind"` // path or anchor
	ID     wire.ID       `json:"node"`
	Origin status.Method `json:"origin"`
	InUse  bool          `json:"in_use"`
}

type traceProperties struct {
	Kind      string      `json:"kind"`
	Target    string      `json:"target"`
	Nodes     []wire.ID   `json:"nodes"`
	Qualities []*float64  `json:"qualities"` // of the link into each node
	Reached   bool        `json:"reached"`
	Reason    drop.Reason `json:"reason,omitzero"`
	Meaning   string      `json:"meaning,omitempty"`
	Age       *float64    `json:"age_s,omitempty"`
	RTT       *float64    `json:"rtt_ms,omitempty"`
}

func collect(s status.Snapshot, team status.Team, traces []status.Trace, showPositions bool) *collection {
	c := &collection{
		Type: "FeatureCollection", Forwarding: s.Mode, PositionsHidden: !showPositions, Watching: team.Watching,
		nodes: map[wire.ID]*geojson.Feature[nodeProperties]{}, members: map[wire.ID]*status.Member{}, self: s.Self,
	}
	for i, m := range team.Nodes {
		if team.Watching && !m.Self {
			c.members[m.ID] = &team.Nodes[i]
		}
	}
	c.addNode("self", s.Self, 0, nil)
	for _, nb := range s.Neighbors {
		c.addNode("neighbor", nb.Node, 1, &nb.Age)
		c.addLink(nb, s.Interfaces)
	}
	for _, m := range team.Nodes {
		c.addMember(m)
	}
	for _, r := range s.Routes {
		c.addNode("peer", r.Node, r.Hops, &r.Age)
		for _, path := range r.Paths {
			c.addPath(r.Node, path)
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
	if c.PositionsHidden {
		g = nil
	}
	f := new(geojson.NewFeature(g, properties))
	c.Features = append(c.Features, f)
	return f
}

// position returns where a node is shown. On a watcher its own reports decide, since it may withhold its place.
func (c *collection) position(n status.Node) *geo.Point {
	if m := c.members[n.ID]; m != nil {
		return m.Position
	}
	return n.Position
}

// addNode adds a node. If a fresher table has already, it only fills in a missing position.
func (c *collection) addNode(kind string, n status.Node, hops int, age *float64) *nodeProperties {
	m := c.members[n.ID]
	if m != nil {
		n = m.Node
	}
	f := c.nodes[n.ID]
	if f == nil {
		f = add(c, nil, nodeProperties{Kind: kind, ID: n.ID, Name: n.Name, IPv6: n.IPv6, IPv4: n.IPv4, Hops: hops, Age: age})
		c.nodes[n.ID] = f
	}
	// This node and its neighbours say for themselves that they have no position.
	if p := &f.Properties; f.Geometry == nil && p.Kind == kind && n.Position != nil && !c.PositionsHidden {
		f.Geometry, p.Estimated, p.MGRS, p.PositionAge = geojson.Point(n.Position), n.Estimated, n.Position.MGRS(), age
		if c.self.Position != nil && kind != "self" {
			way := geo.NewPlane(*c.self.Position).Project(*n.Position)
			p.Distance, p.Bearing = new(math.Round(way.Len())), new(way.Bearing())
		}
		if m != nil {
			p.PositionAge, p.Speed, p.Course = m.PositionAge, m.Speed, m.Course
		}
	}
	return &f.Properties
}

func (c *collection) addMember(m status.Member) {
	p := c.addNode("peer", m.Node, m.Hops, &m.Age)
	p.Lost, p.Withheld, p.LAN = m.Lost, m.Withheld, m.LAN
	for _, l := range m.Links {
		to := c.members[l.To]
		if to == nil || to.Lost || m.Self {
			continue
		}
		// If both ends tell of a link, one line is enough.
		if m.ID.Compare(l.To) < 0 || !slices.ContainsFunc(to.Links, func(back status.MemberLink) bool { return back.To == m.ID }) {
			add(c, geojson.Line(m.Position, to.Position), linkProperties{Kind: "far_link", ID: l.To, From: m.ID, Quality: l.Quality})
		}
	}
	if len(m.Track) > 1 && !c.PositionsHidden {
		var points []*geo.Point
		for i := 0; i < len(m.Track); i += 1 + len(m.Track)/maxTrail {
			points = append(points, &m.Track[i].Position)
		}
		add(c, geojson.Line(append(points, m.Position)...), trailProperties{"trail", m.ID})
	}
}

func (c *collection) addLink(nb status.Neighbor, interfaces []status.Interface) {
	link, at := linkProperties{Kind: "link", ID: nb.ID, Quality: nb.Quality}, c.position(nb.Node)
	placed := !c.PositionsHidden && at != nil
	if placed {
		link.Distance = nb.Distance
	}
	if l, ok := nb.LinkInUse(); ok {
		// A rate that is guessed from the distance would give that away.
		if link.Interface, link.Medium = l.Interface, &l.Medium; l.Measured || placed || l.Medium != status.Radio {
			link.Rate, link.Guessed = l.Rate, !l.Measured
		}
		if i := slices.IndexFunc(interfaces, func(i status.Interface) bool { return i.Name == l.Interface }); i >= 0 && l.Medium == status.Radio {
			link.AirShare = &interfaces[i].AirShare
		}
	}
	add(c, geojson.Line(c.self.Position, at), link)
}

func (c *collection) addPath(to status.Node, path status.Path) {
	points := []*geo.Point{c.self.Position}
	for _, anchor := range path.Anchors {
		points = append(points, &anchor)
		add(c, geojson.Point(&anchor), pathProperties{"anchor", to.ID, path.Origin, path.InUse})
	}
	add(c, geojson.Line(append(points, c.position(to))...), pathProperties{"path", to.ID, path.Origin, path.InUse})
}

// addTrace draws the way as it was, whatever has moved since.
func (c *collection) addTrace(t status.Trace) {
	p := traceProperties{Kind: "trace", Target: t.Target, Nodes: []wire.ID{}, Reached: t.Reached, Reason: t.Reason, Meaning: t.Meaning()}
	if !t.Time.IsZero() {
		p.Age = new(math.Round(time.Since(t.Time).Seconds()))
	}
	var points []*geo.Point
	for i, hop := range t.Hops {
		c.addNode("peer", hop.Node, i, p.Age)
		if c.position(hop.Node) != nil {
			points = append(points, hop.Position)
		}
		p.Nodes, p.Qualities, p.RTT = append(p.Nodes, hop.ID), append(p.Qualities, hop.Quality), hop.RTT
	}
	add(c, geojson.Line(points...), p)
}
