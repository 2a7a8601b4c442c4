package node

import (
	"net/netip"

	"terminode/internal/base/clock"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Transmitter is the link layer, as the parts that speak to neighbours see it.
type Transmitter interface {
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
	// Greet makes the node known to its neighbours, because it or its radio has just started.
	Greet()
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

// A Directory knows who has which address and name. A Node has its methods.
type Directory interface {
	// Known returns what a node goes by, as far as that is known.
	Known(id wire.ID) wire.Identity
	// Owner returns the node that has an address.
	Owner(addr netip.Addr) (wire.ID, bool)
	// Identify takes a node's own word. An empty name leaves the known one. If the
	// address was a third node's, Identify returns that: it clashes if it speaks up again.
	Identify(id wire.ID, identity wire.Identity) (displaced wire.ID)
	// Hearsay takes what a third node says of another. It may be out of date, so it only fills a gap.
	Hearsay(id wire.ID, identity wire.Identity)
	// Clash records that two nodes have one address. If a is b, they have one MAC address.
	Clash(addr netip.Addr, a, b wire.ID)
}

type directory = Directory

// SetDirectory gives the node its directory, before anything is received.
func (e Editor) SetDirectory(d Directory) { e.node.directory = d }

// AppendIdentity adds this node's identity to a frame, for its neighbours' directories.
func (n *Node) AppendIdentity(f wire.Frame) wire.Frame {
	b, start := f.Begin()
	return wire.End(n.Identity().Append(b), start, wire.TypeIdentity)
}

// Describe returns what may be shown of a node that routing takes to be at a place.
func (n *Node) Describe(id wire.ID, place wire.Place) status.Node {
	identity := n.Known(id)
	d := status.Node{ID: id, Name: identity.Name, IPv6: id.IPv6(), IPv4: identity.IPv4, Estimated: place.Estimated}
	if place.Exact() {
		d.Position = new(place.Reported().Point)
	}
	return d
}

// DescribeSelf is Describe for this node. A fix that routing has set aside is still the one to show.
func (n *Node) DescribeSelf() status.Node {
	if n.receiver.Current {
		return n.Describe(n.ID(), wire.Place{Fix: n.receiver.Fix, Known: true})
	}
	return n.Describe(n.ID(), n.place)
}

// DescribeNeighbor returns what may be shown of a neighbour that was last heard at a time and place.
func (n *Node) DescribeNeighbor(id wire.ID, place wire.Place, heard clock.Time, quality float64) status.Neighbor {
	s := status.Neighbor{Node: n.Describe(id, place), Quality: quality, Age: n.Since(heard).Seconds()}
	if place.Exact() && n.place.Exact() {
		s.Distance = new(n.DistanceTo(place.Point))
	}
	return s
}
