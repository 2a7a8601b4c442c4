package auto

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
)

// The search is depth-first, as in "Landmark Guided Forwarding", section 4.5.
// The packet carries all its state: Path is the stack, and Dead the nodes left.

const (
	// searchHops is what a search may add to the hops that the remaining
	// distance explains. Beyond that a flood is the cheaper way to find out.
	searchHops   = 20
	hopsPerRange = 2
	// quietPath is how much of its path a packet carries while it has met no dead end.
	quietPath = 12
)

// explore returns the neighbour to search from next, or the one to back up to.
func (f *forwarder) explore(p *wire.Packet) (best *neighbor.Node) {
	p.Flags |= wire.Searched
	p.TTL = min(p.TTL, f.searchBudget(p))
	point, _ := p.Goal()
	goal, least := point.Space(), math.Inf(1)
	for _, nb := range f.table.Nodes() {
		if nb.Quality < neighbor.Weak || visited(p, nb.Tag) {
			continue
		}
		if novelty := f.novelty(p, nb); novelty > 0 {
			// In ranges: a step away from the goal, a poor link and little new ground all count against it.
			cost := f.detour(p, nb, goal) + (1/nb.Quality+1/(1+novelty))/2
			if cost < least {
				best, least = nb, cost
			}
		}
	}
	if best != nil {
		return best
	}
	return f.lastResort(p)
}

func (f *forwarder) detour(p *wire.Packet, nb *neighbor.Node, goal geo.Space) float64 {
	if !p.Has(wire.HasTarget) || !f.node.Place().Known || !nb.Place.Known {
		return 0
	}
	return (nb.At.Distance(goal) - f.table.Here.Distance(goal)) / f.table.Reach
}

// lastResort tries a link that has just failed once more, since it may be the
// only way on, and then backs up.
func (f *forwarder) lastResort(p *wire.Packet) (best *neighbor.Node) {
	for _, nb := range f.table.Nodes() {
		better := nb.Quality > neighbor.Hopeless && (best == nil || nb.Quality > best.Quality)
		if better && !visited(p, nb.Tag) && f.novelty(p, nb) > 0 {
			best = nb
		}
	}
	if best != nil {
		return best
	}
	for _, tag := range slices.Backward(p.Path) {
		if nb := f.table.ByTag(tag); nb != nil && nb.Quality > neighbor.Hopeless {
			return nb
		}
	}
	return nil
}

func (f *forwarder) searchBudget(p *wire.Packet) uint8 {
	hops := float64(searchHops)
	if p.Has(wire.Resent) {
		hops *= 2
	}
	if p.Has(wire.HasTarget) && f.node.Place().Known {
		at := f.table.Here
		for _, anchor := range p.Anchors[p.NextAnchor:] {
			hops += hopsPerRange * at.Distance(anchor.Space()) / f.table.Reach
			at = anchor.Space()
		}
		hops += hopsPerRange * at.Distance(p.Target.Space()) / f.table.Reach
	}
	return uint8(min(hops, wire.MaxTTL))
}

// novelty weighs the nodes that nb leads to which are out of reach of this node
// and of those that the packet has been through. With none, nb is no way on.
func (f *forwarder) novelty(p *wire.Packet, nb *neighbor.Node) (sum float64) {
	if nb.Heard == 0 {
		return neighbor.Weak
	}
	self := f.node.ID().Tag()
	for _, l := range nb.Sees {
		if l.Usable > 0 && l.Tag != self && !visited(p, l.Tag) && !f.covered(p, l.Tag) {
			sum += l.Usable.Float()
		}
	}
	return sum
}

func (f *forwarder) covered(p *wire.Packet, tag wire.Tag) bool {
	if nb := f.table.ByTag(tag); nb != nil && nb.Quality >= neighbor.Fair {
		return true
	}
	for _, passed := range p.Path {
		if nb := f.table.ByTag(passed); nb != nil {
			if l, ok := nb.Onward(tag); ok && l.Usable.Float() >= neighbor.Good {
				return true
			}
		}
	}
	return false
}

// unmark takes this node out of a packet that it has sent before. The nodes
// after it on the path led nowhere.
func unmark(p *wire.Packet, self wire.Tag) {
	if i := slices.Index(p.Path, self); i >= 0 {
		p.Path, p.Dead = p.Path[:i], append(p.Dead, p.Path[i+1:]...)
	} else if i := slices.Index(p.Dead, self); i >= 0 {
		p.Dead = slices.Delete(p.Dead, i, i+1)
	}
}

// mark puts this node into a packet that leaves for next.
func mark(p *wire.Packet, self, next wire.Tag) {
	if slices.Contains(p.Path, next) {
		p.Dead = append(p.Dead, self)
		return
	}
	if len(p.Path) >= quietPath && !p.Has(wire.Searched) {
		p.Path = slices.Delete(p.Path, 0, 1)
	}
	p.Path = append(p.Path, self)
}
