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

// A Medium is what carries the frames of real daemons.
type Medium uint8

// The media.
const (
	Plain Medium = iota // range and loss, but frames take no time
	NS3                 // ns-3's 802.11
)

var mediumNames = enum.Names[Medium]{"plain", "ns3"}

// A RateControl picks the bit rate of unicasts, and with that the simulator's model of 802.11.
type RateControl uint8

// The rate controls.
const (
	Fixed    RateControl = iota // one rate, at any distance
	Minstrel                    // rates fall with distance; the physics are those of NS3
)

var rateControlNames = enum.Names[RateControl]{"fixed", "minstrel"}

// A Standard fixes the rates and the timing of 802.11.
type Standard uint8

// The standards.
const (
	Dot11g Standard = iota
	Dot11b
	Dot11a
	Dot11n
	Dot11ah
)

var standardNames = enum.Names[Standard]{"802.11g", "802.11b", "802.11a", "802.11n", "802.11ah"}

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
	Graph // stands still too
)

var movementNames = enum.Names[Movement]{"line", "grid", "ring", "scatter", "waypoint", "towns", "gpx", "ns2", "graph"}

// A Protocol is what a flow carries.
type Protocol uint8

// The protocols.
const (
	UDP Protocol = iota
	TCP
)

var protocolNames = enum.Names[Protocol]{"udp", "tcp"}

// A Congestion is a congestion control of TCP.
type Congestion uint8

// The congestion controls. Without a choice, real nodes use the machine's and simulated ones BBR.
const (
	AnyCongestion Congestion = iota
	BBR
	Cubic
)

var congestionNames = enum.Names[Congestion]{"default", "bbr", "cubic"}

// An Action is what an event does.
type Action uint8

// The actions.
const (
	NoAction Action = iota
	Kill            // the daemon dies without a word
	Restart         // a new daemon starts, after the old one is killed if it still runs
	Move            // the node leaves its track for a place, and stays there
	Cut             // a wire fails silently
	Mend
)

var actionNames = enum.Names[Action]{"", "kill", "restart", "move", "cut", "mend"}

func (m Model) String() string { return modelNames.Of(m) }

// UnmarshalText reads the name.
func (m *Model) UnmarshalText(text []byte) error { return modelNames.Parse(text, m) }

func (m Medium) String() string { return mediumNames.Of(m) }

// UnmarshalText reads the name.
func (m *Medium) UnmarshalText(text []byte) error { return mediumNames.Parse(text, m) }

func (r RateControl) String() string { return rateControlNames.Of(r) }

// UnmarshalText reads the name.
func (r *RateControl) UnmarshalText(text []byte) error { return rateControlNames.Parse(text, r) }

func (s Standard) String() string { return standardNames.Of(s) }

// UnmarshalText reads the name.
func (s *Standard) UnmarshalText(text []byte) error { return standardNames.Parse(text, s) }

func (m Movement) String() string { return movementNames.Of(m) }

// UnmarshalText reads the name.
func (m *Movement) UnmarshalText(text []byte) error { return movementNames.Parse(text, m) }

func (p Protocol) String() string { return protocolNames.Of(p) }

// UnmarshalText reads the name.
func (p *Protocol) UnmarshalText(text []byte) error { return protocolNames.Parse(text, p) }

func (c Congestion) String() string { return congestionNames.Of(c) }

// UnmarshalText reads the name.
func (c *Congestion) UnmarshalText(text []byte) error { return congestionNames.Parse(text, c) }

func (a Action) String() string { return actionNames.Of(a) }

// UnmarshalText reads the name.
func (a *Action) UnmarshalText(text []byte) error {
	err := actionNames[1:].Parse(text, a)
	if err == nil {
		*a++
	}
	return err
}
