package upkeep

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
	"terminode/internal/status"
)

const (
	// gatewayMetric is above what DHCP clients and NetworkManager give an uplink,
	// even one that they think has no connectivity.
	gatewayMetric = 50000
	// ipv6Metric is what the kernel gives the network of an address.
	ipv6Metric = 256
	// protocol marks our routes in ip route. It is unassigned in rtnetlink.h.
	protocol = 77
)

// A plan is a route that should be there.
type plan struct {
	to     netip.Prefix
	source netip.Addr
	metric int // the least
}

func (p *pass) ours(r route) bool {
	return r.LinkIndex == p.made.Index && r.Protocol == protocol && r.Table == unix.RT_TABLE_MAIN
}

// fulfils ignores the source of an IPv6 route, which is left out for the mesh's network.
func (p *pass) fulfils(r route, want plan) bool {
	return p.ours(r) && r.to == want.to && r.Type == unix.RTN_UNICAST && r.Gw == nil && r.MTU == 0 && r.Priority >= want.metric &&
		(!want.source.IsValid() || r.Src.Equal(want.source.AsSlice()))
}

func (p *pass) meshRoutes() (plans []plan) {
	for _, a := range p.usable {
		if a.Addr().Is4() {
			plans = append(plans, plan{a.Masked(), a.Addr(), 0})
		} else { // the kernel refuses a source in its first moments
			plans = append(plans, plan{to: a.Masked(), metric: ipv6Metric})
		}
	}
	return plans
}

// own returns this node's address in the family of a network.
func (p *pass) own(like netip.Prefix) (netip.Prefix, bool) {
	i := slices.IndexFunc(p.usable, func(a netip.Prefix) bool { return a.Addr().Is4() == like.Addr().Is4() })
	if i < 0 {
		return netip.Prefix{}, false
	}
	return p.usable[i], true
}

func (p *pass) keepRoutes() (changed bool) {
	plans := append(p.meshRoutes(), p.groupRoutes()...)
	for _, to := range p.Accepted {
		own, ok := p.own(to)
		if !p.mayRoute(to, ok) {
			continue
		}
		for _, part := range p.parts(to) {
			if !slices.ContainsFunc(plans, func(other plan) bool { return other.to == part }) {
				plans = append(plans, plan{part, own.Addr(), gatewayMetric})
			}
		}
		p.Routed = append(p.Routed, to)
	}
	p.routes = slices.DeleteFunc(p.routes, func(r route) bool {
		stale := p.ours(r) && !slices.ContainsFunc(plans, func(want plan) bool { return p.fulfils(r, want) })
		if stale {
			_ = netlink.RouteDel(&r.Route) // it may just have gone
			changed = true
		}
		return stale
	})
	return p.addRoutes(plans) || changed
}

// mayRoute says why not, if an accepted network must be left out. The kernel
// prefers the longer prefix to any metric, so a route could take traffic from this machine's own.
func (p *pass) mayRoute(to netip.Prefix, hasAddress bool) bool {
	if a := to.Addr(); a.IsLoopback() || a.IsLinkLocalUnicast() || a.IsMulticast() || !piece(to) && slices.Contains(p.Announced, to) {
		return false
	}
	if !hasAddress {
		if to.Addr().Is4() {
			p.note(CheckRoutes, status.Warn, "a gateway offers %v, but this node has no IPv4 address; set --address", to)
		}
		return false
	}
	for _, r := range p.routes {
		switch {
		case r.LinkIndex == p.made.Index || r.Table != unix.RT_TABLE_MAIN || !ip.Covers(r.to, to) || p.leadsNowhere(r):
		case to.Bits() == 0: // it waits behind the uplink by its metric
		case p.attached(r):
			p.note(CheckRoutes, status.Warn, "a gateway offers %v, but this machine is on that network by the route %s; "+
				"if they are two networks, renumber one", to, p.describe(r))
			return false
		case piece(to) && r.Type == unix.RTN_UNICAST:
			p.note(CheckRoutes, status.OK, "%v waits behind this machine's own route %s", to, p.describe(r))
			return false
		}
	}
	return true
}

// attached reports whether a route is that of a network which this machine is on, and not merely a way to one.
func (p *pass) attached(r route) bool {
	if r.Type != unix.RTN_UNICAST || r.Gw != nil || piece(r.to) || !p.running(r.LinkIndex) {
		return false
	}
	return r.Protocol == unix.RTPROT_KERNEL || r.Protocol == unix.RTPROT_RA ||
		slices.ContainsFunc(p.addresses, func(a netlink.Addr) bool { return a.LinkIndex == r.LinkIndex && prefix(a.IPNet).Masked() == r.to })
}

