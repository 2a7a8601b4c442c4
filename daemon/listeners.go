package daemon

import (
	"net"
	"net/netip"
	"slices"
)

// Listens implements router.Driver. The kernel knows which groups this node's programs
// have joined. Phones' membership reports are often missing, so a LAN listens to all.
func (l *loop) Listens(group netip.Addr) bool {
	device, err := net.InterfaceByName(l.tunName)
	if err != nil || l.lan != nil {
		return true
	}
	joined, err := device.MulticastAddrs()
	isGroup := func(a net.Addr) bool { return a.String() == group.String() }
	return err != nil || len(joined) == 0 || slices.ContainsFunc(joined, isGroup) // a list that can be read holds the group of all nodes
}
