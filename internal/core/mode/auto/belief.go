package auto

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
)

const (
	// A fix cannot be true if it is further from most radio neighbours than
	// beyondRadio metres, and than beyondSpread times their distance from each other.
	// Drones and HaLow have been shown to work over about 16 km.
	beyondRadio  = 20_000
	beyondSpread = 8
	// loneWitness is how long a single neighbour has to find that the fault is its own.
	loneWitness = 20 * time.Second
)

// belief is what this node makes of its own fix.
type belief struct {
	witnesses []geo.Space // scratch
	disputed  clock.Time  // since when, or zero
}

// judgeFix sets the fix aside while the radio neighbours show that it cannot be true.
func (f *forwarder) judgeFix() {
	n, b := f.node, &f.belief
	b.witnesses = b.witnesses[:0]
	backed := false // a witness has others to check its own fix against
	for _, nb := range f.table.Nodes() {
		if nb.Place.Exact() && nb.OnAir() > neighbor.Weak {
			b.witnesses, backed = append(b.witnesses, nb.At), backed || len(nb.Sees) > 1
		}
	}
	off := 0.0
	if n.Fix.Known {
		off = outlying(n.Fix.Point.Space(), b.witnesses)
	}
	if off == 0 {
		b.disputed = 0
	} else if b.disputed == 0 {
		b.disputed = n.Now()
	}
	if len(b.witnesses) == 1 && n.FixOff == 0 && (!backed || n.Since(b.disputed) < loneWitness) {
		off = 0
	}
	n.Disbelieve(off)
}

// outlying returns how far a point is from most of some others if that is too far for a radio, or else zero.
func outlying(point geo.Space, others []geo.Space) float64 {
	median := func(from geo.Space) float64 {
		distances := make([]float64, len(others))
		for i, other := range others {
			distances[i] = from.Distance(other)
		}
		slices.Sort(distances)
		return distances[len(others)/2]
	}
	near := 0
	for _, other := range others {
		if point.Distance(other) <= beyondRadio {
			near++
		}
	}
	if 2*near >= len(others) {
		return 0
	}
	// Most of the others must agree: they lie close round one of them.
	off := median(point)
	if slices.ContainsFunc(others, func(centre geo.Space) bool { return beyondSpread*median(centre) < min(off, point.Distance(centre)) }) {
		return off
	}
	return 0
}
