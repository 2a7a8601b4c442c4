package router

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/ip"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// The gate is where IP packets enter and leave the mesh.
type gate struct {
	driver   Driver
	outbound wire.Packet
	icmp     table.Bucket
}

func newGate(d Driver) gate {
	return gate{driver: d, icmp: table.Bucket{Every: 10 * time.Millisecond, Burst: 512}}
}

func (r *Router) unreachable(p *wire.Packet) {
	if p.Kind != wire.KindIP {
		return
	}
	packet, ok := r.ends.Unwrap(p)
	if ok {
		r.refuse(packet, ip.Unreachable)
	}
}

// Send takes an IP packet from this node's applications. It neither changes nor keeps it.
func (r *Router) Send(now clock.Time, packet []byte) {
	n := r.node
	n.Set(now)
	_, dst, ok := ip.Addresses(packet)
	switch {
	case !ok:
		n.Count(drop.Malformed)
	case len(packet) > MTU:
		n.Count(drop.TooBig)
		r.refuse(packet, func(packet []byte) []byte { return ip.TooBig(packet, MTU) })
	case r.groups.Has(dst):
		r.groups.Send(dst, packet)
	default:
		r.route(packet)
	}
}

// route sends a packet to the node that has its destination: as an address of its own, on its LAN, or as a gateway.
func (r *Router) route(packet []byte) {
	n, p := r.node, &r.outbound
	_, dst, _ := ip.Addresses(packet)
	if owner, ok := r.directory.Behind(dst); ok {
		dst = owner
	} else if _, isNode := wire.IDOf(dst); !isNode && !n.IPv4().Contains(dst) {
		gateway, ok := r.gateway.Use(dst)
		if !ok || wire.MeshPrefix.Contains(dst) {
			n.Count(drop.NoRoute)
			r.refuse(packet, ip.Unreachable)
			return
		}
		r.gateway.Sending(gateway, packet)
		dst = gateway.IPv6()
	}
	if dst == n.ID().IPv6() || dst == n.IPv4().Addr() {
		n.Count(drop.NoRoute) // the kernel keeps such packets to itself
		return
	}
	to, known := n.Owner(dst)
	if !known {
		to = wire.ID{}
	}
	p.Reset()
	r.ends.Wrap(p, packet, to)
	n.Counters.Originated++
	n.Stamp(p)
	r.locator.Send(wire.Query{Addr: dst}, p)
}

// refuse answers a packet with an ICMP error, at a bounded rate.
func (r *Router) refuse(packet []byte, build func([]byte) []byte) {
	allowed := r.icmp.Take(r.node.Now())
	if !allowed {
		return
	}
	if answer := build(packet); answer != nil {
		r.driver.Deliver(answer)
	}
}

func (r *Router) deliver(p *wire.Packet) error {
	packet, ok := r.ends.Unwrap(p)
	if !ok {
		return wire.ErrMalformed
	}
	r.node.Counters.Delivered++
	r.driver.Deliver(packet)
	return nil
}