func (p *pass) addRoutes(plans []plan) (changed bool) {
	had := p.routed
	p.routed = map[netip.Prefix]bool{}
	for _, want := range plans {
		if slices.ContainsFunc(p.routes, func(r route) bool { return p.fulfils(r, want) }) {
			p.routed[want.to] = true
			continue
		}
		switch err := p.addRoute(want, had[want.to]); {
		case err == nil:
			p.routed[want.to], changed = true, true
			if had[want.to] {
				p.mended("the route to %v", want.to)
			}
		case !p.tentative(want.source): // else the end of that brings another pass
			p.fail(CheckRoutes, fmt.Errorf("cannot add the route to %v: %w", want.to, err))
		}
	}
	return changed
}

func (p *pass) tentative(addr netip.Addr) bool {
	return slices.ContainsFunc(p.addresses, func(a netlink.Addr) bool {
		return prefix(a.IPNet).Addr() == addr && a.Flags&unix.IFA_F_TENTATIVE != 0
	})
}

// addRoute goes behind a route to the same network, such as another daemon's, unless that was put in the place of ours.
func (p *pass) addRoute(want plan, lost bool) error {
	add := netlink.Route{
		LinkIndex: p.made.Index, Dst: ipNet(want.to), Src: want.source.AsSlice(),
		Scope: netlink.SCOPE_LINK, Protocol: protocol, Priority: want.metric,
	}
	for ; ; add.Priority++ {
		i := slices.IndexFunc(p.routes, func(r route) bool {
			return r.Table == unix.RT_TABLE_MAIN && r.to == want.to && r.Priority == add.Priority
		})
		if i < 0 {
			return netlink.RouteAdd(&add)
		}
		if r := p.routes[i]; lost && r.Protocol != protocol && !p.attached(r) {
			return netlink.RouteReplace(&add)
		}
	}
}

// judgeRoutes asks the kernel whether packets do take our routes, and names what takes them instead.
func (p *pass) judgeRoutes() (changed bool) {
	for _, a := range p.usable {
		p.judgeRoute(a.Masked(), true)
	}
	for _, to := range p.Routed {
		p.judgeRoute(to, false)
	}
	return false
}

func (p *pass) judgeRoute(to netip.Prefix, mesh bool) {
	if !p.routed[to] {
		return
	}
	for _, addr := range p.samples(to) {
		taken, found := lookUp(addr, netlink.RouteGetOptions{})
		if found && (taken.LinkIndex == p.made.Index || p.isOwn(addr) || taken.Type == unix.RTN_BROADCAST) {
			continue
		}
		switch r, known := p.culprit(addr, taken, found); {
		case !known:
			p.note(CheckRoutes, status.Fail, "a rule keeps packets for %v from the mesh; ip rule lists them", addr)
		case p.leadsNowhere(r):
			p.note(CheckRoutes, status.Fail, "the route %s leads nowhere, and hides %v; have the DHCP client leave %s alone", p.describe(r), to, p.name(r.LinkIndex))
		case !mesh && p.attached(r):
			continue // a part of a larger network, which is nearer this way
		case piece(to) && r.Type == unix.RTN_UNICAST && (r.LinkIndex == 0 || p.running(r.LinkIndex)):
			p.note(CheckRoutes, status.OK, "%v waits behind this machine's own route %s", to, p.describe(r))
		default:
			p.note(CheckRoutes, status.Fail, "the route %s takes packets for %v from the mesh; remove it, or use another network", p.describe(r), to)
		}
		return
	}
}

// maxSamples bounds the work on a machine with very many routes.
const maxSamples = 32

// samples returns an address for each part of a network that may be routed apart.
func (p *pass) samples(of netip.Prefix) []netip.Addr {
	samples := []netip.Addr{p.sample(of)}
	add := func(part netip.Prefix) {
		if ip.Covers(of, part) && piece(part) == piece(of) && len(samples) < maxSamples && !slices.Contains(samples, p.sample(part)) {
			samples = append(samples, p.sample(part))
		}
	}
	for _, r := range p.routes {
		if r.Table != unix.RT_TABLE_LOCAL && r.Table != p.table && r.LinkIndex != p.made.Index {
			add(r.to)
		}
	}
	for _, rule := range p.rules {
		if rule.Dst != nil {
			add(prefix(rule.Dst))
		}
	}
	return samples
}

// culprit finds the route that a look-up took. One that refuses packets fails the look-up, and is not told.
func (p *pass) culprit(addr netip.Addr, taken route, found bool) (longest route, known bool) {
	for _, r := range p.routes {
		fits := r.Type != unix.RTN_UNICAST && r.Type != unix.RTN_THROW && r.Table != unix.RT_TABLE_LOCAL
		if found {
			fits = r.to == taken.to && r.Type == taken.Type && (r.LinkIndex == taken.LinkIndex || r.Type != unix.RTN_UNICAST || len(r.MultiPath) > 0)
		}
		if fits && r.to.Contains(addr) && (!known || r.to.Bits() > longest.to.Bits()) {
			longest, known = r, true
		}
	}
	return longest, known
}
