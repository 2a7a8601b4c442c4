package status

import (
	"net/netip"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// A Team is every node that this one knows of: itself first, then by name.
type Team struct {
	Watching bool     `json:"watching"` // without it, Nodes holds only those met in routing
	Nodes    []Member `json:"nodes"`
}

// A Member is a node of a Team. While its reports are fresh, Position is the
// last one moved on by the node's velocity; otherwise it is as reported.
type Member struct {
	Node
	Self bool         `json:"self,omitempty"`
	LAN  netip.Prefix `json:"lan,omitzero"`

	Age      float64   `json:"age_s"`              // of the last word from it
	LastSeen time.Time `json:"last_seen,omitzero"` // the same by the wall clock, which only a driver knows
	Lost     bool      `json:"lost"`
	Hops     int       `json:"hops"`

	Withheld    bool     `json:"position_withheld,omitempty"`
	PositionAge *float64 `json:"position_age_s,omitempty"` // more than Age once it has lost its fix
	Distance    *float64 `json:"distance_m,omitempty"`
	Bearing     *float64 `json:"bearing_deg,omitempty"` // from this node, clockwise from true north
	Speed       float64  `json:"speed_mps,omitempty"`
	Course      *float64 `json:"course_deg,omitempty"`

	Links []MemberLink `json:"links,omitempty"`
	Track []TrackPoint `json:"track,omitempty"` // the oldest first; only on request
}

// A MemberLink is a link as the member at one end measures it.
type MemberLink struct {
	To      wire.ID `json:"to"`
	Quality float64 `json:"quality"`
}

// A TrackPoint is where a member was.
type TrackPoint struct {
	Position geo.Point `json:"position"`
	Age      float64   `json:"age_s"`
}

// When returns the time by the wall clock at which something of m had an age.
func (m *Member) When(age float64) time.Time {
	return m.LastSeen.Add(time.Duration((m.Age - age) * float64(time.Second))).Round(time.Second)
}

// Called returns the shortest thing by which an operator knows a node.
func (n Node) Called() string {
	switch {
	case n.Name != "":
		return n.Name
	case n.IPv4.IsValid():
		return n.IPv4.String()
	}
	return n.ID.String()
}
