package router

import (
	"net/netip"

	"terminode/internal/clock"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// services are the parts that work the same in every forwarding mode.
type services struct{}

func (r *Router) startServices() {}

func (r *Router) reloadServices() {}

func (r *Router) gateways() []status.Gateway { return nil }

// gatewayTo returns the node that takes packets for an address outside the mesh.
func (r *Router) gatewayTo(netip.Addr) (wire.ID, bool) { return wire.ID{}, false }

// Prefixes returns the networks behind gateways that the kernel should route to the mesh.
func (r *Router) Prefixes() []netip.Prefix { return nil }

// Trace probes the way to an address or a name, and calls done once, from a later call.
func (r *Router) Trace(now clock.Time, target string, done func(status.Trace)) {
	r.node.Set(now)
	r.node.NewTimer(func() { done(status.Trace{Target: target, Reason: drop.Unsupported}) }).After(0)
}
