// Package router is the protocol core that the daemon and the simulator both
// drive: a deterministic state machine with no goroutine, socket or clock of its own.
package router

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/seal"
	"terminode/internal/core/service/flood"
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// MTU is the largest IP packet that the mesh carries. With the usual headers it
// fits a link MTU of 1500; a frame that outgrows its link is sent in parts.
const MTU = 1400

// minLinkMTU keeps the parts of a frame few.
const minLinkMTU = 256

// A Driver connects a Router to a radio and to applications. It is called only
// from inside the Router's methods, must not call back into them, and must not
// keep the slices that it is given.
type Driver interface {
	// Transmit sends the payload of an Ethernet frame, to a neighbour or to wire.Broadcast.
	Transmit(to wire.ID, frame []byte, class status.Class)
	// Deliver hands an IP packet to this node's applications.
	Deliver(packet []byte)
	Notify(node.Event)
}

// Config is all that a Router starts from.
type Config struct {
	node.Config
	Keys    []seal.Key // the first seals, and all open; with none the mesh is open
	LinkMTU int
	Entropy io.Reader
}

// Live is the part of Config that can change while a Router runs.
type Live struct {
	Keys          []seal.Key
	Name          string
	Announce      []netip.Prefix
	AcceptDefault bool
}

// A Router is one node of the mesh. It is not safe for concurrent use.
type Router struct {
	node    *node.Node
	link    *link
	floods  *flood.Service
	locator *locate.Service
	services
	gate
}

// New starts a router.
func New(now clock.Time, cfg Config, d Driver) (*Router, error) {
	if !cfg.ID.Unicast() {
		return nil, fmt.Errorf("%v cannot identify a node: give the interface a unicast MAC address", cfg.ID)
	}
	if cfg.LinkMTU < minLinkMTU {
		return nil, fmt.Errorf("the link's MTU is %d: raise it to at least %d", cfg.LinkMTU, minLinkMTU)
	}
	var seed [32]byte
	if _, err := io.ReadFull(cfg.Entropy, seed[:]); err != nil {
		return nil, fmt.Errorf("reading random bytes: %w", err)
	}
	r := &Router{link: &link{driver: d, mtu: cfg.LinkMTU}}
	r.node = node.New(now, cfg.Config, rand.New(rand.NewChaCha8(seed)), r.link)
	if err := r.link.start(r.node, cfg.Keys, cfg.Entropy); err != nil {
		return nil, err
	}
	r.floods = flood.New(r.node)
	if err := r.startMode(); err != nil {
		return nil, err
	}
	if err := r.startAnchors(); err != nil {
		return nil, err
	}
	r.startGate(d)
	r.startServices()
	r.node.Forwarder.Greet()
	return r, nil
}

// Receive takes a frame from the radio, and reports whether it is for this node
// and one of the keys opens it. It neither changes nor keeps the frame.
func (r *Router) Receive(now clock.Time, from, to wire.ID, frame []byte) (readable bool) {
	r.node.Set(now)
	return r.link.receive(from, to, frame)
}

// SetFix tells the router where it is.
func (r *Router) SetFix(now clock.Time, fix geo.Fix) {
	r.node.Set(now)
	if !(fix.Velocity.Len() < maxSpeed) {
		fix.Velocity = geo.Vec{}
	}
	r.node.Move(wire.Place{Fix: fix, Known: fix.Point.Valid()})
}

// maxSpeed, in metres a second, is more than a civil receiver reports.
const maxSpeed = 600

// LoseFix tells the router that its position is no longer known.
func (r *Router) LoseFix(now clock.Time) {
	r.node.Set(now)
	if !r.node.Place.Estimated {
		r.node.Move(wire.Place{})
	}
}

// Deadline returns when Tick is next due. Any call can change it.
func (r *Router) Deadline() clock.Time { return r.node.Deadline() }

// Tick does what is due. Acknowledgements leave from here, so that a batch of
// received frames shares one.
func (r *Router) Tick(now clock.Time) {
	r.node.Set(now)
	r.node.Fire()
}

// LinkUp tells the router that its radio is back.
func (r *Router) LinkUp(now clock.Time, linkMTU int) {
	r.node.Set(now)
	r.link.mtu = max(linkMTU, minLinkMTU)
	r.node.Forwarder.Greet()
}

// LinkFailed tells the router that the MAC gave up on a unicast. Only a
// simulator with the papers' aids can know that.
func (r *Router) LinkFailed(now clock.Time, to wire.ID, frame []byte) {
	r.node.Set(now)
	r.link.failed(to, frame)
}

// Reload changes the settings that can change live.
func (r *Router) Reload(now clock.Time, l Live) {
	n := r.node
	n.Set(now)
	r.link.seal.SetKeys(l.Keys)
	n.Name, n.Announce, n.AcceptDefault = l.Name, l.Announce, l.AcceptDefault
	r.gateway.Reload()
}

// ProbeAddress asks who else has this node's IPv4 address. Answers show as clashes.
func (r *Router) ProbeAddress(now clock.Time) {
	r.node.Set(now)
	r.locator.Probe()
}

// Counters returns the counts since the start.
func (r *Router) Counters() status.Counters { return r.node.Counters }

// Snapshot returns a copy of the router's tables.
func (r *Router) Snapshot(now clock.Time) status.Snapshot {
	n := r.node
	n.Set(now)
	return status.Snapshot{
		Self:      n.Describe(n.ID, n.Place),
		Mode:      n.Forwarding,
		Neighbors: sortedByID(n.Forwarder.Neighbors(), func(nb status.Neighbor) wire.ID { return nb.ID }),
		Routes:    mergeRoutes(r.locator.Routes(), n.Forwarder.Routes()),
		Gateways:  append([]status.Gateway{}, r.gateway.Gateways()...),
		Strangers: r.link.strangers.list(),
		Clashes:   n.Clashes(),
	}
}
