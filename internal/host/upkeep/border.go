package upkeep

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
	"terminode/internal/host/firewall"
	"terminode/internal/status"
)

// maxExits bounds the interfaces that lead to one announced network.
const maxExits = 8

// keepBorder puts the rules in place before it lets the kernel forward, and never does that without them.
func (p *pass) keepBorder() (changed bool) {
	needed := p.neededSysctls()
	changed = p.switchOffAllBut(needed)
	off := slices.DeleteFunc(needed, func(s firewall.Sysctl) bool { return !isOff(s) })
	for _, s := range off {
		if !slices.Contains(p.switched, s) {
			p.switched = append(p.switched, s)
		}
	}
	policy := p.policy()
	mended, err := p.border.Keep(policy)
	switch {
	case err != nil && (policy.Tracks || len(policy.Switched) > 0):
		p.note(CheckBorder, status.Fail, "%v", err)
		return p.switchOffAllBut(nil)
	case err != nil:
		p.note(CheckBorder, status.Warn, "%v", err)
		return changed
	case mended:
		p.mended("the rules at the border of the mesh")
	}
	return p.switchOn(off) || changed
}

func (p *pass) policy() firewall.Policy {
	policy := firewall.Policy{LAN: p.LAN, Uplink: p.Shared, Switched: slices.Clone(p.switched)}
	for _, a := range p.Addresses {
		policy.Addresses = append(policy.Addresses, a.Addr())
	}
	if p.LAN.Network.IsValid() {
		policy.Addresses = append(policy.Addresses, ip.Nth(p.LAN.Network, 1))
	}
	for _, network := range p.Announced {
		if !p.shares(network) {
			policy.Exits = append(policy.Exits, p.exits(network)...)
		}
	}
	var nat firewall.ForeignNAT
	for i, e := range policy.Exits {
		policy.Exits[i] = p.heedNAT(&nat, e)
	}
	policy.Tracks = len(p.Announced) > 0 || switchedOn("ipv4", "all", firewall.Forwarding) || switchedOn("ipv6", "all", firewall.Forwarding)
	return policy
}

// heedNAT takes the operator's NAT at an exit to mean that only the inside may open connections, the node's own LAN included.
func (p *pass) heedNAT(nat *firewall.ForeignNAT, e firewall.Exit) firewall.Exit {
	translates := func(in string, from netip.Addr) bool {
		return from.Is4() == e.Network.Addr().Is4() && nat.Translates(firewall.Flow{In: in, Out: e.Interface, From: from, To: e.Network.Addr()})
	}
	if !slices.ContainsFunc(p.Addresses, func(own netip.Prefix) bool { return translates(p.made.Name, own.Addr()) }) {
		return e
	}
	e.BothWays = false
	e.LANNeedsNAT = p.LAN.Network.IsValid() && e.Network.Addr().Is4() && !translates(p.LAN.Interface, p.LAN.Network.Addr())
	return e
}

// shares reports whether an announced network stands for the shared uplink.
func (p *pass) shares(network netip.Prefix) bool { return p.Shared != "" && network.Bits() == 0 }

// exits returns the interfaces that lead to an announced network. A default route stands for the
// uplink alone, not for every network that the machine is on, and nobody comes in from an uplink.
func (p *pass) exits(network netip.Prefix) (exits []firewall.Exit) {
	add := func(interfaces []string, bothWays bool) {
		for _, name := range interfaces {
			known := slices.ContainsFunc(exits, func(e firewall.Exit) bool { return e.Interface == name })
			if !known && len(exits) < maxExits {
				exits = append(exits, firewall.Exit{Interface: name, Network: network, BothWays: bothWays && name != p.Shared})
			}
		}
	}
	uplinks := p.interfacesOf(func(to netip.Prefix) bool { return piece(to) && to.Overlaps(network) })
	if piece(network) {
		add(uplinks, false)
		return exits
	}
	direct := p.interfacesOf(func(to netip.Prefix) bool { return !piece(to) && to.Overlaps(network) })
	add(direct, true)
	whole := p.interfacesOf(func(to netip.Prefix) bool { return !piece(to) && ip.Covers(to, network) })
	if len(whole) == 0 && !p.direct[network] {
		add(uplinks, len(direct) == 0)
	}
	return exits
}

// interfacesOf returns the interfaces, other than the mesh's, that have a route of some kind.
func (p *pass) interfacesOf(kind func(netip.Prefix) bool) (names []string) {
	for _, r := range p.routes {
		if r.Type != unix.RTN_UNICAST || r.LinkIndex == p.made.Index || !kind(r.to) || p.leadsNowhere(r) {
			continue
		}
		if r.LinkIndex != 0 {
			names = append(names, p.name(r.LinkIndex))
		}
		for _, hop := range r.MultiPath {
			names = append(names, p.name(hop.LinkIndex))
		}
	}
	return names
}

func (p *pass) keepStandIn() (changed bool) {
	err := p.standIn.Keep(p.StandIn)
	if err != nil {
		p.note(CheckBorder, status.Warn, "%v", err)
	}
	return false
}

// Close undoes what outlasts the TUN device. The rules stay if forwarding cannot be switched off.
func (k *Keeper) Close() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	p := &pass{Keeper: k}
	p.run(p.keepLANRoutes, p.keepStandIn)
	p.switchOffAllBut(nil)
	if len(k.switched) > 0 {
		return errors.New("forwarding cannot be switched off again, so the rules that guard it stay; sudo nft list ruleset shows them")
	}
	return k.border.Lift()
}

// untranslated picks the connections of a LAN that have no NAT.
type untranslated netip.Prefix

func (lan untranslated) MatchConntrackFlow(flow *netlink.ConntrackFlow) bool {
	source, _ := netip.AddrFromSlice(flow.Forward.SrcIP)
	return netip.Prefix(lan).Contains(source.Unmap()) && flow.Forward.SrcIP.Equal(flow.Reverse.DstIP)
}
