// Package link owns the air. It knows the neighbours, decides which frame goes
// next, and seals and opens them all.
package link

import (
	"io"

	"terminode/internal/core/node"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// MinMTU keeps the parts of a frame few.
const MinMTU = 256

// A Driver sends the payload of an Ethernet frame, to a neighbour or to wire.Broadcast.
type Driver interface {
	Transmit(to wire.ID, frame []byte, class status.Class)
}

// A Client takes the messages that are not the layer's own, as a node.Forwarder does.
type Client interface {
	Message(from, to wire.ID, t wire.Type, body []byte) error
	Undelivered(to wire.ID, t wire.Type, body []byte)
}

// A Layer turns a node's frames into sealed ones for the radio, and back.
type Layer struct {
	node          *node.Node
	driver        Driver
	client        Client
	mtu           int
	seal          *seal.Link
	frame, sealed []byte // scratch
	strangers     strangers
	fragments
}

// New returns the link layer of a node.
func New(n *node.Node, d Driver, c Client, mtu int, keys []seal.Key, entropy io.Reader) (l *Layer, err error) {
	l = &Layer{node: n, driver: d, client: c, mtu: mtu, strangers: newStrangers(n)}
	l.startFragments()
	l.seal, err = seal.New(&n.Clock, n.ID, keys, entropy, l)
	if err != nil {
		return nil, err
	}
	l.SetMTU(mtu)
	return l, nil
}

func (l *Layer) SetMTU(mtu int) {
	l.mtu = max(mtu, MinMTU)
	l.seal.Fit(l.node.Forwarding, l.mtu)
}
func (l *Layer) SetKeys(keys []seal.Key)      { l.seal.SetKeys(keys) }
func (l *Layer) Strangers() []status.Stranger { return l.strangers.list() }
func (l *Layer) NewFrame() wire.Frame         { return wire.NewFrame(l.frame, l.node.Forwarding) }
func (l *Layer) Transmit(to wire.ID, f wire.Frame, class status.Class) {
	l.TransmitInParts(to, f, class, len(f))
}

func (l *Layer) Room(to wire.ID) int { return l.mtu - l.seal.Overhead(to) }

func (l *Layer) TransmitInParts(to wire.ID, f wire.Frame, class status.Class, limit int) {
	l.frame = f
	if limit = min(limit, l.Room(to)); len(f) > limit {
		l.split(to, f, class, limit)
	} else {
		l.transmitWhole(to, f, class)
	}
}

func (l *Layer) transmitWhole(to wire.ID, f wire.Frame, class status.Class) {
	l.sealed = l.seal.Seal(l.sealed[:0], to, f)
	l.emit(to, l.sealed, class)
}

func (l *Layer) Handshake(to wire.ID, frame []byte) { l.emit(to, frame, status.Handshake) }

func (l *Layer) emit(to wire.ID, frame []byte, class status.Class) {
	l.node.Counters.FramesSent[class]++
	l.node.Counters.BytesSent[class] += uint64(len(frame))
	l.driver.Transmit(to, frame, class)
}

func (l *Layer) Receive(from, to wire.ID, frame []byte) (readable bool) {
	n := l.node
	if to != n.ID && to != wire.Broadcast && !n.Aids.Overhear {
		return false
	}
	n.Counters.FramesReceived++
	n.Counters.BytesReceived += uint64(len(frame))
	if !from.Unicast() {
		n.Count(drop.Malformed)
		return false
	}
	return l.seal.Open(from, to, frame)
}

func (l *Layer) Reject(from wire.ID, reason drop.Reason) {
	l.node.Count(reason)
	if reason == drop.WrongKey || reason == drop.Version {
		l.strangers.meet(from, reason, 0)
	}
}

// Twins implements seal.Host.
func (l *Layer) Twins(id wire.ID) { l.node.Clash(id.IPv6(), id, id) }

func (l *Layer) Accept(from, to wire.ID, plain []byte) {
	n := l.node
	if from == n.ID { // only in an open mesh: the seal notices this in others
		l.Reject(from, drop.Duplicate)
		return
	}
	mode, messages := wire.Frame(plain).Open()
	if messages.Err() == nil && !n.Forwarding.WorksWith(mode) {
		n.Count(drop.WrongMode)
		l.strangers.meet(from, drop.WrongMode, mode)
		return
	}
	l.strangers.forget(from)
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		if t == wire.TypeFragment {
			messages.Require(l.receiveFragment(from, to, body) == nil)
		} else {
			messages.Require(l.client.Message(from, to, t, body) == nil)
		}
	}
	if messages.Err() != nil {
		n.Count(drop.Malformed)
	}
}

func (l *Layer) Failed(to wire.ID, frame []byte) {
	plain, ok := l.seal.Peek(nil, to, frame)
	if !ok {
		return
	}
	_, messages := wire.Frame(plain).Open()
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		l.client.Undelivered(to, t, body)
	}
}
