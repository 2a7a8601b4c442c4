package testbed

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/vishvananda/netlink"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
	"terminode/testbed/internal/medium"
	"terminode/testbed/internal/receiver"
)

// A Node is a Host with a radio, a GPS receiver and a daemon.
type Node struct {
	*Host
	MAC  net.HardwareAddr
	IPv6 netip.Addr
	IPv4 netip.Addr // 10.77.0.1 for the first node; a peer has only one of the two

	Dir     string // for files that should end with the mesh
	KeyFile string // the node's own copy of the network key
	Socket  string // terminoded's control socket
	State   string // the daemon's state folder, which outlives Stop and Start
	Serial  string // the receiver's port

	mesh     *Mesh
	index    int
	cfg      NodeConfig
	receiver *receiver.Receiver
	cables   []*CableEnd
	peers    []netip.AddrPort // that it calls through tunnels
	listens  bool             // for others

	mu     sync.Mutex
	motion medium.Motion
	gps    GPS

	life      sync.Mutex // held across a start or an end
	process   *process
	radioDown bool
	peak      int64
	crashes   []error
}

func (m *Mesh) newNode(i int, cfg NodeConfig) (*Node, error) {
	host, err := m.newHost(cmp.Or(cfg.Name, "n"+strconv.Itoa(i)))
	if err != nil {
		return nil, err
	}
	id, dir := nodeID(i), filepath.Join(m.dir, strconv.Itoa(i))
	n := &Node{
		Host: host, MAC: id[:], Dir: dir,
		KeyFile: filepath.Join(dir, "key"), Socket: filepath.Join(dir, "control.sock"), State: filepath.Join(dir, "state"),
		mesh: m, index: i, cfg: cfg, gps: cfg.GPS,
	}
	n.Move(cfg.At)
	if n.receiver, err = receiver.New(); err != nil {
		return nil, err
	}
	m.atClose(n.receiver.Close)
	n.Serial = n.receiver.Device()
	if err := os.Mkdir(dir, 0o755); err != nil {
		return nil, err
	}
	if err := n.Plug(); err != nil {
		return nil, err
	}
	return n, m.kind.install(n)
}

// Plug gives the node a new radio interface, after [Node.Unplug].
func (n *Node) Plug() error {
	m := n.mesh
	if m.bridge != nil {
		if err := m.bridge.Plug(n.ns, Interface, nodeID(n.index), n.hears(), medium.Pace(*m.cfg.Bridge)); err != nil {
			return err
		}
		return n.onRadio(netlink.LinkSetUp)
	}
	if err := n.Do(func() error { return m.air.Plug(n.index, Interface) }); err != nil {
		return err
	}
	return n.onRadio(func(link netlink.Link) error {
		return errors.Join(netlink.LinkSetHardwareAddr(link, n.MAC), netlink.LinkSetUp(link))
	})
}

// Unplug removes the node's radio interface, like pulling out a USB adapter.
func (n *Node) Unplug() error { return n.onRadio(netlink.LinkDel) }

func (n *Node) hears() (ids []wire.ID) {
	for i, other := range n.mesh.cfg.Nodes {
		if i != n.index && n.mesh.cfg.Radio(i, n.index, geo.Vec(other.At).Distance(geo.Vec(n.cfg.At))) >= 0.5 {
			ids = append(ids, nodeID(i))
		}
	}
	return ids
}

func (n *Node) onRadio(f func(netlink.Link) error) error { return n.onLink(Interface, f) }

func (n *Node) onLink(name string, f func(netlink.Link) error) error {
	return n.Do(func() error {
		link, err := netlink.LinkByName(name)
		if err == nil {
			err = f(link)
		}
		if err != nil {
			return fmt.Errorf("%s of %s: %w", name, n.Name, err)
		}
		return nil
	})
}
