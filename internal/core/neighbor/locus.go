package neighbor

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	// A fix cannot be true if it is further from most radio neighbours than
	// beyondRadio metres, and than beyondSpread times their distance from each other.
	// Drones and HaLow have been shown to work over about 16 km.
	beyondRadio  = 20_000
	beyondSpread = 8
	// loneWitness is how long a single neighbour has to find that the fault is its own.
	loneWitness = 20 * time.Second
	// A node without a trusted fix reviews its place soon after it loses that, and then each reviewEvery.
	firstReview = 50 * time.Millisecond
	reviewEvery = time.Second
)

// A locus is what the neighbours make of this node's place. They can show that its fix cannot be true, and stand in for one.
type locus struct {
	table  *Table
	editor node.Editor
	timer  *clock.Timer

	witnesses []geo.Space // scratch
	disputed  clock.Time  // since when, or zero
}

func newLocus(t *Table, editor node.Editor) *locus {
	l := &locus{table: t, editor: editor}
	l.timer = t.node.NewTimer(l.review)
	t.node.Moved.On(func(place wire.Place) {
		if !place.Known {
			l.timer.Within(firstReview)
		}
	})
	return l
}

// heard follows each HELLO. A node whose fix agrees with all of them has nothing to review.
func (l *locus) heard(by *Link) {
	t := l.table
	l.editor.SetRange(max(node.DefaultRange, t.Reach)) // close neighbours are no proof of a short range
	switch place := t.node.Place(); {
	case !place.Known:
		l.timer.Within(firstReview)
	case place.Estimated || by.distance > beyondRadio:
		l.timer.Within(reviewEvery)
	}
}

func (l *locus) review() {
	n := l.table.node
	l.table.Survey()
	l.judgeFix()
	if !n.Place().Exact() && n.Uses(node.Estimates) {
		l.editor.Estimate(l.centre())
	}
	if n.Place().Estimated || l.disputed != 0 {
		l.timer.Within(restInterval) // for when the neighbours fall silent
	}
}

// judgeFix sets the fix aside while the radio neighbours show that it cannot be true.
func (l *locus) judgeFix() {
	n := l.table.node
	l.witnesses = l.witnesses[:0]
	backed := false // a witness has others to check its own fix against
	for _, nb := range l.table.nodes {
		if nb.Place.Exact() && nb.onAir() > Weak {
			l.witnesses, backed = append(l.witnesses, nb.At), backed || len(nb.Sees) > 1
		}
	}
	receiver, off := n.Receiver(), 0.0
	if receiver.Current {
		off = outlying(receiver.Fix.Point.Space(), l.witnesses)
	}
	if off == 0 {
		l.disputed = 0
	} else if l.disputed == 0 {
		l.disputed = n.Now()
	}
	if len(l.witnesses) == 1 && receiver.Off == 0 && (!backed || n.Since(l.disputed) < loneWitness) {
		off = 0
	}
	l.editor.Doubt(off)
}

// centre returns that of the radio neighbours which have a fix, or nil.
func (l *locus) centre() *geo.Point {
	var sum geo.Space
	var weights float64
	for _, nb := range l.table.nodes {
		if q := nb.onAir(); nb.Place.Exact() && q > Weak {
			sum, weights = sum.Add(nb.At.Scale(q*q)), weights+q*q
		}
	}
	if weights == 0 {
		return nil
	}
	return new(sum.Scale(1 / weights).Point())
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
