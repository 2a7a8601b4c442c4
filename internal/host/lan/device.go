package lan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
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

// A device remembers what was changed in the kernel.
type device struct {
	lans      netip.Prefix
	index     int
	forwarded map[string]bool // the interfaces whose forwarding was off
}

// keep gives the interface its address, and has the kernel forward what arrives on some interfaces.
func (d *device) keep(index int, address netip.Prefix, forwarding ...string) error {
	if d.index = index; !d.removeAllBut(address) {
		addr := &netlink.Addr{IPNet: &net.IPNet{IP: address.Addr().AsSlice(), Mask: net.CIDRMask(address.Bits(), 32)}}
		if err := netlink.AddrReplace(d.link(), addr); err != nil {
			return fmt.Errorf("cannot give the LAN the address %v: %w", address, err)
		}
	}
	for _, name := range forwarding {
		if forwards(name) {
			continue
		}
		if err := setForwarding(name, true); err != nil {
			return fmt.Errorf("IP forwarding is off for %s, and cannot be switched on: %w; run sudo sysctl -w net.ipv4.ip_forward=1", name, err)
		}
		if d.forwarded == nil {
			d.forwarded = map[string]bool{}
		}
		d.forwarded[name] = true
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
	for name := range d.forwarded {
		_ = setForwarding(name, false) // the interface may be gone
	}
	d.index, d.forwarded = 0, nil
}

func forwards(name string) bool {
	value, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + name + "/forwarding")
	return err == nil && strings.TrimSpace(string(value)) != "0"
}

// setForwarding uses netlink, since the packaged unit may not write to /proc/sys.
func setForwarding(name string, on bool) error {
	const devconfForwarding = 1 // IPV4_DEVCONF_FORWARDING in linux/ip.h
	link, err := netlink.LinkByName(name)
	if err != nil {
		return errors.New("the interface is missing")
	}
	var value uint32
	if on {
		value = 1
	}
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(link.Attrs().Index)
	spec := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	spec.AddRtAttr(unix.AF_INET, nil).AddRtAttr(unix.IFLA_INET_CONF, nil).AddRtAttr(devconfForwarding, nl.Uint32Attr(value))
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	request.AddData(header)
	request.AddData(spec)
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}
