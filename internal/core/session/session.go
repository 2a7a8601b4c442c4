// Package session is what happens between the two ends of a packet's way. The source
// compresses the IP headers and writes what relays need to know of the flow into the
// packet's own header, and the destination restores the packet. No relay reads a payload.
package session

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	maxPeers = 1024
	// From bulky bytes on, a link's rate matters more than the count of hops.
	bulky = 400
	// Packets are in quick succession once streamStart have come, each within
	// streamGap of the one before, and until a pause of streamPause.
	streamStart = 4
	streamGap   = 150 * time.Millisecond
	streamPause = 500 * time.Millisecond
)

// A Cadence tells whether a flow's packets come in quick succession. The zero value is ready.
type Cadence struct {
	last clock.Time
	run  uint8
}

// Next counts a packet in, and reports whether it is part of such a succession.
func (c *Cadence) Next(now clock.Time) bool {
	switch gap := now.Sub(c.last); {
	case c.last != 0 && gap <= streamGap:
		c.run = min(c.run+1, streamStart)
	case c.run < streamStart || gap > streamPause:
		c.run = 0
	}
	c.last = now
	return c.run == streamStart
}

// Ends are this node's ends of the ways to other nodes.
type Ends struct {
	node  *node.Node
	peers *table.Table[wire.ID, peer]
	// One packet may be restored while another is being sent.
	compressed, restored []byte
}

type peer struct {
	Cadence
	size     float32    // a running mean of what is sent to it
	streamed clock.Time // when a packet of a stream last came from it, or zero
}

// New returns the ends of a node.
func New(n *node.Node) *Ends {
	return &Ends{node: n, peers: table.New[wire.ID, peer](&n.Clock, maxPeers, 4*streamPause)}
}

// Wrap makes p carry an IP packet to a node, whose ID is zero while it is not known. The payload is valid until the next call.
func (e *Ends) Wrap(p *wire.Packet, packet []byte, to wire.ID) {
	flow := ip.Classify(packet)
	e.compressed = ip.Between(e.node.ID(), to).Compress(e.compressed[:0], packet)
	p.Kind, p.Dst, p.Payload = wire.KindIP, to, e.compressed
	p.Priority, p.Flow, p.Traits = flow.Priority, flow.Label, flow.Traits|e.Traits(to, len(packet))
}

// Traits counts a packet to a node in, and returns whether it is part of a stream or answers one.
func (e *Ends) Traits(to wire.ID, size int) wire.Traits {
	if !to.Unicast() {
		return 0
	}
	peer, _ := e.peers.Touch(to)
	if peer.size == 0 {
		peer.size = float32(size)
	}
	peer.size += (float32(size) - peer.size) / 8
	quick := peer.Next(e.node.Now())
	switch {
	case quick && peer.size >= bulky:
		return wire.Stream
	case peer.streamed != 0 && e.node.Since(peer.streamed) <= streamPause:
		return wire.Answer
	}
	return 0
}

// Unwrap returns the IP packet that p carries. It is valid until the next call.
func (e *Ends) Unwrap(p *wire.Packet) (packet []byte, ok bool) {
	if p.Is(wire.Stream) && p.Dst == e.node.ID() {
		peer, _ := e.peers.Touch(p.Src)
		peer.streamed = e.node.Now()
	}
	e.restored, ok = ip.Between(p.Src, p.Dst).Expand(e.restored[:0], p.Payload)
	return e.restored, ok
}
