package upkeep

import (
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
	"terminode/internal/status"
)

// The LAN has a routing table of its own, which leads to the mesh for all but what this node offers. By
// the machine's routes, a phone's packets would head for an uplink that is not shared, and be dropped.

// lanRulePriority comes before the rules of VPNs.
const lanRulePriority = protocol

var anyIPv4 = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

// lanTable follows from the TUN device's name, so that daemons on one machine differ, and each finds what it left in a crash.
func lanTable(tun string) int {
	const each = 1000
	return protocol*each + int(crc32.ChecksumIEEE([]byte(tun))%each)
}

// adoptLAN keeps a LAN inside the border for as long as its interface has the address, such as one that a killed daemon left.
func (p *pass) adoptLAN() (changed bool) {
	if p.LAN.Interface == "" || p.LAN.Network.IsValid() {
		return false
	}
	for _, a := range p.addresses {
		has := prefix(a.IPNet)
		if p.name(a.LinkIndex) == p.LAN.Interface && ip.Covers(p.LANRange, has.Masked()) && has.Addr() == ip.Nth(has.Masked(), 1) {
			p.LAN.Network = has.Masked()
		}
	}
	return false
}

func (p *pass) keepLANRoutes() (changed bool) {
	wanted := p.lanRoutes()
	for _, r := range p.routes {
		if r.Table == p.table && !slices.ContainsFunc(wanted, r.sameAs) {
			_ = netlink.RouteDel(&r.Route) // it may just have gone
		}
	}
	for _, want := range wanted {
		if slices.ContainsFunc(p.routes, want.sameAs) {
			continue
		}
		err := netlink.RouteReplace(&want.Route)
		if err != nil {
			p.note(CheckRoutes, status.Fail, "cannot add the LAN's route to %v: %v", want.to, err)
		}
	}
	p.keepLANRule()

	// A connection keeps the NAT of its first packet, so those that began through the mesh must begin again.
	translating := p.LAN.Network.IsValid() && slices.Contains(p.Offered, anyIPv4)
	if translating && !p.translating {
		_, _ = netlink.ConntrackDeleteFilters(netlink.ConntrackTable, unix.AF_INET, untranslated(p.LAN.Network)) // else they time out
	}
	p.translating = translating
	return false
}

func (r route) sameAs(other route) bool {
	return r.Table == other.Table && r.to == other.to && r.Type == other.Type && r.LinkIndex == other.LinkIndex
}

func (p *pass) lanRoutes() (routes []route) {
	if !p.LAN.Network.IsValid() {
		return nil
	}
	// The kernel goes on to the machine's own tables for a route of the type throw.
	for _, to := range append([]netip.Prefix{p.LAN.Network}, p.Offered...) {
		if to.Addr().Is4() {
			routes = append(routes, route{netlink.Route{Table: p.table, Dst: ipNet(to), Type: unix.RTN_THROW, Protocol: protocol}, to})
		}
	}
	if slices.Contains(p.Offered, anyIPv4) {
		return routes
	}
	toMesh := netlink.Route{Table: p.table, Dst: ipNet(anyIPv4), Type: unix.RTN_UNICAST, Protocol: protocol, LinkIndex: p.made.Index, Scope: netlink.SCOPE_LINK}
	return append(routes, route{toMesh, anyIPv4})
}

func (p *pass) keepLANRule() {
	missing := p.LAN.Network.IsValid()
	for _, rule := range p.rules {
		switch {
		case rule.Table != p.table:
		case missing && rule.IifName == p.LAN.Interface && prefix(rule.Src) == p.LAN.Network:
			missing = false
		default:
			_ = netlink.RuleDel(&rule) // it may just have gone
		}
	}
	if !missing {
		return
	}
	rule := netlink.NewRule()
	rule.Priority, rule.Table, rule.IifName, rule.Src = lanRulePriority, p.table, p.LAN.Interface, ipNet(p.LAN.Network)
	err := netlink.RuleAdd(rule)
	if err != nil {
		p.note(CheckRoutes, status.Warn, "cannot add the LAN's routing rule (%v), so phones follow this machine's own routes; use a kernel with policy routing", err)
	}
}
