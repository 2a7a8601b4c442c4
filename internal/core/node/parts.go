package node

import (
	"errors"

	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Router is what a node tells of all that happens. It knows the parts, so that they need not know each other.
type Router interface {
	// Forward hands the mode a packet that starts at this node.
	Forward(p *wire.Packet)
	// Arrive takes a packet for this node, once, and returns why it was of no use, if so.
	// It must not keep p, and sends any answer with Post.
	Arrive(p *wire.Packet) drop.Reason
	// Intercept is offered each packet that passes with wire.Broadcast as its
	// destination, and each of wire.KindSightings. One that it takes goes no further.
	Intercept(p *wire.Packet) bool
	// Watch sees what becomes of each packet here: it is sent on a hop, or else
	// dropped. Before a hop it may replace p.Payload. It sends only with Post.
	Watch(p *wire.Packet, hop Hop, dropped drop.Reason)
	// Moved follows each Move.
	Moved()
	// Witness tells what a node some hops away has just said of its own place.
	Witness(id wire.ID, place wire.Place, hops int)
	// Greeted tells that a neighbour has just started.
	Greeted()
	// Introduced tells that a neighbour has said what it goes by.
	Introduced(id wire.ID)
	Notify(Event)
}

// A Link is the link layer, as the parts that speak to neighbours see it.
type Link interface {
	// NewFrame starts a frame in the layer's one buffer. Transmit it before doing anything else.
	NewFrame() wire.Frame
	// Transmit sends a frame to a neighbour or to wire.Broadcast, and keeps nothing of it.
	Transmit(to wire.ID, f wire.Frame, class status.Class)
	// Carry is Transmit for a frame that holds p, and waits its turn among p's flow. It is sent in parts of at most limit.
	Carry(to wire.ID, f wire.Frame, p *wire.Packet, limit int)
	// Room returns the size of the largest frame that needs no splitting.
	Room(to wire.ID) int
}

// A Forwarder is a forwarding mode.
type Forwarder interface {
	Carrier
	Topology
	// Receive takes one message from a neighbour, and ignores those of other modes. To is this
	// node or wire.Broadcast, or with Aids.Overhear another node. The body is valid during the
	// call, and must not be changed. An error counts the frame as malformed.
	Receive(from, to wire.ID, t wire.Type, body []byte) error
	// Greet makes the node known to its neighbours, because it or its radio has just started.
	Greet()
	// Moved tells that the node has a new place.
	Moved()
	// LinkFailed tells that the MAC gave up on a message: one of the papers' aids.
	LinkFailed(to wire.ID, t wire.Type, body []byte)
}

// A Carrier is a mode, as those that send packets see it.
type Carrier interface {
	// Forward takes a packet that starts at this node. It may change p, and must not keep it.
	Forward(p *wire.Packet)
	// Reaches reports whether the mode gets a packet to id without knowing where it is.
	Reaches(id wire.ID) bool
}

// A Topology is what a mode knows of the nodes around, each list in a fixed order.
type Topology interface {
	Neighbors() []status.Neighbor
	// Routes returns the nodes further away that the mode has a next hop for.
	Routes() []status.Route
}

// A Service takes the packets and floods of its own kinds.
type Service interface {
	// Receive takes a packet for this node.
	Receive(p *wire.Packet) error
	// Intercept is as a Router's.
	Intercept(p *wire.Packet) bool
	// Hear takes a flood, once, and reports whether it should go on. It must not keep f.
	Hear(f *wire.Flood) (pass bool, err error)
}

// ErrUnsupported is a service's answer to a packet that this node is not set up for.
var ErrUnsupported = errors.New("unsupported packet")
