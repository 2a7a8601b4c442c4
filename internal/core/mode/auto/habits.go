package auto

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
)

const (
	habitSlots = 256
	// From bulky bytes on, a link's rate matters more than the count of hops.
	bulky = 400
	// Bulky packets are a stream once streamStart have come, each within streamGap of the one before.
	streamStart = 4
	streamGap   = 150 * time.Millisecond
	// Without quotes too, a change of way reorders packets. So
	// while bulky packets follow each other within habitGap, the usual next hop counts as loyalty times its cost.
	habitGap = 500 * time.Millisecond
	loyalty  = 0.6
	// sizeMemory is how long the sizes of a pair's packets are remembered.
	sizeMemory = 2 * time.Second
	// headers is about what the mesh adds to a packet.
	headers = 60
)

// habits keep the packets between two nodes on one way, whatever the size of each. They may forget.
type habits struct{ slots *[habitSlots]habit }

type habit struct {
	pair [2]wire.Tag  // in order
	ways [2]direction // from each of them
}

type direction struct {
	size           float32 // a running mean
	previous, next wire.Tag
	used           clock.Time
	run            uint8 // packets in quick succession, up to streamStart
}

func (d *direction) isStream() bool { return d.run == streamStart && d.size >= bulky }

// of counts a packet in, and returns its direction and the opposite one.
func (h *habits) of(p *wire.Packet, now clock.Time) (forth, back *direction) {
	if h.slots == nil {
		h.slots = new([habitSlots]habit)
	}
	src, dst := p.Src.Tag(), p.Dst.Tag()
	pair, size := [2]wire.Tag{min(src, dst), max(src, dst)}, float32(len(p.Payload))
	slot := &h.slots[(3*pair[0]+pair[1])%habitSlots]
	if slot.pair != pair {
		*slot = habit{pair: pair}
	}
	if forth, back = &slot.ways[0], &slot.ways[1]; src > dst {
		forth, back = back, forth
	}
	if forth.used == 0 || now.Sub(forth.used) > sizeMemory {
		*forth = direction{size: size}
	}
	switch gap := now.Sub(forth.used); {
	case gap <= streamGap:
		forth.run = min(forth.run+1, streamStart)
	case forth.run < streamStart || gap > habitGap:
		forth.run = 0
	}
	if forth.size += (size - forth.size) / 8; len(p.Path) > 0 {
		forth.previous = p.Path[len(p.Path)-1]
	}
	return forth, back
}

// A gauge prices hops for one packet, in microseconds of air.
type gauge struct {
	size           int
	usual, retrace wire.Tag // or zero
	stream         *stream  // or nil
}

// gaugeFor has the answers to a stream retrace its way. Long hops would suit their
// size, but drown in the stream; and on its links they carry the receipts for free.
func gaugeFor(forth, back *direction, now clock.Time) gauge {
	switch {
	case now.Sub(back.used) <= habitGap && back.size >= bulky && back.size > 2*forth.size:
		return gauge{size: int(back.size), retrace: back.previous}
	case now.Sub(forth.used) <= habitGap && forth.size >= bulky:
		return gauge{size: int(forth.size), usual: forth.next}
	}
	return gauge{size: int(forth.size)}
}

func (g gauge) cost(nb *neighbor.Node) float64 { return g.favour(nb) * nb.Cost(g.size+headers) }

func (g gauge) costVia(nb *neighbor.Node, onward wire.Link) float64 {
	return g.favour(nb) * (nb.Cost(g.size+headers) + nb.CostOnward(g.size+headers, onward))
}

func (g gauge) favour(nb *neighbor.Node) float64 {
	if nb.Tag == g.usual {
		return loyalty
	}
	return 1
}
