package firewall

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A Policy says what may cross the border of the mesh. The mesh and the node's LAN are inside.
type Policy struct {
	LAN       LAN
	Addresses []netip.Addr // the node's own on the inside
	Exits     []Exit
	Uplink    string // the interface that is shared through NAT, if any
	// Switched is what the daemon has switched on, and must switch off again.
	Switched []Sysctl
	// Tracks must be set with Exits or an Uplink, and where the machine forwards for others.
	// Without it no connection is tracked, which spares a team's node that work.
	Tracks bool
}

// A LAN is an interface with the network that the node serves there. Without a network it is none.
type LAN struct {
	Interface string
	Network   netip.Prefix
}

// An Exit is an interface that leads to an announced network.
type Exit struct {
	Interface   string
	Network     netip.Prefix
	BothWays    bool // its hosts may open connections too
	LANNeedsNAT bool // the operator's NAT there is for the mesh, and misses the node's own LAN
}

// A Sysctl is the setting net.Family.conf.Device.Name.
type Sysctl struct{ Family, Device, Name string }

// The names of Sysctl.
const (
	Forwarding      = "forwarding"
	ForceForwarding = "force_forwarding"
	AcceptRA        = "accept_ra"
)

// switchedPrefix starts the name of a chain that stands for a Sysctl. So the note of what to
// undo lasts as long as the setting does: through a crash, but not through a reboot.
const switchedPrefix = "switched/"

func (s Sysctl) chain() string { return switchedPrefix + s.Family + "/" + s.Device + "/" + s.Name }

// A Border is the table, named after the TUN device, that enforces a Policy. It drops and
// translates only packets of the mesh, so the rest of the machine's firewall holds as before.
type Border struct {
	TUN  string
	kept kept
}

// Keep makes the table, unless it is as it left it. Mended says that something had changed it.
func (b *Border) Keep(p Policy) (mended bool, err error) {
	chains := []chain{
		filterChain("input", nftables.ChainHookInput, nftables.ChainPriorityFilter, b.input(p)...),
		filterChain("forward", nftables.ChainHookForward, nftables.ChainPriorityMangle, b.forward(p)...),
		{name: "outward", rules: b.outward(p)},
		{name: "inward", rules: inward(p)},
	}
	for _, s := range p.Switched {
		chains = append(chains, chain{name: s.chain(), rules: guard(p, s)})
	}
	translations := b.postrouting(p)
	if len(translations) > 0 {
		chains = append(chains, chain{
			name: "postrouting", hook: nftables.ChainHookPostrouting, priority: nftables.ChainPriorityNATSource, kind: nftables.ChainTypeNAT, rules: translations,
		})
	}
	mended, err = b.kept.keep(b.TUN, table{nftables.TableFamilyINet, chains})
	if err != nil {
		return false, fmt.Errorf("cannot guard the border of the mesh (%w); use a kernel that has nf_tables, with its modules for ct and NAT", err)
	}
	return mended, nil
}

// input keeps outsiders from the node's inside addresses, for which Linux takes packets on any interface.
func (b *Border) input(p Policy) []rule {
	rules := []rule{all(iifname(b.TUN), accept), all(iifname("lo"), accept)}
	if p.LAN.Network.IsValid() {
		rules = append(rules, all(iifname(p.LAN.Interface), saddr(p.LAN.Network), accept))
	}
	for _, e := range p.Exits {
		if e.BothWays {
			rules = append(rules, all(iifname(e.Interface), saddr(e.Network), accept))
		}
	}
	if p.Tracks { // the operator has forwarded a port there
		rules = append(rules, all(dnat, accept))
	}
	return append(rules, dropInside(p)...)
}

func dropInside(p Policy) (rules []rule) {
	for _, a := range p.Addresses {
		rules = append(rules, all(daddr(netip.PrefixFrom(a, a.BitLen())), drop))
	}
	return rules
}

