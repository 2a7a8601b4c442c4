package router

import (
	"net/netip"

	"terminode/internal/base/clock"
	"terminode/internal/core/service/gateway"
	"terminode/internal/core/service/trace"
	"terminode/internal/status"
)

// services are the parts that work the same in every forwarding mode.
type services struct {
	gateway *gateway.Service
	tracer  *trace.Service
}

func (r *Router) startServices() {
	r.gateway = gateway.New(r.node, r.floods, r.locator)
	r.node.Greeted = r.gateway.Welcome
	r.tracer = trace.New(r.node, r.locator, r.gateway.Lookup)
}

// Prefixes returns the networks behind gateways that the kernel should route to the mesh.
func (r *Router) Prefixes() []netip.Prefix { return r.gateway.Prefixes() }

// Trace probes the way to an address or a name, and calls done once, from a later call.
func (r *Router) Trace(now clock.Time, target string, done func(status.Trace)) {
	r.node.Set(now)
	r.tracer.Start(target, done)
}
