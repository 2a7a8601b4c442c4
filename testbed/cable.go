package testbed

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"

	"terminode/testbed/internal/medium"
)

const peerPort = 9771

// CableConfig describes a cable between two nodes. Each gets a further
// interface, eth0 for its first cable, and its daemon is told to use it.
type CableConfig struct {
	A, B int // indexes into the Nodes
	// Mbit is the most that each end sends, in Mbit/s. Zero is no limit.
	Mbit  float64
	Delay time.Duration // one way
	Loss  float64       // from 0 to 1
	// Tunnel makes it an IP network, such as LTE or a VPN, over which B is a UDP peer of A.
	// The interfaces are then wan0 and so on, and have IPv4 addresses.
	Tunnel bool
}

// A Cable is a link beside the radios. Watch, Sent and Pcap do not see its frames.
type Cable struct {
	A, B CableEnd

	wire *medium.Wire
}

// A CableEnd is a cable's interface on one node.
type CableEnd struct {
	Node      *Node
	Interface string
	Addr      netip.Addr // of a Tunnel
}

// Cut makes the cable fail silently: frames vanish, and both ends stay up.
func (c *Cable) Cut() { c.wire.SetCut(true) }

// Mend undoes Cut.
func (c *Cable) Mend() { c.wire.SetCut(false) }

func (m *Mesh) buildCables() error {
	for i, cfg := range m.cfg.Cables {
		if min(cfg.A, cfg.B) < 0 || max(cfg.A, cfg.B) >= len(m.Nodes) || cfg.A == cfg.B {
			return fmt.Errorf("cable %d joins nodes %d and %d, but needs two different ones from 0 to %d", i, cfg.A, cfg.B, len(m.Nodes)-1)
		}
		if !(cfg.Mbit >= 0 && cfg.Delay >= 0 && 0 <= cfg.Loss && cfg.Loss <= 1) {
			return fmt.Errorf("cable %d has Mbit %v, Delay %v and Loss %v, but none may be negative, nor Loss above 1", i, cfg.Mbit, cfg.Delay, cfg.Loss)
		}
		c := &Cable{wire: &medium.Wire{Mbit: cfg.Mbit, Delay: cfg.Delay, Loss: cfg.Loss, Seed: m.cfg.Seed + uint64(i)}}
		m.atClose(c.wire.Close)
		c.A.Node, c.B.Node = m.Nodes[cfg.A], m.Nodes[cfg.B]
		if cfg.Tunnel { // a /31 of the addresses that RFC 2544 keeps for benchmarks
			c.A.Addr = netip.AddrFrom4([4]byte{198, 18, byte(i >> 7), byte(i << 1)})
			c.B.Addr = c.A.Addr.Next()
			c.A.Node.peers, c.B.Node.listens = append(c.A.Node.peers, netip.AddrPortFrom(c.B.Addr, peerPort)), true
		}
		if err := errors.Join(c.plug(&c.A), c.plug(&c.B)); err != nil {
			return fmt.Errorf("cable %d: %w", i, err)
		}
		m.Cables = append(m.Cables, c)
	}
	return nil
}

func (c *Cable) plug(end *CableEnd) error {
	n, routed := end.Node, end.Addr.IsValid()
	if end.Interface = "eth" + strconv.Itoa(len(n.cableEnds(false))); routed {
		end.Interface = "wan" + strconv.Itoa(len(n.cableEnds(true)))
	}
	n.cables = append(n.cables, end)
	id := nodeID(n.index)
	mac := net.HardwareAddr{id[0], 0, byte(len(n.cables) >> 8), byte(len(n.cables)), id[4], id[5]}
	if err := n.Do(func() error { return c.wire.Plug(end.Interface) }); err != nil {
		return err
	}
	return n.onLink(end.Interface, func(link netlink.Link) error {
		if err := netlink.LinkSetHardwareAddr(link, mac); err != nil || !routed {
			return errors.Join(err, netlink.LinkSetUp(link))
		}
		return addAddress(end.Interface, netip.PrefixFrom(end.Addr, 31))
	})
}

func (n *Node) cableEnds(routed bool) (ends []*CableEnd) {
	for _, end := range n.cables {
		if end.Addr.IsValid() == routed {
			ends = append(ends, end)
		}
	}
	return ends
}

// onCables leaves out an interface that a test has removed.
func (n *Node) onCables(f func(netlink.Link) error) {
	for _, end := range n.cables {
		_ = n.onLink(end.Interface, f)
	}
}
