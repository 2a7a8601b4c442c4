package auto

import (
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// maxTries bounds the hops that one node tries for one packet.
const maxTries = 12

func (f *forwarder) Forward(p *wire.Packet) { f.forward(p, 0, nil) }

func (f *forwarder) Take(from wire.ID, p *wire.Packet) {
	n := f.node
	f.table.Survey()
	if p.Dst != n.ID() && f.recent.isSpare(p, n.ID().Tag()) {
		n.Spare(p)
		return
	}
	f.layTrail(from, p)
	if p.Dst == n.ID() && p.Is(wire.Stream) {
		f.carry(p)
	}
	if !n.Received(p) {
		return
	}
	if p.Has(wire.RecordWay) && n.Place().Exact() {
		p.Track = record(p.Track, n.Place().Point)
	}
	f.forward(p, 0, nil)
}

func (f *forwarder) Lost(p *wire.Packet, hop node.Hop, tries int) {
	if tries > 0 && !f.node.Uses(node.Retries) {
		f.node.Drop(p, drop.LinkFailed)
		return
	}
	f.forward(p, tries, f.table.Get(hop.Next))
}

// forward chooses a hop and sends the packet, after some tries of which the last, if any, was to a neighbour that failed.
func (f *forwarder) forward(p *wire.Packet, tries int, failed *neighbor.Node) {
	n, self := f.node, f.node.ID().Tag()
	f.table.Survey()
	unmark(p, self)
	f.passAnchors(p)
	if p.Dst == wire.Broadcast && f.atTarget(p) {
		n.Drop(p, drop.NotThere)
		return
	}
	g := f.gaugeFor(p)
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
		if g.stream != nil {
			g.stream.last = w.next.Tag
			if failed != nil && failed != w.next && failed.ID != p.Dst && failed.Silent() && !f.air.Busy() {
				p.Dead = append(p.Dead, failed.Tag) // the next hop's metrics may still lead there
			}
		}
		if p.Has(wire.Searched) || tries > 0 {
			f.recent.noteSearch(p)
		}
		mark(p, self, w.next.Tag)
		f.air.Send(p, node.Hop{Next: w.next.ID, Choice: w.choice, Quality: w.next.Best.Measured()}, tries)
	}
}

func (f *forwarder) atTarget(p *wire.Packet) bool {
	return !p.Has(wire.HasTarget) || f.node.Place().Known && f.table.Here.Distance(p.Target.Space()) < f.table.Reach/2
}

// giveUp returns an application's packet to its source, which seeks the
// destination anew and sends it once more. Other packets end here.
func (f *forwarder) giveUp(p *wire.Packet, reason drop.Reason) {
	n := f.node
	if !p.Kind.IsData() || p.Has(wire.Resent) || !f.node.Uses(node.Recovery) || !f.afford() {
		n.Drop(p, reason)
		return
	}
	n.Post(p.Bounce())
}
