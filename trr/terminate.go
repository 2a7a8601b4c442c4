package trr

import (
	"math"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// From section III-E.
const (
	termTRR   = 3 // hops left to a packet whose destination is not where it should be
	termRLF   = 4 // hops that a copy lives
	rlfCopies = 6
	rlfRanges = 2 // how far the copies are aimed, in radio ranges
)

// terminate ends TRR for a packet that is in range of its target but has not found its destination.
func (f *forwarder) terminate(p *wire.Packet) {
	switch {
	case p.Has(wire.RLFCopy):
		f.node.Drop(p, drop.NotThere)
	case p.Has(wire.UseRLF):
		f.seekStale(p)
	default:
		f.limitLifetime(p)
	}
}

func (f *forwarder) limitLifetime(p *wire.Packet) {
	p.TTL, p.NextAnchor = min(p.TTL, termTRR), uint8(len(p.Anchors))
	f.forwardRemote(p)
}

// floodLocally is Restricted Local Flooding: copies go to points all round this node.
func (f *forwarder) floodLocally(p *wire.Packet) {
	n := f.node
	for i := range rlfCopies {
		c := *p
		c.Flags |= wire.RLFCopy
		c.TTL, c.NextAnchor, c.Perimeter = termRLF, uint8(len(p.Anchors)), wire.Perimeter{}
		c.Target = n.Plane().Point(geo.Polar(rlfRanges*n.Range(), 2*math.Pi*float64(i)/rlfCopies))
		f.forwardRemote(&c)
	}
}
