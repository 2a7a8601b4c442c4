package upkeep

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
	"terminode/internal/status"
)

// judgeOffers finds the announced networks that a packet from the mesh would get to.
func (p *pass) judgeOffers() (changed bool) {
	was := p.direct
	p.direct = map[netip.Prefix]bool{}
	for _, network := range p.Announced {
		p.direct[network] = was[network]
		_, hasAddress := p.own(network)
		if p.shares(network) && network.Addr().Is6() && (!hasAddress || !p.sharesIPv6()) {
			continue // many uplinks have no IPv6
		}
		err := p.deliverable(network)
		if err != nil {
			p.note(CheckGateway, status.Fail, "%v is not offered: %v", network, err)
		} else {
			p.Offered = append(p.Offered, network)
		}
	}
	return false
}

// deliverable takes a way to any part of a network for a way to it, as one prefix may stand for several LANs.
func (p *pass) deliverable(network netip.Prefix) error {
	own, ok := p.own(network)
	if !ok {
		return fmt.Errorf("%s has no address of that family, so answers have no way back; set --address, or switch IPv6 on", p.made.Name)
	}
	samples := p.samples(network)
	for _, a := range p.addresses {
		has := prefix(a.IPNet)
		switch {
		case piece(network) || a.LinkIndex == p.made.Index || !has.Overlaps(network):
		case has.IsSingleIP() && p.running(a.LinkIndex):
			samples = append(samples, has.Addr()) // a service of this machine
		case ip.Covers(has.Masked(), network):
			p.direct[network] = true
		}
	}
	if p.shares(network) && !p.has(p.Shared) {
		return fmt.Errorf("there is no interface %s; plug it in, or set --share-uplink to one that ip link lists", p.Shared)
	}
	var first, last error
	for _, addr := range samples {
		if last = p.wayTo(network, addr, p.sample(own)); last == nil {
			return nil
		}
		first = cmp.Or(first, last)
	}
	return first
}

func (p *pass) wayTo(network netip.Prefix, addr, from netip.Addr) error {
	r, found := lookUp(addr, netlink.RouteGetOptions{IifIndex: p.made.Index, SrcAddr: from.AsSlice()})
	if found && r.Type == unix.RTN_LOCAL {
		return nil
	}
	if err := forwards(p.made.Name, addr); err != nil {
		return err
	}
	byDefault := r.to.IsValid() && piece(r.to)
	switch {
	case !found || r.Type != unix.RTN_UNICAST || r.LinkIndex == p.made.Index:
		return fmt.Errorf("this machine has no route there%s", p.remedy(network))
	case p.leadsNowhere(r):
		return fmt.Errorf("the default route on %s leads nowhere; have the DHCP client leave that interface alone", p.name(r.LinkIndex))
	case byDefault && p.direct[network]: // the uplink does not lead to a LAN that is unplugged
		return fmt.Errorf("this machine has lost its route there%s", p.remedy(network))
	case p.shares(network) && p.name(r.LinkIndex) != p.Shared:
		return fmt.Errorf("this machine's way there is through %s, not %s; connect %[2]s, or set --share-uplink to %[1]s", p.name(r.LinkIndex), p.Shared)
	case !p.running(r.LinkIndex):
		return fmt.Errorf("%s has no carrier; connect it", p.name(r.LinkIndex))
	}
	if !byDefault && ip.Covers(r.to, network) {
		p.direct[network] = true
	}
	if err := forwards(p.name(r.LinkIndex), addr); err != nil {
		return err
	}
	if p.Uplink.Silent && (byDefault || slices.ContainsFunc(p.Uplink.Addresses, network.Contains)) {
		return fmt.Errorf("%s does not answer pings; mend the uplink, or set --uplink-check to a host that does", p.Uplink.Host)
	}
	hop, ok := netip.AddrFromSlice(r.Gw.To4())
	if ok && piece(network) {
		p.NextHops = append(p.NextHops, hop)
	}
	return nil
}

// remedy names an interface that is down and would lead to the network, if there is one.
func (p *pass) remedy(network netip.Prefix) string {
	for _, a := range p.addresses {
		if !p.running(a.LinkIndex) && prefix(a.IPNet).Overlaps(network) && a.Scope == unix.RT_SCOPE_UNIVERSE {
			return ", and " + p.name(a.LinkIndex) + " is down; bring it up"
		}
	}
	return "; connect that network, or add the route"
}

// forwards returns an error unless the kernel passes on the packets that arrive on a device.
func forwards(device string, like netip.Addr) error {
	switch {
	case like.Is4() && !switchedOn("ipv4", device, "forwarding"):
		return fmt.Errorf("IP forwarding is off for %s; run sudo sysctl -w net.ipv4.ip_forward=1", device)
	case like.Is6() && !switchedOn("ipv6", "all", "forwarding") && !switchedOn("ipv6", device, "force_forwarding"):
		return fmt.Errorf("IPv6 forwarding is off for %s; run sudo sysctl -w net.ipv6.conf.all.forwarding=1", device)
	}
	return nil
}
