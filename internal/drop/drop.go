// Package drop lists the reasons for which a frame or packet is discarded.
package drop

import "terminode/internal/base/enum"

// A Reason is the same in metrics, traces and tests. Traces carry its number
// on the wire, so new reasons go at the end.
type Reason uint8

// The reasons.
const (
	None          Reason = iota // not dropped
	Malformed                   // a frame or packet that does not parse
	Version                     // a frame of an unknown wire version
	WrongKey                    // a frame that none of our keys opens
	Forged                      // a changed frame from a known sender
	Replayed                    // a frame that was seen before, or is too old to tell
	Unverified                  // a frame whose sender did not prove it fresh in time
	WrongMode                   // a frame of a forwarding mode that ours cannot work with
	Incomplete                  // a split frame with a part missing
	Duplicate                   // a second copy of a packet
	HopLimit                    // the packet's lifetime ran out
	NoNeighbor                  // no neighbour to give the packet to
	NoFix                       // the mode needs a position and this node has none
	DeadEnd                     // every way on was tried
	LeftTLR                     // the destination left the two-hop table during TLR
	NotThere                    // the destination is not where the packet was sent
	LinkFailed                  // the next hop did not get the packet
	Unresolved                  // nobody answered for the address
	BufferFull                  // too many packets wait for a location
	QueueFull                   // the radio cannot keep up
	RateLimited                 // too many requests
	TableFull                   // a table is at its limit
	NoRoute                     // the address is neither in the mesh nor behind a gateway
	Multicast                   // multicast is off, or the packet is the kernel's own chatter
	TooBig                      // larger than the MTU
	Unsupported                 // a kind of packet from a later release
	RadioDown                   // the radio is not up
	DeliveryError               // the TUN device refused the packet
	Blocked                     // the group is blocked at this node
	GroupShare                  // its source has used up its share of the air for groups

	Count int = iota // the number of values, None included
)

var names = enum.Names[Reason]{
	"none", "malformed", "version", "wrong_key", "forged", "replayed", "unverified", "wrong_mode",
	"incomplete", "duplicate", "hop_limit", "no_neighbor", "no_fix", "dead_end", "left_tlr",
	"not_there", "link_failed", "unresolved", "buffer_full", "queue_full", "rate_limited",
	"table_full", "no_route", "multicast", "too_big", "unsupported", "radio_down", "delivery_error",
	"blocked", "group_share",
}

func (r Reason) String() string { return names.Of(r) }

// MarshalText returns the name.
func (r Reason) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads the name.
func (r *Reason) UnmarshalText(text []byte) error { return names.Parse(text, r) }
