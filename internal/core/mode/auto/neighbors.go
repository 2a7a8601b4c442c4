package auto

import (
	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

func (f *forwarder) Met() { f.hellos.Hurry() }

func (f *forwarder) Solicited() { f.hellos.Answer() }

func (f *forwarder) Neighbors() []status.Neighbor { return f.table.Describe() }

func (f *forwarder) fillHello(h *wire.Hello) {
	n := f.node
	f.table.Survey()
	f.judgeFix()
	if !n.Place.Exact() && f.uses.estimates {
		f.estimatePlace()
	}
	h.Place = n.PlaceNow()
	f.fillQuotes(h)
	// The services size their regions by this. Close neighbours are no proof of a short range.
	n.Range = max(node.DefaultRange, f.table.Reach)
}

// estimatePlace puts a node without a fix at the centre of those with one that its radio hears.
func (f *forwarder) estimatePlace() {
	var sum geo.Space
	var weights float64
	for _, nb := range f.table.Nodes() {
		if q := nb.OnAir(); nb.Place.Exact() && q > neighbor.Weak {
			sum, weights = sum.Add(nb.At.Scale(q*q)), weights+q*q
		}
	}
	if weights > 0 {
		f.node.Move(wire.Place{Fix: geo.Fix{Point: sum.Scale(1 / weights).Point()}, Known: true, Estimated: true})
	} else if f.node.Place.Known {
		f.node.Move(wire.Place{})
	}
}
