// Package link owns the air. It knows the neighbours, decides which frame each
// interface sends next, and numbers and seals the frames as they leave.
package link

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/seal"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// MinMTU keeps the parts of a frame few.
const MinMTU = 256

// An Interface is a radio, a cable or a tunnel. Its index among a node's is its port.
type Interface struct {
	Name   string
	Medium status.Medium
	Addr   wire.Addr
	MTU    int
	Down   bool
}

// OneRadio returns the interfaces of a node that has just a radio, with the node's ID for its address.
func OneRadio(id wire.ID, mtu int) []Interface {
	return []Interface{{Name: "radio", Addr: wire.Addr(id), MTU: mtu}}
}

// An Outbound is the payload of an Ethernet frame on its way to the driver.
type Outbound struct {
	Port     int
	To       wire.Addr
	Priority wire.Priority
	Class    status.Class
	Bytes    []byte
	// Packets are those inside, for a simulator that follows them.
	Packets []*wire.Packet
}

// An Inbound is the payload of an Ethernet frame from the driver.
type Inbound struct {
	Port     int
	From, To wire.Addr
	// Age is how long ago the frame came, if the driver knows. Link rates are measured by it.
	Age   time.Duration
	Bytes []byte
}

// A Driver sends frames. It should hold no more than keeps the interface busy, so that the backlog stays in the Layer.
type Driver interface {
	// Ready reports whether a port has room. After a no, the driver calls Resume once it has.
	Ready(port int) bool
	// Transmit keeps nothing of f. It takes the few more frames that belong to one turn even if it is not ready.
	Transmit(f *Outbound)
}

// A Layer stands between a node's interfaces and all its other parts.
type Layer struct {
	node      *node.Node
	driver    Driver
	onFailure func(to wire.ID, t wire.Type, body []byte)
	ports     []*port
	neighbors *neighbor.Table
	strangers strangers
	keys      []seal.Key
	entropy   io.Reader

	frame, sealed, signed []byte // scratch
	out                   Outbound
	items
	fragments
	hops
}

// New returns the link layer of a node.
func New(n *node.Node, d Driver, interfaces []Interface, keys []seal.Key, entropy io.Reader) (*Layer, error) {
	if len(interfaces) == 0 {
		return nil, errors.New("a node needs an interface or a peer")
	}
	l := &Layer{node: n, driver: d, neighbors: neighbor.NewTable(n), strangers: newStrangers(n), keys: keys, entropy: entropy}
	l.startFragments()
	for i, in := range interfaces {
		if in.MTU < MinMTU {
			return nil, fmt.Errorf("the MTU of %s is %d: raise it to at least %d", in.Name, in.MTU, MinMTU)
		}
		l.ports = append(l.ports, l.newPort(i))
		if err := l.SetInterface(i, in); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Neighbors returns the table that the layer keeps.
func (l *Layer) Neighbors() *neighbor.Table { return l.neighbors }

// SetKeys changes the keys: the first seals, and all open.
func (l *Layer) SetKeys(keys []seal.Key) {
	if len(keys) > 0 {
		l.keys = keys
	}
	for _, p := range l.ports {
		p.seal.SetKeys(keys)
	}
}

// Strangers returns the nodes that this one hears but cannot work with.
func (l *Layer) Strangers() []status.Stranger { return l.strangers.list() }

// Busy reports whether a channel is so loaded that extra frames do more harm than good.
func (l *Layer) Busy() bool {
	return slices.ContainsFunc(l.ports, func(p *port) bool { return p.Channel.Busy() })
}

// HintRate takes the Mbit/s at which the driver says it sends to a station.
func (l *Layer) HintRate(port int, to wire.Addr, mbits float64) {
	if link := l.ports[port].Link(to); link != nil {
		l.neighbors.Hint(link, mbits)
	}
}

// Crowd returns the number of neighbours.
func (l *Layer) Crowd() int { return len(l.neighbors.Nodes()) }
