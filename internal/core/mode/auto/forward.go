package auto

import (
	"encoding/binary"
	"slices"

	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// maxTries bounds the hops that one node tries for one packet.
const maxTries = 12

func (f *forwarder) Forward(p *wire.Packet) { f.forward(p, 0) }

func (f *forwarder) Take(from wire.ID, p *wire.Packet) {
	n := f.node
	f.table.Survey()
	if p.Dst != n.ID && f.recent.isSpare(p, n.ID.Tag()) {
		n.Spare(p)
		return
	}
	if f.layTrail(from, p); p.Dst == n.ID {
		forth, _ := f.habits.of(p, n.Now())
		if forth.used = n.Now(); forth.isStream() {
			f.carry(p)
		}
	}
	if !n.Received(p) {
		return
	}
	if p.Has(wire.Record) && n.Place.Exact() {
		p.Track = record(p.Track, n.Place.Point)
	}
	f.forward(p, 0)
}

func (f *forwarder) Lost(p *wire.Packet, _ node.Hop, tries int) {
	if tries > 0 && !f.uses.retries {
		f.node.Drop(p, drop.LinkFailed)
		return
	}
	f.forward(p, tries)
}

func (f *forwarder) forward(p *wire.Packet, tries int) {
	n, self := f.node, f.node.ID.Tag()
	f.table.Survey()
	unmark(p, self)
	f.passAnchors(p)
	if p.Dst == wire.Broadcast && f.atTarget(p) {
		n.Drop(p, drop.NotThere)
		return
	}
	forth, back := f.habits.of(p, n.Now())
	g := gaugeFor(forth, back, n.Now())
	if forth.isStream() {
		g.stream = f.carry(p)
	}
	switch w := f.choose(p, g); {
	case tries >= maxTries || w.next == nil && tries > 0:
		f.giveUp(p, drop.LinkFailed)
	case w.next == nil && len(f.table.Nodes()) == 0:
		f.giveUp(p, drop.NoNeighbor)
	case w.next == nil || p.TTL == 1 && w.next.ID != p.Dst && p.Has(wire.Searched):
		f.giveUp(p, drop.DeadEnd)
	case (tries > 0 || w.choice == status.Recovery) && !f.afford():
		n.Drop(p, drop.QueueFull)
	default:
		forth.next, forth.used = w.next.Tag, n.Now()
		if p.Has(wire.Searched) || tries > 0 {
			f.recent.noteSearch(p)
		}
		mark(p, self, w.next.Tag)
		f.air.Send(p, node.Hop{Next: w.next.ID, Choice: w.choice, Quality: w.next.Best.Measured(), Stream: forth.isStream() && p.Kind.IsIP()}, tries)
	}
}

func (f *forwarder) atTarget(p *wire.Packet) bool {
	return !p.Has(wire.HasTarget) || f.node.Place.Known && f.table.Here.Distance(p.Target.Space()) < f.table.Reach/2
}

// giveUp returns an application's packet to its source, which seeks the
// destination anew and sends it once more. Other packets end here.
func (f *forwarder) giveUp(p *wire.Packet, reason drop.Reason) {
	n := f.node
	if !p.Kind.IsIP() || p.Has(wire.Resent) || !f.uses.recovery || !f.afford() {
		n.Drop(p, reason)
		return
	}
	header := binary.BigEndian.AppendUint32([]byte{byte(p.Kind)}, p.Seq)
	n.Post(&wire.Packet{
		Kind: wire.KindBounce, Flags: wire.FollowTrail, Dst: p.Src,
		Payload: slices.Concat(header, p.Dst[:], p.Payload),
	})
}
