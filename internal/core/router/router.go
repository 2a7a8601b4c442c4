// Package router is the protocol core that the daemon and the simulator both
// drive: a deterministic state machine with no goroutine, socket or clock of its own.
package router

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/seal"
	"terminode/internal/core/service/directory"
	"terminode/internal/core/service/gateway"
	"terminode/internal/core/service/group"
	"terminode/internal/core/service/locate"
	"terminode/internal/core/service/team"
	"terminode/internal/core/service/trace"
	"terminode/internal/core/session"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// MTU is the largest IP packet that the mesh carries.
const MTU = wire.MTU

// A Driver connects a Router to a radio and to applications. It is called only
// from inside the Router's methods, must not call back into them, and must not
// keep the slices that it is given.
type Driver interface {
	link.Driver
	group.Host
	Notify(node.Event)
}

// Config is all that a Router starts from.
type Config struct {
	node.Config
	Keys []seal.Key // the first seals, and all open; with none the mesh is open
	// Interfaces are the ports, in order. The paper modes take one, whose address is the ID.
	Interfaces []link.Interface
	Entropy    io.Reader
	// State is what the batches of Save have added up to in earlier runs. The router may keep its values.
	State store.Image
}

// Live is the part of Config that can change while a Router runs.
type Live struct {
	Keys          []seal.Key
	Name          string
	Announce      []netip.Prefix
	AcceptDefault bool
	Withhold      bool
	Mission       string
	Groups        node.Groups
}

// A Router is one node of the mesh. It is not safe for concurrent use.
type Router struct {
	node      *node.Node
	editor    node.Editor
	link      *link.Layer
	mode      node.Forwarder
	directory *directory.Service
	locator   *locate.Service
	ends      *session.Ends
	groups    *group.Service
	gateway   *gateway.Service
	tracer    *trace.Service
	team      *team.Service
	gate
}

// New starts a router.
func New(now clock.Time, cfg Config, d Driver) (*Router, error) {
	if !cfg.ID.Unicast() {
		return nil, fmt.Errorf("%v cannot identify a node: give the interface a unicast MAC address", cfg.ID)
	}
	if len(cfg.Interfaces) > 1 && cfg.Forwarding != wire.Auto {
		return nil, fmt.Errorf("forwarding %v keeps to one interface, as its paper does: give one, or use forwarding auto", cfg.Forwarding)
	}
	var seed [32]byte
	if _, err := io.ReadFull(cfg.Entropy, seed[:]); err != nil {
		return nil, fmt.Errorf("reading random bytes: %w", err)
	}
	if err := cmp.Or(cfg.CheckAnchors(), cfg.CheckLocation()); err != nil {
		return nil, err
	}
	r := &Router{gate: newGate(d)}
	r.node, r.editor = node.New(now, cfg.Config, rand.New(rand.NewChaCha8(seed)), d.Notify)
	var err error
	r.link, err = link.New(r.node, d, cfg.Interfaces, cfg.Keys, cfg.Entropy)
	if err != nil {
		return nil, err
	}
	if err := r.startParts(cfg.State); err != nil {
		return nil, err
	}
	r.apply(Live{Announce: cfg.Announce, AcceptDefault: cfg.AcceptDefault, Withhold: cfg.Team.Withhold, Mission: cfg.Team.Mission, Groups: cfg.Groups})
	r.mode.Greet()
	return r, nil
}

// Receive takes a frame from an interface, which it neither changes nor keeps.
func (r *Router) Receive(now clock.Time, in *link.Inbound) link.Verdict {
	r.node.Set(now)
	return r.link.Receive(in)
}

// Resume tells the router that a port's driver has room again.
func (r *Router) Resume(now clock.Time, port int) {
	r.node.Set(now)
	r.link.Resume(port)
}

// SetFix tells the router where it is.
func (r *Router) SetFix(now clock.Time, fix geo.Fix) {
	r.node.Set(now)
	if !(fix.Velocity.Len() < wire.MaxSpeed) {
		fix.Velocity = geo.Vec{}
	}
	if fix.Point.Valid() {
		r.editor.SetFix(fix)
	} else {
		r.editor.LoseFix()
	}
}

