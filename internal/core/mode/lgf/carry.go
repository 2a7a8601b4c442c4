package lgf

import (
	"math"

	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// maxTries is how often a node sends a packet while only one link leads on.
const maxTries = 5

func (f *forwarder) send(p *wire.Packet, next *neighbor, choice status.Choice, tries int) {
	f.transmit(p, node.Hop{Next: next.id, Choice: choice, Quality: next.reception.Share(f.node.Now())}, tries)
}

func (f *forwarder) transmitOnce(p *wire.Packet, hop node.Hop, _ int) {
	f.node.Sending(p, hop)
	b, start := f.air.NewFrame().Begin()
	f.air.Carry(hop.Next, wire.End(p.Append(b), start, wire.TypePacket), p, math.MaxInt)
}

func (f *forwarder) receivePacket(from, to wire.ID, body []byte) error {
	if to != f.node.ID() {
		return nil
	}
	err := f.packet.Parse(body)
	if err == nil {
		f.Take(from, &f.packet)
	}
	return err
}

// Take takes a packet from a neighbour.
func (f *forwarder) Take(from wire.ID, p *wire.Packet) {
	// A packet crosses a link once each way at most, so a second is a copy whose confirmation was lost.
	if p.Dst != f.node.ID() {
		arrival := visit{p.Ref(), from, true}
		if _, seen := f.visited.Get(arrival); seen {
			f.node.Spare(p)
			return
		}
		f.visited.Put(arrival, struct{}{})
	}
	if f.node.Received(p) {
		f.Forward(p)
	}
}

// Lost takes back a packet that a neighbour has not confirmed. The paper drops
// it (section 6.1). Here it leaves by another link once this one is down.
func (f *forwarder) Lost(p *wire.Packet, hop node.Hop, tries int) {
	nb, last := f.neighbor(hop.Next), len(p.Path)-1
	patient := nb != nil && tries < maxTries
	retreating := last < 0 || p.Path[last] != f.node.ID().Tag()
	switch {
	case patient && (retreating || !nb.down || !f.hasWayOn(p)):
		f.air.Send(p, hop, tries)
	case retreating:
		f.node.Drop(p, drop.LinkFailed)
	default:
		p.Path = p.Path[:last]
		f.forward(p, true, tries)
	}
}

func (f *forwarder) hasWayOn(p *wire.Packet) bool {
	next, _ := f.nextHop(p, true)
	return next != nil
}

func (f *forwarder) LinkFailed(to wire.ID, t wire.Type, body []byte) {
	if nb := f.neighbor(to); nb != nil {
		f.fail(nb, 0)
	}
	if t == wire.TypePacket && f.packet.Parse(body) == nil {
		f.node.Drop(&f.packet, drop.LinkFailed)
	}
}
