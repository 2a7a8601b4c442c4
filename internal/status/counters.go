package status

import (
	"terminode/internal/base/enum"
	"terminode/internal/drop"
)

// Counters only ever grow.
type Counters struct {
	FramesSent, BytesSent         [Classes]uint64 // bytes without the Ethernet header
	FramesReceived, BytesReceived uint64

	Originated, Delivered uint64          // IP packets from and to this node
	Forwarded             [Choices]uint64 // IP packets sent to a next hop, our own included
	Retransmitted         uint64
	Drops                 [drop.Count]uint64

	Discoveries    [Methods][Outcomes]uint64
	AddressClashes uint64

	Groups GroupCounters
}

// GroupCounters count multicast and broadcast packets.
type GroupCounters struct {
	Originated uint64 `json:"originated"`
	Delivered  uint64 `json:"delivered"`
	Relayed    uint64 `json:"relayed"`  // broadcast for others, on winning the contention
	Repaired   uint64 `json:"repaired"` // sent because a neighbour pulled them
}

// A Class is what a frame is mainly for. All but Data are control frames.
type Class uint8

// The classes.
const (
	Data      Class = iota
	Hello           // HELLOs and route advertisements
	Ack             // hop confirmations, RTF and CTF
	Handshake       // proofs of freshness
	Location        // the location service
	Anchors         // explorers, FAPD and friends
	Service         // traces and gateway announcements
	Repair          // digests and pulls of group packets

	Classes int = iota
)

var classNames = enum.Names[Class]{"data", "hello", "ack", "handshake", "location", "anchors", "service", "repair"}

// A Choice is why a next hop was chosen. Traces carry its number on the wire.
type Choice uint8

// The choices.
const (
	Local    Choice = iota // the destination is in the local table
	Greedy                 // closer to the destination
	Anchor                 // closer to the next anchor
	Recovery               // perimeter mode, search or local flooding
	Trail                  // the way that earlier packets found
	Quoted                 // the neighbour that quotes a stream the least air

	Choices int = iota
)

var choiceNames = enum.Names[Choice]{"local", "greedy", "anchor", "recovery", "trail", "quoted"}

// A Method is a way to discover a location or a path.
type Method uint8

// The methods.
const (
	ByFlood    Method = iota // a request to the whole mesh
	ByRegion                 // a request to the region where the node is expected
	ByHome                   // a question to the node's virtual home region
	ByExplorer               // an explorer packet, to see whether anchors are needed
	ByFAPD
	ByGMPD
	ByFriends // a responder's search for friends
	ByTraffic // learnt from the way that packets took

	Methods int = iota
)

var methodNames = enum.Names[Method]{"flood", "region", "home", "explorer", "fapd", "gmpd", "friends", "traffic"}

// An Outcome is how far a discovery got.
type Outcome uint8

// The outcomes.
const (
	Started Outcome = iota
	Found
	Failed

	Outcomes int = iota
)

var outcomeNames = enum.Names[Outcome]{"started", "found", "failed"}

func (c Class) String() string { return classNames.Of(c) }

// MarshalText returns the name.
func (c Class) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads the name.
func (c *Class) UnmarshalText(text []byte) error { return classNames.Parse(text, c) }

func (c Choice) String() string { return choiceNames.Of(c) }

// MarshalText returns the name.
func (c Choice) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads the name.
func (c *Choice) UnmarshalText(text []byte) error { return choiceNames.Parse(text, c) }

func (m Method) String() string { return methodNames.Of(m) }

// MarshalText returns the name.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads the name.
func (m *Method) UnmarshalText(text []byte) error { return methodNames.Parse(text, m) }

func (o Outcome) String() string { return outcomeNames.Of(o) }

// MarshalText returns the name.
func (o Outcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText reads the name.
func (o *Outcome) UnmarshalText(text []byte) error { return outcomeNames.Parse(text, o) }
