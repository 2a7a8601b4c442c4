package trr

import (
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A variant holds the steps in which terminode routing, GPSR and the paper's experiments differ.
type variant struct {
	listLinks func(*wire.Hello)
	local     func(dst wire.ID, lastHopByTLR bool) *neighbor
	localFlag wire.Flags
	// nearTarget takes a packet that is in range of its target, and has not found its destination.
	nearTarget func(*wire.Packet)
	// seekStale takes such a packet if its target is old.
	seekStale func(*wire.Packet)
	deadEnd   func(p *wire.Packet, goal geo.Point)
	piggyback func(wire.Frame) wire.Frame
}

func (f *forwarder) chooseVariant() variant {
	n := f.node
	v := variant{
		listLinks: f.listNeighbors, local: f.table.NextHop, localFlag: wire.UseTLR,
		nearTarget: f.terminate, seekStale: f.floodLocally, deadEnd: f.startWalk,
		piggyback: func(frame wire.Frame) wire.Frame { return frame },
	}
	if n.Mode() == wire.GPSR { // it knows one hop, and searches the whole face round the target
		v.listLinks, v.localFlag, v.nearTarget = func(*wire.Hello) {}, 0, f.forwardRemote
		v.local = func(dst wire.ID, _ bool) *neighbor { return f.table.Get(dst) }
	}
	if !n.Uses(node.RLF) {
		v.seekStale = f.limitLifetime
	}
	if !n.Uses(node.Recovery) {
		v.deadEnd = func(p *wire.Packet, _ geo.Point) { n.Drop(p, drop.DeadEnd) }
	}
	if n.Aids().Overhear {
		v.piggyback = f.piggybackHello
	}
	return v
}
