// Package node is what every part of the core shares: who and where this node
// is, its clock, and the ways in and out for frames and packets.
package node

import (
	"math/rand/v2"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Host carries a node's frames and hears its events.
type Host interface {
	// Transmit seals and sends a frame, in parts if it is larger than limit or
	// than the link allows. It keeps nothing of the frame.
	Transmit(to wire.ID, f wire.Frame, class status.Class, limit int)
	// Room returns the size of the largest frame that needs no splitting.
	Room(to wire.ID) int
	Notify(Event)
}

// A Forwarder is a forwarding mode. It also registers for its messages with HandleMessage.
type Forwarder interface {
	// Forward takes a packet that starts at this node. It may change p, and must not keep it.
	Forward(p *wire.Packet)
	// Reaches reports whether the mode gets a packet to id without knowing where it is.
	Reaches(id wire.ID) bool
	// Greet makes the node known to its neighbours, because it or its radio has just started.
	Greet()
	// LinkFailed tells that the MAC gave up on a message: one of the papers' aids.
	LinkFailed(to wire.ID, t wire.Type, body []byte)
	// Neighbors returns the neighbours, in a fixed order.
	Neighbors() []status.Neighbor
	// Routes returns the nodes further away that the mode has a next hop for, in a fixed order.
	Routes() []status.Route
}

// A Node is one member of the mesh, as its own parts see it.
type Node struct {
	Config
	clock.Clock
	Rand      *rand.Rand
	Counters  status.Counters
	Forwarder Forwarder
	// Greeted, if set, is called when a neighbour says that it has just started.
	Greeted func()
	Directory

	// Place is where the node is, as of PlaceTime. Plane touches the Earth there.
	Place     wire.Place
	PlaceTime clock.Time
	Plane     geo.Plane

	host     Host
	frame    []byte
	messages [wire.Types]MessageHandler
	onMove   []func()
	packets
}

// New returns a node with no forwarder yet.
func New(now clock.Time, cfg Config, random *rand.Rand, host Host) *Node {
	if cfg.Range == 0 {
		cfg.Range = DefaultRange
	}
	n := &Node{Config: cfg, Rand: random, host: host}
	n.Set(now)
	n.initPackets()
	n.initDirectory()
	return n
}

// Uses reports whether a mechanism is on, as all are outside experiments.
func (n *Node) Uses(m Mechanism) bool { return !slices.Contains(n.Experiment.Without, m) }

// Jitter returns a random duration from zero up to d.
func (n *Node) Jitter(d time.Duration) time.Duration {
	return time.Duration(n.Rand.Float64() * float64(d))
}

// Notify passes an event to the driver.
func (n *Node) Notify(e Event) { n.host.Notify(e) }

// Move records where the node is now.
func (n *Node) Move(place wire.Place) {
	if place.Known && (!n.Place.Known || place.Point != n.Place.Point) {
		n.Plane = geo.NewPlane(place.Point)
	}
	n.Place, n.PlaceTime = place, n.Now()
	for _, f := range n.onMove {
		f()
	}
}

// OnMove has f called after each Move.
func (n *Node) OnMove(f func()) { n.onMove = append(n.onMove, f) }

// maxCoast bounds how far a node moves itself on while its receiver is silent.
const maxCoast = 3 * time.Second

// Coasted returns the metres that the node has gone since PlaceTime, by its velocity.
func (n *Node) Coasted() geo.Vec {
	return n.Place.Velocity.Scale(min(n.Since(n.PlaceTime), maxCoast).Seconds())
}

// PlaceNow returns Place moved on by Coasted.
func (n *Node) PlaceNow() wire.Place {
	place := n.Place
	if v := n.Coasted(); place.Known && v != (geo.Vec{}) {
		place.Point = n.Plane.Point(v)
	}
	return place
}

// DistanceTo returns the metres from Place, which must be known, to p.
func (n *Node) DistanceTo(p geo.Point) float64 { return n.Plane.Origin().Distance(p.Space()) }

// NewFrame starts a frame in the node's one buffer. Transmit it before doing anything else.
func (n *Node) NewFrame() wire.Frame { return wire.NewFrame(n.frame, n.Forwarding) }

// Room returns the size of the largest frame to a neighbour that needs no splitting.
func (n *Node) Room(to wire.ID) int { return n.host.Room(to) }

// Transmit sends a frame from NewFrame to a neighbour or to wire.Broadcast.
func (n *Node) Transmit(to wire.ID, f wire.Frame, class status.Class) {
	n.TransmitInParts(to, f, class, len(f))
}

// TransmitInParts is Transmit for a link that loses frames larger than limit.
func (n *Node) TransmitInParts(to wire.ID, f wire.Frame, class status.Class, limit int) {
	n.frame = f
	n.host.Transmit(to, f, class, limit)
}

// A MessageHandler takes one message from a neighbour. To is this node or
// wire.Broadcast, or with Aids.Overhear another node. The body is valid during
// the call, and must not be changed. An error counts the frame as malformed.
type MessageHandler func(from, to wire.ID, body []byte) error

// HandleMessage has h called for each message of a type.
func (n *Node) HandleMessage(t wire.Type, h MessageHandler) { n.messages[t] = h }

// Dispatch passes a message to its handler, if it has one.
func (n *Node) Dispatch(from, to wire.ID, t wire.Type, body []byte) error {
	if h := n.messages[t]; h != nil {
		return h(from, to, body)
	}
	return nil
}
