package router

import (
	"io"

	"terminode/internal/core/node"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A link turns a node's frames into sealed ones for the radio, and back.
type link struct {
	node      *node.Node
	driver    Driver
	mtu       int
	seal      *seal.Link
	sealed    []byte // scratch
	strangers strangers
	fragments
}

func (l *link) start(n *node.Node, keys []seal.Key, entropy io.Reader) (err error) {
	l.node, l.strangers = n, newStrangers(n)
	l.startFragments()
	l.seal, err = seal.New(&n.Clock, n.ID, keys, entropy, l)
	return err
}

func (l *link) Notify(e node.Event) { l.driver.Notify(e) }

func (l *link) Room(to wire.ID) int { return l.mtu - l.seal.Overhead(to) }

func (l *link) Transmit(to wire.ID, f wire.Frame, class status.Class, limit int) {
	if limit = min(limit, l.Room(to)); len(f) > limit {
		l.split(to, f, class, limit)
	} else {
		l.transmitWhole(to, f, class)
	}
}

func (l *link) transmitWhole(to wire.ID, f wire.Frame, class status.Class) {
	l.sealed = l.seal.Seal(l.sealed[:0], to, f)
	l.emit(to, l.sealed, class)
}

func (l *link) Handshake(to wire.ID, frame []byte) { l.emit(to, frame, status.Handshake) }

func (l *link) emit(to wire.ID, frame []byte, class status.Class) {
	l.node.Counters.FramesSent[class]++
	l.node.Counters.BytesSent[class] += uint64(len(frame))
	l.driver.Transmit(to, frame, class)
}

func (l *link) receive(from, to wire.ID, frame []byte) (readable bool) {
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

func (l *link) Reject(from wire.ID, reason drop.Reason) {
	l.node.Count(reason)
	switch {
	case from == l.node.ID && reason == drop.Duplicate:
		l.strangers.meetTwin()
	case reason == drop.WrongKey || reason == drop.Version:
		l.strangers.meet(from, reason, 0)
	}
}

func (l *link) Accept(from, to wire.ID, plain []byte) {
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
		messages.Require(n.Dispatch(from, to, t, body) == nil)
	}
	if messages.Err() != nil {
		n.Count(drop.Malformed)
	}
}

func (l *link) failed(to wire.ID, frame []byte) {
	plain, ok := l.seal.Peek(nil, to, frame)
	if !ok {
		return
	}
	_, messages := wire.Frame(plain).Open()
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		l.node.Forwarder.LinkFailed(to, t, body)
	}
}
