package router

import (
	"net/netip"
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
	// Scratch for IPv6 packets. One may be expanded while another is compressed.
	compressed, expanded []byte
	icmp                 table.Bucket
}

func newGate(d Driver) gate {
	return gate{driver: d, icmp: table.Bucket{Every: 10 * time.Millisecond, Burst: 512}}
}

func (r *Router) unreachable(p *wire.Packet) {
	if packet, ok := r.unwrap(p); ok {
		r.refuse(packet, ip.Unreachable)
	}
}

// Send takes an IP packet from this node's applications. It neither changes nor keeps it.
func (r *Router) Send(now clock.Time, packet []byte) {
	n := r.node
	n.Set(now)
	src, dst, ok := ip.Addresses(packet)
	switch {
	case !ok:
		n.Count(drop.Malformed)
	case len(packet) > MTU:
		n.Count(drop.TooBig)
		r.refuse(packet, func(packet []byte) []byte { return ip.TooBig(packet, MTU) })
	case r.groups.Has(dst):
		r.groups.Send(dst, packet)
	default:
		r.route(src, dst, packet)
	}
}

func (r *Router) route(src, dst netip.Addr, packet []byte) {
	n, p := r.node, &r.outbound
	p.Reset()
	p.Kind, p.Payload = wire.KindIP, packet
	if id, ok := wire.IDOf(dst); ok {
		p.Dst = id
		if src == n.ID.IPv6() {
			r.compressed = ip.Compress(r.compressed[:0], packet)
			p.Kind, p.Payload = wire.KindMeshIPv6, r.compressed
		}
	} else if owner, ok := r.lanOwner(dst); ok {
		dst = owner
	} else if !n.IPv4.Contains(dst) {
		if p.Dst, ok = r.gateway.Use(dst); !ok || wire.MeshPrefix.Contains(dst) {
			n.Count(drop.NoRoute)
			r.refuse(packet, ip.Unreachable)
			return
		}
		dst = p.Dst.IPv6()
	}
	if p.Dst == n.ID || dst == n.IPv4.Addr() {
		n.Count(drop.NoRoute) // the kernel keeps such packets to itself
		return
	}
	n.Counters.Originated++
	n.Stamp(p)
	r.locator.Send(dst, p)
}

// refuse answers a packet with an ICMP error, at a bounded rate.
func (r *Router) refuse(packet []byte, build func([]byte) []byte) {
	if !r.icmp.Take(r.node.Now()) {
		return
	}
	if answer := build(packet); answer != nil {
		r.driver.Deliver(answer)
	}
}

func (r *Router) unwrap(p *wire.Packet) (packet []byte, ok bool) {
	packet = p.Payload
	if p.Kind == wire.KindMeshIPv6 {
		if r.expanded, ok = ip.Expand(r.expanded[:0], packet, p.Src, p.Dst); !ok {
			return nil, false
		}
		packet = r.expanded
	}
	_, _, ok = ip.Addresses(packet)
	return packet, ok
}

func (r *Router) deliver(p *wire.Packet) error {
	packet, ok := r.unwrap(p)
	if !ok {
		return wire.ErrMalformed
	}
	r.node.Counters.Delivered++
	r.driver.Deliver(packet)
	return nil
}