// forward sorts packets by whether they come from the inside or go there. It leaves the others alone.
func (b *Border) forward(p Policy) []rule {
	rules := []rule{all(iifname(b.TUN), goTo("outward"))}
	if lan := p.LAN; lan.Network.IsValid() {
		rules = append(rules,
			within(lan.Interface),
			all(iifname(lan.Interface), saddr(lan.Network), goTo("outward")),
			all(oifname(lan.Interface), daddr(lan.Network), goTo("inward")))
	}
	rules = append(rules, all(oifname(b.TUN), goTo("inward")))
	if p.LAN.Network.IsValid() {
		rules = append(rules, all(iifname(p.LAN.Interface), drop))
	}
	rules = append(rules, dropInside(p)...) // with the daemon down they are not local, and would follow the default route
	for _, s := range p.Switched {
		rules = append(rules, jump(s.chain()))
	}
	return rules
}

// within passes what stays on an interface. With br_netfilter, which Docker loads, a bridge's own frames count as forwarded.
func within(name string) rule { return all(iifname(name), oifname(name), accept) }

// crossing begins both directions. A port that the operator forwards with DNAT is meant to be reached.
func crossing(p Policy) []rule {
	if !p.Tracks {
		return []rule{clampMSS}
	}
	return []rule{clampMSS, all(dnat, accept)}
}

func (b *Border) outward(p Policy) []rule {
	rules := crossing(p)
	if lan := p.LAN; lan.Network.IsValid() {
		rules = append(rules, all(iifname(lan.Interface), oifname(b.TUN), accept), all(oifname(lan.Interface), daddr(lan.Network), accept))
	}
	if p.Uplink != "" { // what NAT would pass over must not leave with an inside address
		rules = append(rules, all(oifname(p.Uplink), snat, accept), all(oifname(p.Uplink), firstPacket, accept), all(oifname(p.Uplink), drop))
	}
	for _, e := range p.Exits {
		rules = append(rules, all(oifname(e.Interface), daddr(e.Network), accept))
	}
	return append(rules, drop)
}

func inward(p Policy) []rule {
	rules := crossing(p)
	if p.Uplink != "" {
		rules = append(rules, all(iifname(p.Uplink), established, snat, accept))
	}
	for _, e := range p.Exits {
		if e.BothWays {
			rules = append(rules, all(iifname(e.Interface), saddr(e.Network), accept))
		}
		rules = append(rules, all(iifname(e.Interface), established, accept)) // with the errors of routers on the way
	}
	return append(rules, drop)
}

// guard keeps a setting that was switched on for the mesh from making the machine a router for others.
func guard(p Policy, s Sysctl) []rule {
	if s.Name == AcceptRA {
		return nil
	}
	opened := ipv4
	if s.Family == "ipv6" {
		opened = ipv6
	}
	bridged := all(betweenBridges, accept)
	if s.Device != "all" {
		opened, bridged = all(opened, iifname(s.Device)), all(betweenBridges, within(s.Device))
	}
	if !p.Tracks {
		return []rule{bridged, all(opened, drop)}
	}
	return []rule{bridged, all(established, accept), all(dnat, accept), all(opened, drop)}
}

func (b *Border) postrouting(p Policy) (rules []rule) {
	masquerade := rule{&expr.Masq{}}
	if p.Uplink != "" {
		rules = append(rules, all(iifname(b.TUN), oifname(p.Uplink), masquerade))
	}
	if p.Uplink != "" && p.LAN.Network.IsValid() {
		rules = append(rules, all(iifname(p.LAN.Interface), oifname(p.Uplink), masquerade))
	}
	for _, e := range p.Exits {
		if e.LANNeedsNAT {
			rules = append(rules, all(iifname(p.LAN.Interface), oifname(e.Interface), daddr(e.Network), masquerade))
		}
	}
	return rules
}

// Abandoned returns what a daemon that was killed had switched on.
func (b *Border) Abandoned() (switched []Sysctl) {
	chains, _ := list(unix.NFT_MSG_GETCHAIN, unix.NFPROTO_INET, tablePrefix+b.TUN) // without nftables there are none
	for _, c := range chains {
		name, ok := strings.CutPrefix(c.text(unix.NFTA_CHAIN_NAME), switchedPrefix)
		parts := strings.Split(name, "/")
		if ok && len(parts) == 3 {
			switched = append(switched, Sysctl{parts[0], parts[1], parts[2]})
		}
	}
	return switched
}

// Lift removes the table, if it is there.
func (b *Border) Lift() error {
	err := b.kept.remove(b.TUN, nftables.TableFamilyINet)
	if err != nil {
		return fmt.Errorf("cannot remove the rules for %s (%w); sudo nft list tables shows what is left", b.TUN, err)
	}
	return nil
}
