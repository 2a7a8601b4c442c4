package status

import (
	"net/netip"
	"time"

	"terminode/internal/wire"
)

// A Team is every node that this one knows of: itself first, then by name.
type Team struct {
	Watching bool   `json:"watching"` // without it, Nodes holds only those met in routing
	Mission  string `json:"mission,omitempty"`
	// Time is now, by the GPS receiver if that has given a date that can be true. All other times agree with it.
	Time time.Time `json:"time"`
	// CutOff says that this node hears no neighbour. Down then names its interfaces, if none of them is up.
	CutOff bool     `json:"cut_off,omitempty"`
	Down   []string `json:"interfaces_down,omitempty"`
	// Rough says that this node has no fix that it trusts. Distances and bearings are then from where it guesses that it is.
	Rough bool     `json:"bearings_rough,omitempty"`
	Nodes []Member `json:"nodes"`
}

// A Presence says what silence from a member means.
type Presence string

// The kinds of presence.
const (
	ThisNode Presence = "self"
	Present  Presence = "ok" // it was heard lately, and this node is not cut off
	// Unheard is a member of which nothing can be said: this node is cut off, has just started, or does not watch.
	Unheard Presence = "unheard"
	Lost    Presence = "lost" // it stopped answering a watcher whose radio was up
)

// A Member is a node of a Team. Its Position is the last fix that it reported, however old, and never a guess.
type Member struct {
	Node
	Self bool         `json:"self,omitempty"`
	LAN  netip.Prefix `json:"lan,omitzero"`

	State    Presence  `json:"state"`
	Lost     bool      `json:"lost"`
	Age      float64   `json:"age_s"` // of the last word from it
	LastSeen time.Time `json:"last_seen,omitzero"`
	Hops     int       `json:"hops"`

	Withheld     bool      `json:"position_withheld,omitempty"`
	PositionAge  *float64  `json:"position_age_s,omitempty"`
	PositionTime time.Time `json:"position_time,omitzero"`
	// NoFix says that the member had no fix when it was last heard. Near then lists its best radio neighbours at that time.
	NoFix bool      `json:"no_fix,omitempty"`
	Near  []wire.ID `json:"near,omitempty"`
	// Doubted says that the member finds its fix too far from its radio neighbours to be true.
	Doubted  bool     `json:"position_doubted,omitempty"`
	Distance *float64 `json:"distance_m,omitempty"`
	Bearing  *float64 `json:"bearing_deg,omitempty"` // from this node, clockwise from true north
	Speed    float64  `json:"speed_mps,omitempty"`   // with Course, only while the fix is current
	Course   *float64 `json:"course_deg,omitempty"`

	Links []MemberLink `json:"links,omitempty"`
	Track Track        `json:"track,omitempty"` // only on request
}

// A MemberLink is a link as the member at one end measures it.
type MemberLink struct {
	To      wire.ID `json:"to"`
	Quality float64 `json:"quality"`
	Medium  Medium  `json:"medium"`
	Rate    float64 `json:"rate_mbps,omitempty"`
	Guessed bool    `json:"rate_guessed,omitempty"`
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
