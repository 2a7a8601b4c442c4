package ip

import "net/netip"

// The sizes of a node's LAN. The smallest has room for five clients.
const (
	largestLAN  = 24
	smallestLAN = 29
)

// A Plan gives each address of the mesh a LAN: the nth address has the nth
// subnet of a range. So no LAN needs announcing, and none can clash unless addresses do.
type Plan struct {
	mesh, lans netip.Prefix
	bits       int // of one LAN
}

// NewPlan returns the plan for a mesh's network and a range for its LANs, if they allow one.
// With no range it takes 10.160.0.0/11, or the next if the mesh lies there.
func NewPlan(mesh, lans netip.Prefix) (Plan, bool) {
	if !lans.IsValid() {
		lans = netip.MustParsePrefix("10.160.0.0/11")
		if lans.Overlaps(mesh) {
			lans = netip.MustParsePrefix("10.192.0.0/11")
		}
	}
	hostBits := 32 - mesh.Bits()
	bits := max(largestLAN, lans.Bits()+hostBits)
	if !mesh.Addr().Is4() || !lans.Addr().Is4() || bits > smallestLAN || lans.Overlaps(mesh) {
		return Plan{}, false
	}
	return Plan{mesh.Masked(), netip.PrefixFrom(lans.Masked().Addr(), bits-hostBits), bits}, true
}

// Range returns the network that holds all LANs.
func (p Plan) Range() netip.Prefix { return p.lans }

// LAN returns the LAN of the node with an address, or none if that is not in the mesh.
func (p Plan) LAN(node netip.Addr) netip.Prefix {
	if !p.mesh.Contains(node) {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(Nth(p.lans, Index(p.mesh, node)<<(32-p.bits)), p.bits)
}

// Node returns the address of the node whose LAN holds a host.
func (p Plan) Node(host netip.Addr) (netip.Addr, bool) {
	if !p.lans.Contains(host) {
		return netip.Addr{}, false
	}
	return Nth(p.mesh, Index(p.lans, host)>>(32-p.bits)), true
}
