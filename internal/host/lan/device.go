package lan

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// findLink brings the interface up, and returns it if it has a link and is no other server's client.
func findLink(name string) (*net.Interface, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("there is no interface %s; plug it in, or set --lan to one that ip link lists", name)
	}
	a := link.Attrs()
	switch {
	case a.EncapType != "ether":
		return nil, fmt.Errorf("%s is not like Ethernet; set --lan to an access point, a cable or a bridge", name)
	case a.MasterIndex != 0:
		return nil, fmt.Errorf("%s is a port of a bridge; set --lan to the bridge", name)
	case a.RawFlags&unix.IFF_UP == 0:
		if err := netlink.LinkSetUp(link); err != nil {
			return nil, fmt.Errorf("cannot bring %s up: %w; if it is Wi-Fi, run sudo rfkill unblock wifi", name, err)
		}
	}
	if a.RawFlags&unix.IFF_LOWER_UP == 0 || a.RawFlags&unix.IFF_DORMANT != 0 {
		return nil, fmt.Errorf("%s has no link; connect its cable, or start its access point", name)
	}
	addresses, _ := netlink.AddrList(link, unix.AF_INET) // asking for a server covers what this misses
	for _, addr := range addresses {
		if addr.Flags&unix.IFA_F_PERMANENT == 0 {
			return nil, fmt.Errorf("%s is not served, as it has the address %v from a DHCP server; give --lan a network of its own", name, addr.IP)
		}
	}
	return &net.Interface{Index: a.Index, Name: a.Name, HardwareAddr: a.HardwareAddr}, nil
}

// A device is the LAN's interface, on which all addresses in the range of the LANs are the daemon's.
type device struct {
	lans  netip.Prefix
	index int
}

// keep gives the interface its address.
func (d *device) keep(index int, address netip.Prefix) error {
	d.index = index
	has := d.removeAllBut(address)
	if has {
		return nil
	}
	err := netlink.AddrReplace(d.link(), &netlink.Addr{IPNet: &net.IPNet{IP: address.Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)}})
	if err != nil {
		return fmt.Errorf("cannot give the LAN the address %v: %w", address, err)
	}
	return nil
}

func (d *device) link() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: d.index}}
}

// removeAllBut also clears what a killed daemon left, and reports whether the interface has the address.
func (d *device) removeAllBut(address netip.Prefix) (has bool) {
	addresses, _ := netlink.AddrList(d.link(), unix.AF_INET) // the next pass tries again
	for _, a := range addresses {
		bits, _ := a.Mask.Size()
		if addr := addrOf(a.IP); netip.PrefixFrom(addr, bits) == address {
			has = true
		} else if d.lans.Contains(addr) {
			_ = netlink.AddrDel(d.link(), &a) // likewise
		}
	}
	return has
}

func (d *device) restore() {
	if d.index != 0 {
		d.removeAllBut(netip.Prefix{})
	}
	d.index = 0
}
