// Package node is what the parts of the core have in common: who and where this
// node is, its clock, the beginning and end of each packet, and the means by which
// the parts find each other. They can read all of it, and only an Editor changes it.
package node

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Node is one member of the mesh, as its own parts see it.
type Node struct {
	clock.Clock
	Rand *rand.Rand
	// Counters are only ever added to.
	Counters status.Counters
	Signals

	cfg     Config
	notify  func(Event)
	unsaved store.Urgency
	directory
	position
	handlers
	packets
}

// An Editor changes a Node. The router hands it to the few parts that decide who and where the node is.
type Editor struct{ node *Node }

// New returns a node without a position, which gives its events to notify.
func New(now clock.Time, cfg Config, random *rand.Rand, notify func(Event)) (*Node, Editor) {
	if cfg.Range == 0 || cfg.Forwarding == wire.Auto { // which learns its own
		cfg.Range = DefaultRange
	}
	n := &Node{cfg: cfg, Rand: random, notify: notify}
	n.Set(now)
	n.initHandlers()
	n.initPackets()
	return n, Editor{n}
}

// ID returns the node's identity.
func (n *Node) ID() wire.ID { return n.cfg.ID }

// Former returns the ID that the node had until its adapter was swapped, or zero.
func (n *Node) Former() wire.ID { return n.cfg.Former }

// Name returns the name that the node goes by.
func (n *Node) Name() string { return n.cfg.Name }

// IPv4 returns the node's address in the mesh's IPv4 network, if it has one.
func (n *Node) IPv4() netip.Prefix { return n.cfg.IPv4 }

// Identity returns the node's address and name.
func (n *Node) Identity() wire.Identity {
	return wire.Identity{IPv4: n.cfg.IPv4.Addr(), Name: n.cfg.Name}
}

// SetIdentity changes the node's address within its network, and its name.
func (e Editor) SetIdentity(i wire.Identity) {
	cfg := &e.node.cfg
	cfg.IPv4, cfg.Name = netip.PrefixFrom(i.IPv4, cfg.IPv4.Bits()), i.Name
}

// Mode returns the forwarding mode.
func (n *Node) Mode() wire.Mode { return n.cfg.Forwarding }

// Routing returns the settings for routing.
func (n *Node) Routing() Routing { return n.cfg.Routing }

// Uses reports whether a mechanism is on, as all are outside experiments.
func (n *Node) Uses(m Mechanism) bool { return n.cfg.Experiment.Uses(m) }

// Team returns the settings for a team, as they were at the start.
func (n *Node) Team() Team { return n.cfg.Team }

// Aids returns what a simulator gives the node.
func (n *Node) Aids() Aids { return n.cfg.Aids }

// Jitter returns a random duration from zero up to d.
func (n *Node) Jitter(d time.Duration) time.Duration {
	return time.Duration(n.Rand.Float64() * float64(d))
}

// Notify passes an event to the driver.
func (n *Node) Notify(e Event) { n.notify(e) }

// Count records the drop of something that is not a whole packet.
func (n *Node) Count(reason drop.Reason) { n.Counters.Drops[reason]++ }

// Evictions returns the counter for entries that a full table gives up.
func (n *Node) Evictions() *uint64 { return &n.Counters.Drops[drop.TableFull] }

// Changed tells the driver that there is something to store. The Saving signal follows when it is ready.
func (n *Node) Changed(u store.Urgency) {
	if u > n.unsaved {
		n.unsaved = u
		n.Notify(Event{Kind: StateChanged, Urgency: u})
	}
}

// Save returns the changes of all parts.
func (e Editor) Save() store.Batch {
	b := store.Batch{}
	e.node.Saving.Emit(b)
	e.node.unsaved = store.Saved
	return b
}
