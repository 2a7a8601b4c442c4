package trr

import (
	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// forwardRemote sends a packet towards its next anchor or its target (sections III-C.2 and III-D.4).
func (f *forwarder) forwardRemote(p *wire.Packet) {
	n := f.node
	point, isAnchor := p.Goal()
	for isAnchor && n.DistanceTo(point) < n.Range() {
		p.NextAnchor++
		p.Perimeter = wire.Perimeter{}
		point, isAnchor = p.Goal()
	}
	goal := point.Space()
	distance := n.Plane().Origin().Distance(goal)

	if p.Perimeter.Active {
		if distance >= p.Perimeter.Entry.Space().Distance(goal) {
			f.continueWalk(p)
			return
		}
		p.Perimeter = wire.Perimeter{}
	}
	switch next := f.closest(goal, distance); {
	case next == nil && len(f.table.Entries()) == 0:
		n.Drop(p, drop.NoNeighbor)
	case next == nil:
		f.deadEnd(p, point)
	case isAnchor:
		f.send(p, next, status.Anchor)
	default:
		f.send(p, next, status.Greedy)
	}
}

// closest returns the neighbour nearest to goal, if it is nearer than limit.
func (f *forwarder) closest(goal geo.Space, limit float64) (best *neighbor) {
	for _, nb := range f.table.Entries() {
		if d := nb.Space.Distance(goal); nb.Place.Known && d < limit {
			best, limit = nb, d
		}
	}
	return best
}
