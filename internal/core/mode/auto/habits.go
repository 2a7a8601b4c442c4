package auto

import (
	"terminode/internal/base/clock"
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
	"time"
)

const (
	habitSlots = 256
	// Packets that follow each other within habitGap could overtake each other on
	// different ways. For them the usual next hop counts as loyalty times its cost.
	habitGap = 100 * time.Millisecond
	loyalty  = 0.8
	// sizeMemory is how long the sizes of a pair's packets are remembered.
	sizeMemory = 2 * time.Second
	// headers is about what the mesh adds to a packet.
	headers = 60
)

// habits keep the packets between two nodes on one way, whatever the size of each. They may forget.
type habits struct{ slots *[habitSlots]habit }

type habit struct {
	pair [2]wire.Tag
	size float32 // a running mean
	next wire.Tag
	used clock.Time
}

func (h *habits) of(p *wire.Packet, now clock.Time) *habit {
	if h.slots == nil {
		h.slots = new([habitSlots]habit)
	}
	pair, size := [2]wire.Tag{p.Src.Tag(), p.Dst.Tag()}, float32(len(p.Payload))
	slot := &h.slots[(3*pair[0]+pair[1])%habitSlots]
	if slot.pair != pair || now.Sub(slot.used) > sizeMemory {
		*slot = habit{pair: pair, size: size}
	}
	slot.size += (size - slot.size) / 8
	return slot
}

// A gauge prices hops for one packet, in microseconds of air.
type gauge struct {
	size  int
	usual wire.Tag // or zero
}

func (h *habit) gauge(now clock.Time) gauge {
	g := gauge{size: int(h.size)}
	if now.Sub(h.used) <= habitGap {
		g.usual = h.next
	}
	return g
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
