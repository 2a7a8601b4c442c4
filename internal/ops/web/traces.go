package web

import (
	"math"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/geojson"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

type traceProperties struct {
	Kind      string      `json:"kind"`
	Target    string      `json:"target"`
	Time      time.Time   `json:"time,omitzero"`
	Nodes     []wire.ID   `json:"nodes"`
	Qualities []*float64  `json:"qualities"` // of the link into each node
	Reached   bool        `json:"reached"`
	Reason    drop.Reason `json:"reason,omitzero"`
	Meaning   string      `json:"meaning,omitempty"`
	Age       *float64    `json:"age_s,omitempty"`
	RTT       *float64    `json:"rtt_ms,omitempty"`
	// Positions has an entry for each node, which is null if its place is unknown or withheld.
	Positions []*geo.Point `json:"hop_positions,omitempty"`
	// Toward is the target of a trace that fell short, and TowardPosition its last fix at that time.
	Toward         wire.ID    `json:"toward,omitzero"`
	TowardPosition *geo.Point `json:"toward_position,omitempty"`
}

// addTrace draws the way as it was, whatever has moved since.
func (c *collection) addTrace(t status.Trace) {
	p := traceProperties{Kind: "trace", Target: t.Target, Time: t.Time, Nodes: []wire.ID{}, Reached: t.Reached, Reason: t.Reason, Meaning: t.Meaning()}
	if !t.Time.IsZero() {
		p.Age = new(max(0, math.Round(c.Time.Sub(t.Time).Seconds())))
	}
	for i, hop := range t.Hops {
		c.addNode("peer", hop.Node, i, p.Age)
		p.Nodes = append(p.Nodes, hop.ID)
		p.Qualities = append(p.Qualities, hop.Quality)
		p.Positions = append(p.Positions, c.formerPosition(hop.Node))
		p.RTT = hop.RTT
	}
	if t.Toward != nil {
		p.Toward, p.TowardPosition = t.Toward.ID, c.formerPosition(*t.Toward)
	}
	if c.PositionsHidden {
		p.Positions, p.TowardPosition = nil, nil
	}
	add(c, geojson.Line(p.Positions...), p)
}

// formerPosition returns the position that came with a node, if the node may be shown at all.
func (c *collection) formerPosition(n status.Node) *geo.Point {
	if c.position(n) == nil {
		return nil
	}
	return n.Position
}
