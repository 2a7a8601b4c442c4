package node

import (
	"net/netip"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Config is who a node is and how it routes, as it starts.
type Config struct {
	ID   wire.ID
	Name string       // at most wire.MaxName bytes are sent
	IPv4 netip.Prefix // the node's address in the mesh's IPv4 network, if any
	// Former is the ID that the node had a moment ago, if its adapter was swapped.
	Former wire.ID

	Announce      []netip.Prefix // networks that this node is a gateway to
	AcceptDefault bool           // use default routes that gateways announce

	Groups Groups

	Routing
	Team Team
	Aids Aids
}

// Team holds the settings for a team in the field.
type Team struct {
	Watch    bool // ask all nodes to report to this one
	Withhold bool // keep this node's place from watchers
	// Mission names the watcher's stretch of work. Empty goes on with the stored one.
	Mission string

	AutoAddress bool         // choose the address within the network of IPv4
	LAN         bool         // serve the LAN that goes with the address
	LANRange    netip.Prefix // holds all LANs; see ip.NewPlan
}

// Aids are what the papers' simulators gave their protocols and real radios do not.
type Aids struct {
	// Overhear says that the driver passes on unicasts meant for others.
	Overhear bool
	// Oracle, if set, replaces the location service. It tells who has an
	// address, where that node was, and how long ago.
	Oracle func(netip.Addr) (id wire.ID, at geo.Point, age time.Duration, ok bool)
	// Observe, if set, sees every step of every IP packet at this node.
	Observe func(Step)
}

// A Step is one thing that a node did with a packet.
type Step struct {
	Source wire.ID // with Seq, names the packet all along its way
	Seq    uint32
	Hops   int    // transmissions so far
	IP     []byte // the packet's payload, valid during the call; its IP header is compressed

	Next    wire.ID       // who it was sent to, unless Dropped or Arrived
	Choice  status.Choice // why to them
	Dropped drop.Reason
	Arrived bool
}

// An Event is something that the driver should log or act on.
type Event struct {
	Kind EventKind
	// Peer is the node that it is about. In an AddressClash, Peer and Other both claim Addr.
	Peer, Other wire.ID
	Addr        netip.Addr
	Mode        wire.Mode      // the peer's, in a ModeMismatch
	Member      *status.Member // in a MemberLost or MemberFound
	Urgency     store.Urgency  // in a StateChanged
}

// An EventKind says what happened.
type EventKind uint8

// The kinds of event. Those about a peer come once while the fault lasts, and at a bounded rate.
const (
	AddressClash    EventKind = iota // two nodes have one IP address
	IdentityClash                    // two nodes have the MAC address Peer, which may be this node's
	ModeMismatch                     // a neighbour forwards in a mode that ours cannot work with
	KeyMismatch                      // a neighbour's frames open with none of our keys
	PrefixesChanged                  // the networks behind gateways changed
	IdentityChanged                  // this node has taken another address, or another name
	VersionMismatch                  // a neighbour speaks another wire format
	MemberLost                       // a node has stopped answering this watcher
	MemberFound                      // and is heard again
	StateChanged                     // the router has something to save, or something more urgent than before
)
