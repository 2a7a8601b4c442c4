package status

import (
	"terminode/internal/base/enum"
	"terminode/internal/wire"
)

// A Medium is what an interface sends through.
type Medium uint8

// The media.
const (
	Radio  Medium = iota
	Cable         // Ethernet
	Tunnel        // UDP to peers
)

var mediumNames = enum.Names[Medium]{"radio", "cable", "tunnel"}

func (m Medium) String() string { return mediumNames.Of(m) }

// MarshalText returns the name.
func (m Medium) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads the name.
func (m *Medium) UnmarshalText(text []byte) error { return mediumNames.Parse(text, m) }

// An Interface is one of a node's ways to its neighbours.
type Interface struct {
	Name   string    `json:"name"`
	Medium Medium    `json:"medium"`
	Addr   wire.Addr `json:"address"`
	Up     bool      `json:"up"`
	MTU    int       `json:"mtu"`
	Queued int       `json:"queued"` // packets and frames that wait for their turn
	// Sending is the share of the time that this node's frames take, from 0 to 1.
	// AirShare adds what its neighbours on the interface say of theirs.
	Sending  float64 `json:"sending_share"`
	AirShare float64 `json:"air_share"`
}

// A NeighborLink is a neighbour as one interface reaches it.
type NeighborLink struct {
	Interface string    `json:"interface"`
	Medium    Medium    `json:"medium"`
	Addr      wire.Addr `json:"address"`
	Quality   float64   `json:"quality"`
	Rate      float64   `json:"rate_mbps"`
	Measured  bool      `json:"rate_measured"` // and not guessed from the distance
	InUse     bool      `json:"in_use"`        // it is the best link to the neighbour
}

// LinkInUse returns the best link to the neighbour, in a mode that measures links.
func (n *Neighbor) LinkInUse() (NeighborLink, bool) {
	for _, l := range n.Links {
		if l.InUse {
			return l, true
		}
	}
	return NeighborLink{}, false
}
