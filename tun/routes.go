package tun

import (
	"net/netip"

	"terminode/internal/host/upkeep"
)

// SetAddresses makes sure that the interface has the wanted addresses, and
// removes those among the old ones that are no longer wanted.
func (d *Device) SetAddresses(wanted, old []netip.Prefix) error {
	return upkeep.SetAddresses(d.link, wanted, old)
}

// ErrNoIPv6 says that an address was refused because IPv6 is switched off.
var ErrNoIPv6 = upkeep.ErrNoIPv6

// SetRoutes makes the kernel send the prefixes to the mesh, from one of the
// addresses. It leaves out, and returns, those that would take traffic from
// one of this machine's own networks or from its uplink.
func (d *Device) SetRoutes(prefixes, addresses []netip.Prefix) (refused []netip.Prefix, err error) {
	return upkeep.SetRoutes(d.link, prefixes, addresses)
}
