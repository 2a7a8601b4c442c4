package auto

import (
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
)

const (
	// headers is about what the mesh adds to a packet.
	headers = 60
	// streamSize is what a stream's packets and their answers are priced at, so that all keep to one way.
	streamSize = 1240
	// A change of way reorders packets. So until a stream has metrics, its last hop counts as loyalty times its cost.
	loyalty = 0.6
)

// A gauge prices hops for one packet, in microseconds of air.
type gauge struct {
	size   int
	stream *stream // or nil
}

func (f *forwarder) gaugeFor(p *wire.Packet) gauge {
	switch {
	case p.Is(wire.Stream):
		return gauge{streamSize, f.carry(p)}
	case p.Is(wire.Answer):
		return gauge{size: streamSize}
	}
	return gauge{size: len(p.Payload)}
}

func (g gauge) cost(nb *neighbor.Node) float64 { return g.favour(nb) * nb.Cost(g.size+headers) }

func (g gauge) costVia(nb *neighbor.Node, onward wire.Adjacency) float64 {
	return g.favour(nb) * (nb.Cost(g.size+headers) + nb.CostOnward(g.size+headers, onward))
}

func (g gauge) favour(nb *neighbor.Node) float64 {
	if g.stream != nil && nb.Tag == g.stream.last {
		return loyalty
	}
	return 1
}