// LoseFix tells the router that its position is no longer known.
func (r *Router) LoseFix(now clock.Time) {
	r.node.Set(now)
	r.editor.LoseFix()
}

// Deadline returns when Tick is next due. Any call can change it.
func (r *Router) Deadline() clock.Time { return r.node.Deadline() }

// Tick does what is due. Confirmed hops and their acks leave from here, so
// that a batch of events shares frames.
func (r *Router) Tick(now clock.Time) {
	r.node.Set(now)
	r.node.Fire()
}

// SetInterface tells the router that a port has changed, or has joined its cell anew. One that is up greets its neighbours.
func (r *Router) SetInterface(now clock.Time, port int, in link.Interface) error {
	r.node.Set(now)
	err := r.link.SetInterface(port, in)
	if err == nil && !in.Down {
		r.mode.Greet()
	}
	return err
}

// HintRate passes on the Mbit/s at which a driver says it sends to a station.
func (r *Router) HintRate(now clock.Time, port int, to wire.Addr, mbits float64) {
	r.node.Set(now)
	r.link.HintRate(port, to, mbits)
}

// LinkFailed tells the router that the MAC gave up on a unicast. Only a
// simulator with the papers' aids can know that.
func (r *Router) LinkFailed(now clock.Time, port int, to wire.Addr, frame []byte) {
	r.node.Set(now)
	r.link.Failed(port, to, frame)
}

// Reload changes the settings that can change live.
func (r *Router) Reload(now clock.Time, l Live) {
	r.node.Set(now)
	r.link.SetKeys(l.Keys)
	r.directory.Rename(l.Name)
	r.apply(l)
}

func (r *Router) apply(l Live) {
	r.team.Reload(l.Withhold, l.Mission)
	r.groups.Reload(l.Groups)
	r.gateway.Reload(l.Announce, l.AcceptDefault)
}

// ProbeAddress asks who else has this node's IPv4 or MAC address. Answers show as clashes.
func (r *Router) ProbeAddress(now clock.Time) {
	r.node.Set(now)
	r.locator.Probe()
}

// Save returns what has changed since the last call, for the driver to store. A node.StateChanged event says when to ask.
func (r *Router) Save(now clock.Time) store.Batch {
	r.node.Set(now)
	return r.editor.Save()
}

// Counters returns the counts since the start.
func (r *Router) Counters() status.Counters { return r.node.Counters }

// Snapshot returns a copy of the router's tables.
func (r *Router) Snapshot(now clock.Time) status.Snapshot {
	n := r.node
	n.Set(now)
	return status.Snapshot{
		Self:       n.DescribeSelf(),
		Mode:       n.Mode(),
		Interfaces: r.link.Interfaces(),
		Neighbors:  sortedByID(r.mode.Neighbors(), func(nb status.Neighbor) wire.ID { return nb.ID }),
		Routes:     mergeRoutes(r.locator.Routes(), r.mode.Routes()),
		Gateways:   append([]status.Gateway{}, r.gateway.Gateways()...),
		Strangers:  r.link.Strangers(),
		Clashes:    r.directory.Clashes(),
		Groups:     r.groups.Status(),
		FixOff:     n.Receiver().Off,
	}
}

// Prefixes returns the networks behind gateways, and the nodes' LANs, which the kernel should route to the mesh.
func (r *Router) Prefixes() []netip.Prefix {
	prefixes := r.gateway.Prefixes()
	if lans, ok := r.directory.LANs(); ok && !slices.Contains(prefixes, lans) {
		prefixes = append(prefixes, lans)
	}
	return prefixes
}

// Trace probes the way to an address or a name, and calls done once, from a later call.
func (r *Router) Trace(now clock.Time, target string, done func(status.Trace)) {
	r.node.Set(now)
	r.tracer.Start(target, done)
}
