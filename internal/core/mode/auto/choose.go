package auto

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// fairLocal is the most expected transmissions that the two-hop finish may
	// cost while there are other ways to try.
	fairLocal = 5
	poorLocal = 1/neighbor.Weak + 1
	// Three good hops can beat two poor ones. They must seem to by the factor surer,
	// since the two-hop table knows what progress only promises.
	surer = 1.4
	// estimateDiscount scales the progress of a neighbour that only guesses where it is.
	estimateDiscount = 0.6
	// An anchor is passed within anchorReach ranges of it, or within anchorSlack if no neighbour is closer.
	anchorReach = 0.8
	anchorSlack = 2
)

// A way is a next hop and the reason for it.
type way struct {
	next   *neighbor.Node
	choice status.Choice
	// The microseconds of air and the transmissions that it should take to the packet's end, where those are known.
	cost, tries float64
}

// choose picks the next hop, by the first of these that offers one: the way
// of the stream that the packet answers, the best metric for its own stream, the two-hop table
// unless more hops would take less air, the trail if the packet asks for it,
// progress towards the goal, the trail, and a search.
func (f *forwarder) choose(p *wire.Packet, g gauge) way {
	if back := f.retrace(p); back != nil {
		return way{next: back, choice: status.Trail}
	}
	if g.stream != nil && !p.Has(wire.Searched) {
		if next := f.along(g.stream, p); next != nil {
			return way{next: next, choice: status.Quoted}
		}
	}
	local := f.local(p.Dst, p, g)
	switch misled := p.Has(wire.Searched | wire.Resent); {
	case misled && local.tries <= poorLocal: // progress has failed this packet once, and would lead past a poor last link
		return local
	case local.tries <= fairLocal:
		return f.hasten(local, p, g)
	}
	if p.Has(wire.FollowTrail) {
		if next := f.alongTrail(p, g); next != nil {
			return way{next: next, choice: status.Trail}
		}
	}
	if w := f.greedy(p, g); w.next != nil {
		return w
	}
	if local.tries <= poorLocal {
		return local
	}
	if next := f.alongTrail(p, g); next != nil {
		p.Flags |= wire.FollowTrail | wire.Searched
		return way{next: next, choice: status.Trail}
	}
	if f.node.Uses(node.Recovery) {
		if next := f.explore(p); next != nil {
			return way{next: next, choice: status.Recovery}
		}
	}
	return local
}

// hasten returns a way that takes less air than the best of two hops, or else that one.
func (f *forwarder) hasten(local way, p *wire.Packet, g gauge) way {
	if p.Has(wire.FollowTrail) {
		return local
	}
	if w := f.greedy(p, g); w.choice == status.Greedy && w.next != nil && w.cost*surer < local.cost {
		return w
	}
	return local
}

func visited(p *wire.Packet, tag wire.Tag) bool {
	return slices.Contains(p.Path, tag) || slices.Contains(p.Dead, tag)
}

// local returns the cheapest way to a node within two hops that p has not been through.
func (f *forwarder) local(id wire.ID, p *wire.Packet, g gauge) way {
	best := way{choice: status.Local, cost: math.Inf(1), tries: math.Inf(1)}
	if nb := f.table.Get(id); nb != nil && nb.Quality > neighbor.Hopeless {
		best.next, best.cost, best.tries = nb, g.cost(nb), 1/nb.Quality
	}
	if !f.node.Uses(node.TwoHop) {
		return best
	}
	tag := id.Tag()
	for _, nb := range f.table.Nodes() {
		if nb.Quality <= neighbor.Hopeless || g.cost(nb) >= best.cost {
			continue
		}
		if onward, ok := nb.Onward(tag); ok && onward.Usable > 0 {
			if cost := g.costVia(nb, onward); cost < best.cost && !visited(p, nb.Tag) {
				best.next, best.cost, best.tries = nb, cost, 1/nb.Quality+1/onward.Usable.Float()
			}
		}
	}
	return best
}

func (f *forwarder) Reaches(id wire.ID) bool {
	f.table.Survey()
	return f.local(id, &wire.Packet{}, gauge{}).tries <= fairLocal
}

// greedy returns the neighbour with the most progress towards the packet's goal for each microsecond of air.
func (f *forwarder) greedy(p *wire.Packet, g gauge) way {
	if !p.Has(wire.HasTarget) || !f.node.Place().Known {
		return way{}
	}
	for {
		point, isAnchor := p.Goal()
		goal := point.Space()
		w := f.bestProgress(p, goal, g)
		if !isAnchor {
			return w
		}
		if w.choice = status.Anchor; w.next != nil || f.table.Here.Distance(goal) > anchorSlack*f.table.Reach {
			return w
		}
		p.NextAnchor++
	}
}

// passAnchors skips every anchor up to the last one that is near.
func (f *forwarder) passAnchors(p *wire.Packet) {
	if !f.node.Place().Known {
		return
	}
	for i := int(p.NextAnchor); i < len(p.Anchors); i++ {
		if f.table.Here.Distance(p.Anchors[i].Space()) < anchorReach*f.table.Reach {
			p.NextAnchor = uint8(i + 1)
		}
	}
}

func (f *forwarder) bestProgress(p *wire.Packet, goal geo.Space, g gauge) way {
	best := way{choice: status.Greedy}
	distance, most := f.table.Here.Distance(goal), 0.0
	for _, nb := range f.table.Nodes() {
		if !nb.Place.Known || nb.Quality < neighbor.Weak {
			continue
		}
		progress := distance - nb.At.Distance(goal)
		if !nb.Best.Wired() {
			progress = min(progress, 2*f.table.Reach)
		}
		if nb.Place.Estimated {
			progress *= estimateDiscount
		}
		// A packet that has met a dead end would otherwise visit every node in it.
		if speed := progress / g.cost(nb); speed > most && !visited(p, nb.Tag) && (!p.Has(wire.Searched) || f.novelty(p, nb) > 0) {
			best.next, best.cost, most = nb, distance/speed, speed
		}
	}
	return best
}
