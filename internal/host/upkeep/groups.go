package upkeep

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/status"
)

// A program that names no interface sends to groups, and joins them, where the
// routes say. They say the mesh only on a machine that has no other network.

var (
	ipv4Groups = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/4"), netip.MustParsePrefix("255.255.255.255/32")}
	ipv6Groups = netip.MustParsePrefix("ff00::/8")
)

// elsewhere reports whether another interface has a route of some kind.
func (p *pass) elsewhere(kind func(netip.Prefix) bool) bool {
	return slices.ContainsFunc(p.routes, func(r route) bool {
		return r.LinkIndex != p.made.Index && r.Table == unix.RT_TABLE_MAIN && r.Type == unix.RTN_UNICAST &&
			(r.LinkIndex == 0 || p.running(r.LinkIndex)) && kind(r.to) && !p.leadsNowhere(r)
	})
}

// groupRoutes plans those of IPv4, where groups otherwise follow the default route. Being longer, ours would beat it.
func (p *pass) groupRoutes() (plans []plan) {
	for _, to := range ipv4Groups {
		if own, ok := p.own(to); ok && !p.NoGroups && !p.elsewhere(func(other netip.Prefix) bool { return other.Contains(to.Addr()) }) {
			plans = append(plans, plan{to, own.Addr(), gatewayMetric})
		}
	}
	return plans
}

// keepIPv6Groups moves our route before or behind the others'. The kernel gives
// every interface one with the same metric, and takes whichever came first.
func (p *pass) keepIPv6Groups() (changed bool) {
	if _, ok := p.own(ipv6Groups); !ok {
		return false
	}
	want := netlink.Route{
		LinkIndex: p.made.Index, Dst: ipNet(ipv6Groups), Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_MULTICAST,
		Protocol: protocol, Priority: ipv6Metric - 1,
	}
	if p.NoGroups || p.elsewhere(func(to netip.Prefix) bool { return !to.Addr().IsLinkLocalUnicast() }) {
		want.Priority = gatewayMetric
	}
	ours := slices.DeleteFunc(slices.Clone(p.routes), func(r route) bool {
		return r.LinkIndex != p.made.Index || r.Table != unix.RT_TABLE_LOCAL || r.to != ipv6Groups
	})
	if !slices.ContainsFunc(ours, func(r route) bool { return r.Priority == want.Priority }) {
		if err := netlink.RouteAppend(&want); err != nil { // another daemon may have one like it
			p.note(CheckRoutes, status.Warn, "cannot add the route to %v: %v", ipv6Groups, err)
			return false
		}
		changed = true
	}
	for _, r := range ours {
		if r.Priority != want.Priority {
			_ = netlink.RouteDel(&r.Route) // it may just have gone
			changed = true
		}
	}
	return changed
}
