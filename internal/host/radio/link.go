package radio

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

// minMTU is the least that an 802.11 interface can be set to.
const minMTU = 256

// A Link is an interface as the kernel describes it.
type Link struct {
	Name    string
	Index   int
	ID      wire.ID
	MTU     int // at most MaxMTU
	Up      bool
	Carrier bool
	WiFi    bool   // only a Keeper finds that out
	driver  string // as ip link calls the type, or "device" for hardware
	Master  string // the bridge or bond that it is a port of
}

// Find returns the Ethernet-like interface of that name.
func Find(name string) (Link, error) {
	found, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return Link{}, fmt.Errorf("there is no interface %q; plug the adapter in, or set --interface to %s", name, candidates())
	}
	if err != nil {
		return Link{}, fmt.Errorf("cannot look up interface %q: %w", name, err)
	}
	a := found.Attrs()
	switch {
	case !ethernet(a):
		return Link{}, fmt.Errorf("%s does not carry Ethernet frames; set --interface to %s", name, candidates())
	case a.MTU < minMTU:
		return Link{}, fmt.Errorf("%s has an MTU of only %d; raise it: sudo ip link set %[1]s mtu 1500", name, a.MTU)
	}
	return Link{
		Master: master(a), driver: found.Type(), Name: a.Name, Index: a.Index, ID: wire.ID(a.HardwareAddr), MTU: min(a.MTU, MaxMTU),
		Up: a.RawFlags&unix.IFF_UP != 0, Carrier: a.RawFlags&unix.IFF_LOWER_UP != 0,
	}, nil
}

// Wired guesses whether the interface is a cable. A TAP device is taken for an emulated radio unless it
// is named as Ethernet is, and so is any virtual device that is a node's first.
func (l Link) Wired(first bool) bool {
	switch {
	case l.WiFi || l.Index == 0:
		return false
	case l.driver == "tuntap":
		return strings.HasPrefix(l.Name, "eth") && !first
	}
	return l.driver == "device" || !first
}

func (l Link) isWiFi() bool {
	if l.driver != "device" {
		return false
	}
	_, notNew := FindWireless(l)
	_, notOld := os.Stat("/sys/class/net/" + l.Name + "/wireless") // a driver without nl80211
	return notNew == nil || notOld == nil
}

func master(a *netlink.LinkAttrs) string {
	if a.MasterIndex == 0 {
		return ""
	}
	m, err := netlink.LinkByIndex(a.MasterIndex)
	if err != nil || m.Type() == "vrf" { // that takes only IP
		return ""
	}
	return "the " + m.Type() + " " + m.Attrs().Name
}

func ethernet(a *netlink.LinkAttrs) bool {
	// An 802.11 interface in monitor mode stops looking like Ethernet, but can be changed back.
	kind := a.EncapType == "ether" || strings.HasPrefix(a.EncapType, "ieee802.11")
	return kind && len(a.HardwareAddr) == len(wire.ID{}) && wire.ID(a.HardwareAddr).Unicast()
}

func candidates() string {
	const most = 8
	all, _ := net.Interfaces()
	var names []string
	for _, i := range all {
		if len(i.HardwareAddr) == len(wire.ID{}) && len(names) < most {
			names = append(names, i.Name)
		}
	}
	if len(names) == 0 {
		return "its name (ip link shows none that would do)"
	}
	return "one of: " + strings.Join(names, ", ")
}

func (l Link) setUp(up bool) error {
	device := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.Index}}
	if up {
		return netlink.LinkSetUp(device)
	}
	return netlink.LinkSetDown(device)
}
