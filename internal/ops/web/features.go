package web

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/geojson"
	"terminode/internal/ops/words"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// trailTime is how much of a node's track the map shows, and maxTrail in about how many points.
	trailTime = 15 * time.Minute
	maxTrail  = 64
)

// A collection is all that the map shows. Its JSON names are promises.
type collection struct {
	Type            string    `json:"type"`
	Time            time.Time `json:"time"`
	Forwarding      wire.Mode `json:"forwarding"`
	PositionsHidden bool      `json:"positions_hidden"`
	Watching        bool      `json:"watching"`
	Mission         string    `json:"mission,omitempty"`
	CutOff          bool      `json:"cut_off,omitempty"`
	Down            []string  `json:"interfaces_down,omitempty"`
	Rough           bool      `json:"bearings_rough,omitempty"`
	Phone           *phone    `json:"phone,omitempty"`
	Features        []any     `json:"features"` // each a feature

	self    status.Node
	nodes   map[wire.ID]*geojson.Feature[nodeProperties]
	members map[wire.ID]*status.Member
}

type nodeProperties struct {
	Kind      string          `json:"kind"` // self, neighbor or peer
	ID        wire.ID         `json:"node"`
	Name      string          `json:"name,omitempty"`
	IPv6      netip.Addr      `json:"ipv6"`
	IPv4      netip.Addr      `json:"ipv4,omitzero"`
	LAN       netip.Prefix    `json:"lan,omitzero"`
	Estimated bool            `json:"position_estimated,omitempty"`
	Withheld  bool            `json:"position_withheld,omitempty"`
	NoFix     bool            `json:"no_fix,omitempty"`
	Hops      int             `json:"hops,omitempty"`
	Age       *float64        `json:"age_s,omitempty"`
	State     status.Presence `json:"state,omitempty"`
	Lost      bool            `json:"lost,omitempty"`
	Prefixes  []netip.Prefix  `json:"prefixes,omitempty"`
	whereabouts
}

// whereabouts are shown only with positions.
type whereabouts struct {
	PositionAge  *float64  `json:"position_age_s,omitempty"`
	PositionTime time.Time `json:"position_time,omitzero"`
	Old          bool      `json:"position_old,omitempty"`
	Doubted      bool      `json:"position_doubted,omitempty"`
	Near         []wire.ID `json:"near,omitempty"`
	MGRS         string    `json:"mgrs,omitempty"`
	Distance     *float64  `json:"distance_m,omitempty"`
	Bearing      *float64  `json:"bearing_deg,omitempty"`
	Speed        float64   `json:"speed_mps,omitempty"`
	Course       *float64  `json:"course_deg,omitempty"`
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

func collect(s status.Snapshot, team status.Team, traces []status.Trace, showPositions bool) *collection {
	c := &collection{
		Type: "FeatureCollection", Time: team.Time, Forwarding: s.Mode, PositionsHidden: !showPositions,
		Watching: team.Watching, Mission: team.Mission, CutOff: team.CutOff, Down: team.Down, Rough: team.Rough,
		nodes: map[wire.ID]*geojson.Feature[nodeProperties]{}, members: map[wire.ID]*status.Member{}, self: s.Self,
	}
	for i, m := range team.Nodes {
		c.members[m.ID] = &team.Nodes[i]
	}
	c.addNode("self", s.Self, 0, nil)
	for _, nb := range s.Neighbors {
		c.addNode("neighbor", nb.Node, 1, &nb.Age)
	}
	for _, m := range team.Nodes {
		c.addNode("peer", m.Node, m.Hops, &m.Age)
		c.addTrail(m)
	}
	c.addLinks(s, team)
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

// position returns where a node is shown. A watcher goes by reports alone, since only
// those say whether a node withholds its place. Others fall back on what routing was told.
func (c *collection) position(n status.Node) *geo.Point {
	if m := c.members[n.ID]; m != nil && m.Position != nil {
		return m.Position
	}
	if c.Watching {
		return nil
	}
	return n.Position
}

// addNode adds a node. If a fresher table has already, it only fills in a missing position.
func (c *collection) addNode(kind string, n status.Node, hops int, age *float64) *nodeProperties {
	f := c.nodes[n.ID]
	if f == nil {
		f = add(c, nil, nodeProperties{Kind: kind, ID: n.ID, Name: n.Name, IPv6: n.IPv6, IPv4: n.IPv4, Estimated: n.Estimated, Hops: hops, Age: age})
		c.nodes[n.ID] = f
		if m := c.members[n.ID]; m != nil {
			c.describe(f, m)
		}
	}
	p := &f.Properties
	// This node and its neighbours say for themselves that they have no position.
	if f.Geometry != nil || p.Kind != kind || c.position(n) == nil || c.PositionsHidden {
		return p
	}
	f.Geometry, p.MGRS, p.PositionAge, p.Estimated = geojson.Point(n.Position), n.Position.MGRS(), age, false
	p.Old = words.FixIsOld(&status.Member{PositionAge: age})
	if c.self.Position != nil && kind != "self" {
		way := geo.NewPlane(*c.self.Position).Project(*n.Position)
		p.Distance, p.Bearing = new(math.Round(way.Len())), new(way.Bearing())
	}
	return p
}

func (c *collection) describe(f *geojson.Feature[nodeProperties], m *status.Member) {
	p := &f.Properties
	p.Name, p.IPv4, p.LAN = m.Name, m.IPv4, m.LAN
	p.State, p.Lost = m.State, m.Lost
	p.Withheld, p.Estimated, p.NoFix = m.Withheld, m.Estimated, m.NoFix
	if c.PositionsHidden || m.Withheld {
		return
	}
	f.Geometry = geojson.Point(m.Position)
	p.whereabouts = whereabouts{
		PositionAge: m.PositionAge, PositionTime: m.PositionTime, Old: words.FixIsOld(m), Doubted: m.Doubted, Near: m.Near,
		Distance: m.Distance, Bearing: m.Bearing, Speed: m.Speed, Course: m.Course,
	}
	if m.Position != nil {
		p.MGRS = m.Position.MGRS()
	}
}

// addTrail adds a feature for each stretch between gaps.
func (c *collection) addTrail(m status.Member) {
	if len(m.Track) < 2 || c.PositionsHidden {
		return
	}
	stride := 1 + len(m.Track)/maxTrail
	for segment := range m.Track.Segments() {
		var points []*geo.Point
		for i := range segment {
			if i%stride == 0 || i == len(segment)-1 {
				points = append(points, &segment[i].Position)
			}
		}
		add(c, geojson.Stretch(points...), trailProperties{"trail", m.ID})
	}
}

func (c *collection) addPath(to status.Node, path status.Path) {
	points := []*geo.Point{c.position(c.self)}
	for _, anchor := range path.Anchors {
		points = append(points, &anchor)
		add(c, geojson.Point(&anchor), pathProperties{"anchor", to.ID, path.Origin, path.InUse})
	}
	add(c, geojson.Line(append(points, c.position(to))...), pathProperties{"path", to.ID, path.Origin, path.InUse})
}
