package auto

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Link qualities.
const (
	excellent = 0.7 // needs no confirmation of its own on a crowded channel
	good      = 0.6
	fair      = 0.3
	weak      = 0.1  // still better than a search
	hopeless  = 0.01 // not even that
)

const (
	// fairLocal is the most expected transmissions that the two-hop finish may
	// cost while there are other ways to try.
	fairLocal = 5
	// estimateDiscount scales the progress of a neighbour that only guesses where it is.
	estimateDiscount = 0.6
	// An anchor is passed within anchorReach ranges of it, or within anchorSlack if no neighbour is closer.
	anchorReach = 0.8
	anchorSlack = 2
)

// A way is a next hop and the reason for it.
type way struct {
	next   *neighbor
	choice status.Choice
}

// choose picks the next hop, by the first of these that offers one: the two-hop
// table, the trail if the packet asks for it, progress towards the goal, the
// trail, and a search.
func (f *forwarder) choose(p *wire.Packet) way {
	local, cost := f.local(p.Dst, p)
	if cost <= fairLocal {
		return way{local, status.Local}
	}
	if p.Has(wire.FollowTrail) {
		if next := f.alongTrail(p); next != nil {
			return way{next, status.Trail}
		}
	}
	if w := f.greedy(p); w.next != nil {
		return w
	}
	if cost <= 1/weak+1 {
		return way{local, status.Local}
	}
	if next := f.alongTrail(p); next != nil {
		p.Flags |= wire.FollowTrail | wire.Searched
		return way{next, status.Trail}
	}
	if f.uses.recovery {
		if next := f.explore(p); next != nil {
			return way{next, status.Recovery}
		}
	}
	return way{local, status.Local}
}

func visited(p *wire.Packet, tag wire.Tag) bool {
	return slices.Contains(p.Path, tag) || slices.Contains(p.Dead, tag)
}

// local returns the cheapest way to a node within two hops that p has not been
// through, and its expected transmissions.
func (f *forwarder) local(id wire.ID, p *wire.Packet) (best *neighbor, cost float64) {
	cost = math.Inf(1)
	if nb := f.table.Get(id); nb != nil && nb.State.quality > hopeless {
		best, cost = nb, 1/nb.State.quality
	}
	if cost <= 2 || !f.uses.twoHop {
		return best, cost
	}
	for nb, onward := range f.table.Relays(id) {
		if nb.State.quality <= hopeless || onward.Usable == 0 {
			continue
		}
		if c := 1/nb.State.quality + 1/onward.Usable.Float(); c < cost && !visited(p, nb.Tag) {
			best, cost = nb, c
		}
	}
	return best, cost
}

func (f *forwarder) Reaches(id wire.ID) bool {
	f.survey()
	_, cost := f.local(id, &wire.Packet{})
	return cost <= fairLocal
}

// greedy returns the neighbour with the most expected progress towards the packet's goal.
func (f *forwarder) greedy(p *wire.Packet) way {
	if !p.Has(wire.HasTarget) || !f.node.Place.Known {
		return way{}
	}
	for {
		point, isAnchor := p.Goal()
		goal := point.Space()
		next := f.bestProgress(p, goal)
		if !isAnchor {
			return way{next, status.Greedy}
		}
		if next != nil || f.here.Distance(goal) > anchorSlack*f.reach {
			return way{next, status.Anchor}
		}
		p.NextAnchor++
	}
}

// passAnchors skips every anchor up to the last one that is near.
func (f *forwarder) passAnchors(p *wire.Packet) {
	if !f.node.Place.Known {
		return
	}
	for i := int(p.NextAnchor); i < len(p.Anchors); i++ {
		if f.here.Distance(p.Anchors[i].Space()) < anchorReach*f.reach {
			p.NextAnchor = uint8(i + 1)
		}
	}
}

func (f *forwarder) bestProgress(p *wire.Packet, goal geo.Space) (best *neighbor) {
	distance, most := f.here.Distance(goal), 0.0
	for _, nb := range f.table.Entries() {
		if !nb.Place.Known || nb.State.quality < weak {
			continue
		}
		progress := min(distance-nb.State.at.Distance(goal), 2*f.reach) * nb.State.quality
		if nb.Place.Estimated {
			progress *= estimateDiscount
		}
		// A packet that has met a dead end would otherwise visit every node in it.
		if progress > most && !visited(p, nb.Tag) && (!p.Has(wire.Searched) || f.novelty(p, nb) > 0) {
			best, most = nb, progress
		}
	}
	return best
}
