package scenario

import "terminode/internal/base/enum"

// A Model is a kind of radio.
type Model uint8

// The radio models.
const (
	Disk   Model = iota // every frame within the range arrives, and none beyond
	Rough               // shadowing, walls, one-way links and gradual loss
	Bridge              // a Disk that the testbed builds from a kernel bridge, for speed; nodes stand still
)

var modelNames = enum.Names[Model]{"disk", "rough", "bridge"}

// A Standard fixes the timing of the simulator's 802.11.
type Standard uint8

// The standards.
const (
	OFDM Standard = iota // 802.11g
	DSSS                 // 802.11 and 802.11b
)

var standardNames = enum.Names[Standard]{"802.11g", "802.11b"}

// A Movement is how a group's nodes are placed and how they move.
type Movement uint8

// The movements. The first four stand still.
const (
	Line Movement = iota
	Grid
	Ring
	Scatter
	Waypoint
	Towns
	GPX
	NS2
)

var movementNames = enum.Names[Movement]{"line", "grid", "ring", "scatter", "waypoint", "towns", "gpx", "ns2"}

// A Protocol is what a flow carries.
type Protocol uint8

// The protocols.
const (
	UDP Protocol = iota
	TCP
)

var protocolNames = enum.Names[Protocol]{"udp", "tcp"}

// An Action is what an event does.
type Action uint8

// The actions.
const (
	NoAction Action = iota
	Kill            // the daemon dies without a word
	Restart         // a new daemon starts, after the old one is killed if it still runs
	Move            // the node leaves its track for a place, and stays there
)

var actionNames = enum.Names[Action]{"", "kill", "restart", "move"}

func (m Model) String() string { return modelNames.Of(m) }

// UnmarshalText reads the name.
func (m *Model) UnmarshalText(text []byte) error { return modelNames.Parse(text, m) }

func (s Standard) String() string { return standardNames.Of(s) }

// UnmarshalText reads the name.
func (s *Standard) UnmarshalText(text []byte) error { return standardNames.Parse(text, s) }

func (m Movement) String() string { return movementNames.Of(m) }

// UnmarshalText reads the name.
func (m *Movement) UnmarshalText(text []byte) error { return movementNames.Parse(text, m) }

func (p Protocol) String() string { return protocolNames.Of(p) }

// UnmarshalText reads the name.
func (p *Protocol) UnmarshalText(text []byte) error { return protocolNames.Parse(text, p) }

func (a Action) String() string { return actionNames.Of(a) }

// UnmarshalText reads the name.
func (a *Action) UnmarshalText(text []byte) error {
	err := actionNames[1:].Parse(text, a)
	if err == nil {
		*a++
	}
	return err
}
