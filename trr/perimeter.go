package trr

import (
	"math"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Perimeter mode walks one face of the Gabriel graph by the right-hand rule.
// It never has to change faces: where a Gabriel edge crosses the line to the
// goal, one of its ends is closer to the goal than the walk's entry, and greedy
// forwarding resumes there.

func (f *forwarder) startWalk(p *wire.Packet, goal geo.Point) {
	here := f.node.Place().Point
	next := f.rightHand(goal)
	if next == nil {
		f.node.Drop(p, drop.DeadEnd)
		return
	}
	p.Flags |= wire.Searched
	p.Perimeter = wire.Perimeter{Active: true, Entry: here, Previous: here, FirstEdge: f.edgeTo(next)}
	f.send(p, next, status.Recovery)
}

func (f *forwarder) continueWalk(p *wire.Packet) {
	here, walk := f.node.Place().Point, &p.Perimeter
	next := f.rightHand(walk.Previous)
	if next == nil || f.edgeTo(next) == walk.FirstEdge { // the whole face has been seen
		f.node.Drop(p, drop.DeadEnd)
		return
	}
	walk.Previous = here
	f.send(p, next, status.Recovery)
}

func (f *forwarder) edgeTo(nb *neighbor) [2]wire.Tag { return [2]wire.Tag{f.node.ID().Tag(), nb.Tag} }

// rightHand returns the first Gabriel neighbour counterclockwise from the
// direction of a point. A neighbour at that very point comes last.
func (f *forwarder) rightHand(from geo.Point) (best *neighbor) {
	plane := f.node.Plane()
	reference := plane.Project(from)
	least := math.Inf(1)
	for _, nb := range f.table.Entries() {
		if !nb.Place.Known || nb.Place.Point == f.node.Place().Point {
			continue
		}
		v := plane.Flatten(nb.Space)
		turn := math.Atan2(reference.Cross(v), reference.Dot(v))
		if turn <= 0 || nb.Place.Point == from {
			turn += 2 * math.Pi
		}
		if turn < least && f.isGabriel(nb) {
			best, least = nb, turn
		}
	}
	return best
}

// isGabriel reports whether no neighbour lies in the circle that has the edge to nb as its diameter.
func (f *forwarder) isGabriel(nb *neighbor) bool {
	here := f.node.Plane().Origin()
	for _, w := range f.table.Entries() {
		if !w.Place.Known || w.Place.Point == nb.Place.Point || w.Place.Point == f.node.Place().Point {
			continue
		}
		if here.Sub(w.Space).Dot(nb.Space.Sub(w.Space)) <= 0 {
			return false
		}
	}
	return true
}
