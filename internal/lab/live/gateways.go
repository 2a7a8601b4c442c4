package live

import (
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// routers has the addresses of the host behind each gateway, by their length in bits.
var routers = map[int]netip.Prefix{32: netip.MustParsePrefix("198.18.0.2/30"), 128: netip.MustParsePrefix("2001:2::2/126")}

// connectGateways gives each gateway a way to the networks that it announces, or it would not offer them.
func (r *Run) connectGateways() error {
	for i := range r.w.Nodes {
		announced := r.w.Nodes[i].Announce
		if len(announced) == 0 || !r.ours() {
			continue
		}
		if _, err := r.Mesh.AddHost(r.Mesh.Nodes[i:i+1], routers[32], routers[128]); err != nil {
			return err
		}
		for _, p := range announced {
			bits := p.Addr().BitLen()
			route := netlink.Route{Dst: &net.IPNet{IP: p.Masked().Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), bits)}, Gw: routers[bits].Addr().AsSlice()}
			if err := r.Mesh.Nodes[i].Do(func() error { return netlink.RouteReplace(&route) }); err != nil {
				return err
			}
		}
	}
	return nil
}
