package lgf

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	softStateExpiry = 10 * time.Second
	maxVisits       = 4096
	// lastHops is what is left to a packet that is in range of its target and
	// finds no route to its destination there.
	lastHops = 24
)

// A visit is the soft state of section 4.5: a packet has left over a link, or come in by it.
type visit struct {
	packet   wire.Ref
	neighbor wire.ID
	inward   bool
}

// Forward is the function Forwarding of section 4.4.
func (f *forwarder) Forward(p *wire.Packet) { f.forward(p, p.Has(wire.Searched), 0) }

// forward is told whether the packet may have left this node before, and how often in vain.
func (f *forwarder) forward(p *wire.Packet, again bool, tries int) {
	n := f.node
	near := p.Has(wire.HasTarget) && n.Place().Known && n.DistanceTo(p.Target) < n.Range()
	if near && p.Dst == wire.Broadcast {
		n.Drop(p, drop.NotThere)
		return
	}
	next, choice := f.nextHop(p, again)
	if next == nil {
		f.retreat(p)
		return
	}
	if near && choice != status.Local {
		p.TTL = min(p.TTL, lastHops)
	}
	f.visited.Put(visit{p.Ref(), next.id, false}, struct{}{})
	p.Path = append(p.Path, n.ID().Tag())
	f.send(p, next, choice, tries)
}

// nextHop returns the way to the destination, or else to a landmark, over a
// link that the packet has not tried. It takes the most trusted link that has one.
func (f *forwarder) nextHop(p *wire.Packet, again bool) (*neighbor, status.Choice) {
	f.settle()
	var untried [trustLevels][]*neighbor
	for level := range untried {
		untried[level] = f.untried[level][:0]
	}
	for _, nb := range f.neighbors {
		if nb.id != p.Dst && hasVisited(p, nb.tag) {
			continue
		}
		if again {
			if _, tried := f.visited.Get(visit{p.Ref(), nb.id, false}); tried {
				continue
			}
		}
		level := f.trust(nb)
		untried[level] = append(untried[level], nb)
	}
	f.untried = untried

	for _, links := range untried {
		if next := f.towardsDestination(p, links); next != nil {
			return next, status.Local
		}
	}
	for _, links := range untried {
		if next := f.towardsLandmark(p, links); next != nil {
			return next, status.Greedy
		}
	}
	return nil, status.Recovery
}

func hasVisited(p *wire.Packet, node wire.Tag) bool {
	return slices.Contains(p.Path, node) || slices.Contains(p.Dead, node)
}

// towardsDestination returns the link with the shortest entry for the destination.
func (f *forwarder) towardsDestination(p *wire.Packet, links []*neighbor) (best *neighbor) {
	d := f.byID[p.Dst]
	if d == nil && p.Dst != wire.Broadcast {
		return nil
	}
	target, hops := p.Target.Space(), f.scope+1
	for _, nb := range links {
		for i := range nb.entries {
			e := &nb.entries[i]
			if e.hops >= hops {
				break // they come by rising hops
			}
			// Any node in range of the target will do for a packet without a destination.
			if e.to == d || d == nil && p.Has(wire.HasTarget) && f.distance(nb, e, target) < f.node.Range() {
				best, hops = nb, e.hops
			}
		}
	}
	return best
}

// towardsLandmark is GetLandmarkEntry. A landmark is as many hops away as the
// scope allows, so a dead end that is shorter is never entered.
func (f *forwarder) towardsLandmark(p *wire.Packet, links []*neighbor) (best *neighbor) {
	target, least := p.Target.Space(), math.Inf(1)
	for _, nb := range links {
		for i := range nb.entries {
			e := &nb.entries[i]
			if e.hops != f.scope || e.to.hops < f.scope {
				continue
			}
			left := unplaced
			if p.Has(wire.HasTarget) {
				left = f.distance(nb, e, target)
			}
			if left < least && !hasVisited(p, e.to.tag) {
				best, least = nb, left
			}
		}
	}
	return best
}

// unplaced ranks a landmark whose distance cannot be known after all others.
const unplaced = math.MaxFloat64

func (f *forwarder) distance(nb *neighbor, e *entry, target geo.Space) float64 {
	if !e.placed {
		return unplaced
	}
	return nb.spaceAt(e, f.node.Now()).Distance(target)
}

// retreat is Get_Reverse_Entry: the packet goes back along its source path.
func (f *forwarder) retreat(p *wire.Packet) {
	n := f.node
	if len(f.neighbors) == 0 {
		// Lone nodes advertise seldom, so two that have just met may not know it.
		if f.solicits.Take(n.Now()) {
			f.Greet()
		}
		n.Drop(p, drop.NoNeighbor)
		return
	}
	f.deadEnd(p)
}

func (f *forwarder) backUp(p *wire.Packet) {
	n, last := f.node, len(p.Path)-1
	if last < 0 {
		n.Drop(p, drop.DeadEnd)
		return
	}
	i := slices.IndexFunc(f.neighbors, func(nb *neighbor) bool { return nb.tag == p.Path[last] })
	if i < 0 {
		n.Drop(p, drop.DeadEnd)
		return
	}
	p.Flags |= wire.Searched
	p.Path, p.Dead = p.Path[:last], append(p.Dead, n.ID().Tag())
	f.send(p, f.neighbors[i], status.Recovery, 0)
}
