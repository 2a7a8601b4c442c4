package upkeep

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/host/firewall"
	"terminode/internal/status"
)

// leadsNowhere reports whether a default route only looks like an uplink. Such is one on an isolated
// radio, and the one that dhcpcd and ConnMan add with a 169.254 address when no DHCP server answers.
func (p *pass) leadsNowhere(r route) bool {
	if !piece(r.to) || r.Type != unix.RTN_UNICAST || r.LinkIndex == 0 || r.LinkIndex == p.made.Index {
		return false
	}
	if slices.ContainsFunc(p.isolations, func(i *firewall.Isolation) bool { return i.Interface == p.name(r.LinkIndex) }) {
		return true
	}
	has := func(linkLocal bool) bool {
		return slices.ContainsFunc(p.addresses, func(a netlink.Addr) bool {
			addr := prefix(a.IPNet).Addr()
			return a.LinkIndex == r.LinkIndex && addr.Is4() && addr.IsLinkLocalUnicast() == linkLocal
		})
	}
	return r.to.Addr().Is4() && r.Gw == nil && has(true) && !has(false)
}

// ownDefaults reports which kinds of default route the machine has of its own, in the family of a network.
func (p *pass) ownDefaults(like netip.Prefix) (uplink, dead bool) {
	for _, r := range p.routes {
		switch {
		case r.LinkIndex == p.made.Index || r.Table != unix.RT_TABLE_MAIN || !piece(r.to) || r.to.Addr().Is4() != like.Addr().Is4():
		case p.leadsNowhere(r):
			dead = true
		case r.Type == unix.RTN_UNICAST:
			uplink = true
		}
	}
	return uplink, dead
}

// parts returns the routes that stand for an accepted network.
func (p *pass) parts(to netip.Prefix) []netip.Prefix {
	uplink, dead := p.ownDefaults(to)
	switch {
	case to.Bits() == 0 && dead && !uplink: // the halves win over any metric
		low, high := halves(to)
		return []netip.Prefix{to, low, high}
	case to == p.LANRange && uplink:
		return around(to, p.outsidersIn(to))
	}
	return []netip.Prefix{to}
}

// outsidersIn returns the hosts in the range of the LANs that the machine needs, and reaches by its uplink.
func (p *pass) outsidersIn(lans netip.Prefix) (hosts []netip.Addr) {
	for _, kind := range []struct {
		role      string
		addresses []netip.Addr
	}{{"the name server", p.NameServers}, {"the peer", p.Peers}, {"the uplink-check", p.Uplink.Addresses}} {
		for _, host := range kind.addresses {
			switch {
			case !lans.Contains(host) || p.isOwn(host) || slices.Contains(hosts, host):
			case p.LAN.Network.Contains(host):
				p.note(CheckRoutes, status.Fail, "%s %v lies in this node's LAN %v; if it is beyond the uplink, set another lan-range on every node", kind.role, host, p.LAN.Network)
			default:
				p.note(CheckRoutes, status.Warn, "%s %v lies in lan-range %v, where no other host beyond the uplink can be reached; set another lan-range on every node", kind.role, host, lans)
				hosts = append(hosts, host)
			}
		}
	}
	return hosts
}

// around returns the fewest prefixes that cover a network but for some addresses.
func around(network netip.Prefix, holes []netip.Addr) []netip.Prefix {
	switch {
	case !slices.ContainsFunc(holes, network.Contains):
		return []netip.Prefix{network}
	case network.IsSingleIP():
		return nil
	}
	low, high := halves(network)
	return append(around(low, holes), around(high, holes)...)
}

func halves(network netip.Prefix) (low, high netip.Prefix) {
	bits, upper := network.Bits(), network.Addr().AsSlice()
	upper[bits/8] |= 0x80 >> (bits % 8)
	addr, _ := netip.AddrFromSlice(upper)
	return netip.PrefixFrom(network.Addr(), bits+1), netip.PrefixFrom(addr, bits+1)
}
