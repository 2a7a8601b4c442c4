// Package status holds what a router tells about itself. Its JSON names are promises to scripts.
package status

import (
	"net/netip"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A Snapshot is a copy of a router's tables, each in a fixed order.
type Snapshot struct {
	Self       Node        `json:"self"`
	Mode       wire.Mode   `json:"forwarding"`
	Interfaces []Interface `json:"interfaces"`
	Neighbors  []Neighbor  `json:"neighbors"`
	Routes     []Route     `json:"routes"`
	Gateways   []Gateway   `json:"gateways"`
	Strangers  []Stranger  `json:"strangers"`
	Clashes    []Clash     `json:"clashes"`
	Groups     Groups      `json:"groups"`
	// FixOff is how far the fix lies from the radio neighbours, while that is too far for it to be used.
	FixOff float64 `json:"fix_off_m,omitempty"`
}

// A Node is a member of the mesh, as far as it is known. Names that came from
// other nodes hold only printable characters, but may hold markup.
type Node struct {
	ID       wire.ID    `json:"id"`
	Name     string     `json:"name,omitempty"`
	IPv6     netip.Addr `json:"ipv6"`
	IPv4     netip.Addr `json:"ipv4,omitzero"`
	Position *geo.Point `json:"position,omitempty"` // a fix that the node reported, never a guess
	// Estimated says that there is no Position, and that routing goes by a guess from the node's neighbours.
	Estimated bool `json:"position_estimated,omitempty"`
}

// A Neighbor is a node that this one hears.
type Neighbor struct {
	Node
	Distance *float64 `json:"distance_m,omitempty"`
	Quality  float64  `json:"quality"` // the chance that a frame gets there and back, 0 to 1
	Age      float64  `json:"age_s"`   // since it was last heard
	// Links has one entry for each interface that reaches it. Only auto measures them.
	Links []NeighborLink `json:"links,omitempty"`
}

// A Route is what this node knows of the way to another.
type Route struct {
	Node
	Via   wire.ID `json:"via,omitzero"`   // the next hop, where a table fixes one
	Hops  int     `json:"hops,omitempty"` // as last seen
	Age   float64 `json:"age_s"`          // of the knowledge
	Paths []Path  `json:"paths,omitempty"`
}

// A Path is an anchored path to a node.
type Path struct {
	Anchors  []geo.Point `json:"anchors"`
	Origin   Method      `json:"origin"`
	InUse    bool        `json:"in_use"`
	Delivery *float64    `json:"delivery,omitempty"` // 0 to 1, once the destination has reported
	Age      float64     `json:"age_s"`
}

// A Gateway offers a network outside the mesh.
type Gateway struct {
	Node
	Prefix netip.Prefix `json:"prefix"`
	Hops   int          `json:"hops"`
	InUse  bool         `json:"in_use"`
	Age    float64      `json:"age_s"`
}

// A Stranger is a node that this one hears but cannot work with.
type Stranger struct {
	ID     wire.ID     `json:"id"`
	Reason drop.Reason `json:"reason"`               // WrongKey, WrongMode or Version
	Mode   *wire.Mode  `json:"forwarding,omitempty"` // with WrongMode
	Age    float64     `json:"age_s"`
}

// A Clash is an address that two nodes claim.
type Clash struct {
	Addr  netip.Addr `json:"address"`
	Nodes [2]wire.ID `json:"nodes"`
	Age   float64    `json:"age_s"`
}

// A Trace is the way that a probe took.
type Trace struct {
	Time    time.Time `json:"time,omitzero"` // when it ended, which only a driver knows
	Target  string    `json:"target"`
	Hops    []Hop     `json:"hops"` // from this node on; the last is the target or the last good hop
	Reached bool      `json:"reached"`
	// Gateway says that the last hop is the target's gateway. Reached then says whether the target answered a ping.
	Gateway bool `json:"gateway,omitempty"`
	// Reason is why the probe stopped at the last hop.
	Reason drop.Reason `json:"reason,omitzero"`
	// Toward is the target as it was last known, if the probe did not reach it.
	Toward *Node `json:"toward,omitempty"`
}

// A Hop is one node on a probe's way, and the link over which the probe reached it.
type Hop struct {
	Node
	Distance *float64 `json:"distance_m,omitempty"`
	Quality  *float64 `json:"quality,omitempty"`
	// These are as the link's sender reported them, in auto.
	Medium   *Medium  `json:"medium,omitempty"`
	Rate     *float64 `json:"rate_mbps,omitempty"`
	AirShare *float64 `json:"air_share,omitempty"` // around the sender
	Choice   *Choice  `json:"choice,omitempty"`
	RTT      *float64 `json:"rtt_ms,omitempty"`
}
