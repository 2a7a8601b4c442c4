package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// routeMetric is above what DHCP clients and NetworkManager give an uplink,
	// even one that they think has no connectivity.
	routeMetric = 50000
	// routeProtocol marks our routes in ip route. It is unassigned in rtnetlink.h.
	routeProtocol = 77
)

// SetAddresses makes sure that the interface has the wanted addresses, and
// removes those among the old ones that are no longer wanted.
func (d *Device) SetAddresses(wanted, old []netip.Prefix) error {
	present, err := netlink.AddrList(d.link, netlink.FAMILY_ALL)
	// Any interface's change can interrupt the list, as at boot. An address that it lacks is just set again.
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return fmt.Errorf("cannot list the addresses of %s: %w", d.link.Attrs().Name, err)
	}
	missing := slices.Clone(wanted)
	for _, a := range present {
		p := prefix(a.IPNet)
		missing = slices.DeleteFunc(missing, func(m netip.Prefix) bool { return m == p })
		if slices.Contains(old, p) && !slices.Contains(wanted, p) {
			_ = netlink.AddrDel(d.link, &a) // it goes with the device at the latest
		}
	}
	for _, p := range missing {
		err := netlink.AddrReplace(d.link, &netlink.Addr{IPNet: ipNet(p), Flags: unix.IFA_F_NODAD})
		switch {
		case p.Addr().Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP)):
			return ErrNoIPv6
		case err != nil:
			return fmt.Errorf("cannot give %s the address %v: %w", d.link.Attrs().Name, p, err)
		}
	}
	return nil
}

// ErrNoIPv6 says that an address was refused because IPv6 is switched off.
var ErrNoIPv6 = errors.New("IPv6 is switched off on this machine; run sudo sysctl net.ipv6.conf.default.disable_ipv6=0, or use IPv4 with --address")

// SetRoutes makes the kernel send the prefixes to the mesh, from one of the
// addresses. It leaves out, and returns, those that would take traffic from
// one of this machine's own networks or from its uplink.
func (d *Device) SetRoutes(prefixes, addresses []netip.Prefix) (refused []netip.Prefix, err error) {
	all, err := netlink.RouteList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("cannot list routes: %w", err)
	}
	var own []netip.Prefix
	installed := map[netip.Prefix]netlink.Route{}
	for _, r := range all {
		if r.LinkIndex == d.link.Attrs().Index && r.Protocol == routeProtocol {
			installed[prefix(r.Dst)] = r
		} else {
			own = append(own, prefix(r.Dst))
		}
	}
	for _, p := range prefixes {
		source := slices.IndexFunc(addresses, func(a netip.Prefix) bool { return a.Addr().Is4() == p.Addr().Is4() })
		if source < 0 || displaces(p, own) {
			refused = append(refused, p)
			continue
		}
		if _, ok := installed[p]; !ok {
			err = errors.Join(err, d.addRoute(p, addresses[source].Addr()))
		}
		delete(installed, p)
	}
	for _, stale := range installed {
		err = errors.Join(err, netlink.RouteDel(&stale))
	}
	return refused, err
}

func (d *Device) addRoute(to netip.Prefix, source netip.Addr) error {
	route := netlink.Route{
		LinkIndex: d.link.Attrs().Index, Dst: ipNet(to), Src: source.AsSlice(),
		Scope: netlink.SCOPE_LINK, Protocol: routeProtocol, Priority: routeMetric,
	}
	if err := netlink.RouteAdd(&route); err != nil {
		return fmt.Errorf("cannot add the route to %v: %w", to, err)
	}
	return nil
}

// displaces reports whether a route to p would take traffic from one of the
// machine's own routes. The kernel prefers the longer prefix to any metric.
func displaces(p netip.Prefix, own []netip.Prefix) bool {
	if p.Bits() == 0 {
		return false // it waits behind the uplink by its metric
	}
	if a := p.Addr(); a.IsLoopback() || a.IsLinkLocalUnicast() || a.IsMulticast() {
		return true
	}
	for _, o := range own {
		inside := o.Bits() <= p.Bits() && o.Contains(p.Addr())
		// A LAN may be carved out of the uplink, but the internet may not be taken piece by piece.
		if inside && (o.Bits() > 0 || wide(p)) {
			return true
		}
	}
	return false
}

// wide reports whether p is more like a part of the internet than like a site.
func wide(p netip.Prefix) bool {
	if p.Addr().IsPrivate() && p.Bits() >= 8 {
		return false
	}
	return p.Bits() < 16 || p.Addr().Is6() && p.Bits() < 32
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

func prefix(n *net.IPNet) netip.Prefix {
	if n == nil {
		return netip.Prefix{}
	}
	addr, _ := netip.AddrFromSlice(n.IP)
	bits, size := n.Mask.Size()
	if size == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, bits)
}
