package upkeep

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// kernel is how things are.
type kernel struct {
	links     map[int]*netlink.LinkAttrs
	addresses []netlink.Addr
	routes    []route // of every table
	rules     []netlink.Rule
}

type route struct {
	netlink.Route
	to netip.Prefix
}

func (k *kernel) read() (err error) {
	// Any change can interrupt a list, as at boot.
	for range 10 {
		if err = k.list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) { // the change brings another pass
		return fmt.Errorf("cannot read the kernel's addresses and routes: %w", err)
	}
	return nil
}

func (k *kernel) list() error {
	links, linksErr := netlink.LinkList()
	addresses, addressesErr := netlink.AddrList(nil, netlink.FAMILY_ALL)
	routes, routesErr := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	rules, _ := netlink.RuleList(netlink.FAMILY_ALL) // a kernel may lack policy routing
	*k = kernel{links: map[int]*netlink.LinkAttrs{}, addresses: addresses, rules: rules}
	for _, l := range links {
		k.links[l.Attrs().Index] = l.Attrs()
	}
	for _, r := range routes {
		if to := prefix(r.Dst); to.IsValid() && (r.Family == unix.AF_INET || r.Family == unix.AF_INET6) {
			k.routes = append(k.routes, route{r, to})
		}
	}
	return errors.Join(linksErr, addressesErr, routesErr)
}

func (k *kernel) name(index int) string {
	if l := k.links[index]; l != nil {
		return l.Name
	}
	return fmt.Sprint("interface ", index)
}

func (k *kernel) has(name string) bool {
	for _, l := range k.links {
		if l.Name == name {
			return true
		}
	}
	return false
}

func (k *kernel) running(index int) bool {
	const both = unix.IFF_UP | unix.IFF_LOWER_UP
	l := k.links[index]
	return l != nil && l.RawFlags&both == both && l.RawFlags&unix.IFF_DORMANT == 0
}

func (k *kernel) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(k.addresses, func(a netlink.Addr) bool { return prefix(a.IPNet).Addr() == addr })
}

// sample returns an address that stands for the hosts of a network. Nothing is sent to it.
func (k *kernel) sample(p netip.Prefix) netip.Addr {
	first := p.Masked().Addr()
	if public := publicSample[first.BitLen()]; piece(p) && p.Contains(public) {
		return public
	}
	for addr := first.Next(); p.Contains(addr); addr = addr.Next() {
		if !k.isOwn(addr) {
			return addr
		}
	}
	return first
}

// publicSample has addresses that only a default route is likely to cover.
var publicSample = map[int]netip.Addr{32: netip.MustParseAddr("100.1.2.3"), 128: netip.MustParseAddr("2400:1:2::3")}

var routeKinds = map[int]string{unix.RTN_BLACKHOLE: "blackhole ", unix.RTN_UNREACHABLE: "unreachable ", unix.RTN_PROHIBIT: "prohibit ", unix.RTN_LOCAL: "local "}

// describe writes a route as ip route does.
func (k *kernel) describe(r route) string {
	text := routeKinds[r.Type] + r.to.String()
	if r.Gw != nil {
		text += " via " + r.Gw.String()
	}
	if r.Type == unix.RTN_UNICAST && r.LinkIndex != 0 {
		text += " dev " + k.name(r.LinkIndex)
	}
	if r.Table != unix.RT_TABLE_MAIN {
		text += fmt.Sprint(" table ", r.Table)
	}
	return text
}

// lookUp asks the kernel which route a packet would take.
func lookUp(to netip.Addr, options netlink.RouteGetOptions) (route, bool) {
	found, err := netlink.RouteGetWithOptions(to.AsSlice(), &options)
	if err != nil || len(found) == 0 {
		return route{}, false
	}
	r := route{Route: found[0]}
	options.FIBMatch = true // this tells the prefix, but not which of several next hops
	if matched, err := netlink.RouteGetWithOptions(to.AsSlice(), &options); err == nil && len(matched) > 0 {
		r.to = prefix(matched[0].Dst)
	}
	return r, true
}

// piece reports whether p is a default route or a piece of one, as 0.0.0.0/1 and 2000::/3 are.
func piece(p netip.Prefix) bool {
	return p.Bits() < 8 || p.Addr().Is6() && p.Bits() < 16 && !p.Addr().IsPrivate()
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
