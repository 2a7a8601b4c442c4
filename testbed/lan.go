package testbed

import (
	"errors"
	"net"
	"net/netip"
	"strconv"

	"github.com/vishvananda/netlink"

	"terminode/testbed/internal/sandbox"
)

// LANInterface is the name of the interface that [Mesh.AddHost] adds to a gateway and its host.
const LANInterface = "lan0"

// AddHost adds a host with the given addresses, such as 192.168.7.100/24, on a
// LAN behind some nodes. These forward IP and take the LAN's lowest addresses:
// 192.168.7.1, 192.168.7.2 and so on. The host's default route leads to the
// first. A node is on one LAN at most, and announces it only if its flags say so.
func (m *Mesh) AddHost(gateways []*Node, addresses ...netip.Prefix) (*Host, error) {
	host, err := m.AddNetwork(LANInterface, gateways...)
	if err != nil {
		return nil, err
	}
	for i, gateway := range gateways {
		err := gateway.Do(func() error {
			errs := []error{sandbox.Sysctl("net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")}
			for _, a := range addresses {
				errs = append(errs, addAddress(LANInterface, netip.PrefixFrom(nth(a, i+1), a.Bits())))
			}
			return errors.Join(errs...)
		})
		if err != nil {
			return nil, err
		}
	}
	return host, host.Do(func() (err error) {
		for _, a := range addresses {
			err = errors.Join(err, addAddress(LANInterface, a), netlink.RouteAdd(&netlink.Route{Gw: nth(a, 1).AsSlice()}))
		}
		return err
	})
}

// AddNetwork adds a host with a switch, and plugs some nodes into it. On each of them the interface
// has the given name and no address, and on the nodes it is down. Nothing is set to forward.
func (m *Mesh) AddNetwork(name string, nodes ...*Node) (*Host, error) {
	host, err := m.newHost("lan-host")
	if err != nil {
		return nil, err
	}
	bridge, err := host.ns.AddBridge(name)
	if err != nil {
		return nil, err
	}
	for i, n := range nodes {
		err := n.ns.AddCable(netlink.LinkAttrs{Name: name}, host.ns, bridge, "port"+strconv.Itoa(i))
		if err != nil {
			return nil, err
		}
	}
	return host, nil
}

func nth(network netip.Prefix, n int) netip.Addr {
	addr := network.Masked().Addr()
	for range n {
		addr = addr.Next()
	}
	return addr
}

// addAddress also brings the interface up.
func addAddress(name string, p netip.Prefix) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	addr := &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
	return errors.Join(netlink.AddrAdd(link, &netlink.Addr{IPNet: addr}), netlink.LinkSetUp(link))
}
