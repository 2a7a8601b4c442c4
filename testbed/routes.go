package testbed

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"

	"github.com/vishvananda/netlink"

	"terminode/testbed/internal/sandbox"
)

// A Route tells a node's kernel where to send the packets for another. Nodes are indexes into the Config's.
type Route struct {
	At, To, Via int
	// With OnCable, Via is reached over the cable with the index Cable, and not by radio.
	OnCable bool
	Cable   int
}

func (cfg *Config) checkRoutes() error {
	for i, r := range cfg.Routes {
		if min(r.At, r.To, r.Via) < 0 || max(r.At, r.To, r.Via) >= len(cfg.Nodes) || r.At == r.To || r.At == r.Via {
			return fmt.Errorf("route %d leads from node %d to %d via %d, but needs nodes from 0 to %d, and the first only once", i, r.At, r.To, r.Via, len(cfg.Nodes)-1)
		}
		if r.OnCable && (r.Cable < 0 || r.Cable >= len(cfg.Cables) || !cfg.Cables[r.Cable].joins(r.At, r.Via)) {
			return fmt.Errorf("route %d takes cable %d, which does not join nodes %d and %d", i, r.Cable, r.At, r.Via)
		}
	}
	return nil
}

func (c CableConfig) joins(a, b int) bool { return c.A == a && c.B == b || c.A == b && c.B == a }

type fixedRoute struct{}

func (fixedRoute) install(n *Node) error {
	n.IPv4, n.IPv6 = nodeIPv4(n.index), nodeID(n.index).IPv6()
	return n.Do(func() error {
		return errors.Join(addAddress("lo", netip.PrefixFrom(n.IPv4, 32)), addAddress("lo", netip.PrefixFrom(n.IPv6, 128)),
			forwardIPv4(), sandbox.Sysctl("net.ipv6.conf.all.forwarding=1", "net.ipv4.conf.all.rp_filter=0",
				"net.ipv4.conf.default.rp_filter=0", "net.ipv4.conf."+Interface+".rp_filter=0"))
	})
}

// command only stands for the node's being on, so that it is started and killed like any other.
func (fixedRoute) command(*Node) *exec.Cmd { return exec.Command("sleep", "infinity") }

func (fixedRoute) ready(*Node) bool { return true }

// setRoutes comes before each start, since an interface that goes down loses its routes.
func (n *Node) setRoutes() error {
	for _, r := range n.mesh.cfg.Routes {
		if r.At != n.index || n.mesh.cfg.Daemon != FixedRoute {
			continue
		}
		to, via := n.mesh.Nodes[r.To], n.mesh.Nodes[r.Via]
		near, far := Interface, Interface
		if r.OnCable {
			c := n.mesh.Cables[r.Cable]
			near, far = c.A.Interface, c.B.Interface
			if c.B.Node == n {
				near, far = far, near
			}
		}
		var mac net.HardwareAddr
		err := via.onLink(far, func(link netlink.Link) error {
			mac = link.Attrs().HardwareAddr
			return nil
		})
		if err != nil {
			return err
		}
		err = n.onLink(near, func(link netlink.Link) error {
			linkLocal := netip.AddrFrom16([16]byte{0xfe, 0x80, 14: via.MAC[4], 15: via.MAC[5]})
			return errors.Join(addRoute(link, n.IPv4, to.IPv4, via.IPv4, mac), addRoute(link, n.IPv6, to.IPv6, linkLocal, mac))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// addRoute also fixes the gateway's MAC address, so that not even ARP takes any air.
func addRoute(link netlink.Link, from, to, gateway netip.Addr, mac net.HardwareAddr) error {
	index := link.Attrs().Index
	route := &netlink.Route{LinkIndex: index, Dst: netlink.NewIPNet(to.AsSlice()), Gw: gateway.AsSlice()}
	if to.Is4() {
		route.Src, route.Flags = from.AsSlice(), int(netlink.FLAG_ONLINK)
	}
	neighbor := &netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: gateway.AsSlice(), HardwareAddr: mac}
	return errors.Join(netlink.NeighSet(neighbor), netlink.RouteReplace(route))
}
