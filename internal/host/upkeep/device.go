package upkeep

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/status"
)

// adopt takes a new device as the measure for later passes.
func (k *Keeper) adopt(name string) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return fmt.Errorf("cannot look up %s: %w", name, err)
	}
	k.made, k.assigned, k.routed, k.noGroups = *link.Attrs(), nil, nil, false
	return nil
}

func (k *Keeper) device() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: k.made.Index, Name: k.made.Name}}
}

// keepDevice mends in place where it can, since a new device lacks what the operator added to the old.
func (p *pass) keepDevice() (changed bool) {
	made, now, device := &p.made, p.links[p.made.Index], p.device()
	if now == nil {
		return p.replaceDevice("was removed")
	}
	up := now.RawFlags&unix.IFF_UP != 0
	multicast := netlink.LinkSetMulticastOn
	if p.NoGroups {
		multicast = netlink.LinkSetMulticastOff
	}
	if p.noGroups != p.NoGroups && multicast(device) == nil { // a new wish, and nothing to mend
		p.noGroups, changed = p.NoGroups, true
	}
	for _, property := range []struct {
		name    string
		differs bool
		restore func() error
	}{
		{"name", now.Name != made.Name, func() error {
			return errors.Join(netlink.LinkSetDown(device), netlink.LinkSetName(device, made.Name), netlink.LinkSetUp(device))
		}},
		{"master", now.MasterIndex != 0, func() error { return netlink.LinkSetNoMaster(device) }},
		{"MTU", now.MTU != made.MTU, func() error { return netlink.LinkSetMTU(device, made.MTU) }},
		{"queue length", now.TxQLen != made.TxQLen, func() error { return netlink.LinkSetTxQLen(device, made.TxQLen) }},
		{"multicast flag", !changed && (now.RawFlags&unix.IFF_MULTICAST == 0) != p.NoGroups, func() error { return multicast(device) }},
		{"ARP flag", (now.RawFlags^made.RawFlags)&unix.IFF_NOARP != 0, func() error { return netlink.LinkSetARPOff(device) }},
		{"MAC address", !bytes.Equal(now.HardwareAddr, made.HardwareAddr), func() error { return netlink.LinkSetHardwareAddr(device, made.HardwareAddr) }},
		{"up state", !up, func() error { return netlink.LinkSetUp(device) }},
	} {
		if !property.differs {
			continue
		}
		if property.restore() != nil {
			return p.replaceDevice("had another " + property.name)
		}
		changed = true
		p.mended("the %s of %s", property.name, made.Name)
	}
	switch {
	case changed:
	case now.RawFlags&unix.IFF_LOWER_UP == 0:
		return p.replaceDevice("had lost its carrier")
	case switchedOn("ipv6", made.Name, "disable_ipv6") && !switchedOn("ipv6", "default", "disable_ipv6"):
		return p.replaceDevice("had IPv6 switched off") // the packaged unit may not write to /proc/sys
	}
	return changed
}

func (p *pass) replaceDevice(why string) (changed bool) {
	if p.links[p.made.Index] != nil {
		_ = netlink.LinkDel(p.device()) // renew will tell
	}
	err := p.renew()
	if err == nil {
		err = p.adopt(p.made.Name)
	}
	if err != nil {
		p.fail(CheckTUN, fmt.Errorf("%s %s, and cannot be made again: %w", p.made.Name, why, err))
	} else {
		p.mended("%s, which %s", p.made.Name, why)
	}
	return true
}

// keepAddresses leaves alone those that it never gave.
func (p *pass) keepAddresses() (changed bool) {
	if p.links[p.made.Index] == nil {
		return false
	}
	var present []netip.Prefix
	for _, a := range p.addresses {
		has := prefix(a.IPNet)
		same := func(other netip.Prefix) bool { return other.Addr() == has.Addr() }
		switch {
		case a.LinkIndex != p.made.Index:
		case slices.Contains(p.Addresses, has) && p.sound(a):
			present = append(present, has)
		case slices.ContainsFunc(p.Addresses, same) || slices.Contains(p.assigned, has):
			_ = netlink.AddrDel(p.device(), &a) // it goes with the device at the latest
			changed = true
		}
	}
	for _, a := range p.Addresses {
		if !slices.Contains(present, a) {
			if !p.addAddress(a) {
				continue
			}
			changed = true
		}
		p.usable = append(p.usable, a)
	}
	p.assigned = p.usable
	return changed
}

// sound reports whether an address will last, and the kernel takes packets for it as its own.
func (p *pass) sound(a netlink.Addr) bool {
	local := func(r route) bool { return r.Type == unix.RTN_LOCAL && r.to.Contains(prefix(a.IPNet).Addr()) }
	return a.Flags&(unix.IFA_F_PERMANENT|unix.IFA_F_DEPRECATED) == unix.IFA_F_PERMANENT &&
		(a.Flags&unix.IFA_F_TENTATIVE != 0 || slices.ContainsFunc(p.routes, local))
}

func (p *pass) addAddress(a netip.Prefix) (added bool) {
	// The route to the network is ours too, so that one step keeps them all.
	err := netlink.AddrReplace(p.device(), &netlink.Addr{IPNet: ipNet(a), Flags: unix.IFA_F_NODAD | unix.IFA_F_NOPREFIXROUTE})
	noIPv6 := a.Addr().Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP))
	switch {
	case noIPv6 && len(p.Addresses) > 1:
		p.note(CheckTUN, status.Warn, "IPv6 is switched off on this machine, so this node has only its IPv4 address; "+
			"run sudo sysctl net.ipv6.conf.all.disable_ipv6=0")
	case noIPv6:
		p.fail(CheckTUN, errNoIPv6)
	case err != nil:
		p.fail(CheckTUN, fmt.Errorf("cannot give %s the address %v: %w", p.made.Name, a, err))
	case slices.Contains(p.assigned, a):
		p.mended("the address %v", a)
	}
	return err == nil
}
