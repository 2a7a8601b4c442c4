package node

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// maxCoast bounds how far a node moves itself on while its receiver is silent.
const maxCoast = 3 * time.Second

type position struct {
	place    wire.Place
	placed   clock.Time
	plane    geo.Plane
	receiver Receiver
}

// A Receiver is what the GPS receiver has said, whatever routing makes of it.
type Receiver struct {
	// Fix is the latest, from Time, if Ever. It stays when it is no longer Current.
	Fix           geo.Fix
	Time          clock.Time
	Ever, Current bool
	// Off is not zero while the fix lies so many metres from the radio neighbours that routing does not use it.
	Off float64
}

// Receiver returns what the GPS receiver has said.
func (n *Node) Receiver() Receiver { return n.receiver }

// Place returns where routing takes the node to be, as of PlaceTime. That may be a guess.
func (n *Node) Place() wire.Place { return n.place }

// PlaceTime returns when Place last changed.
func (n *Node) PlaceTime() clock.Time { return n.placed }

// Plane returns the plane that touches the Earth at Place.
func (n *Node) Plane() geo.Plane { return n.plane }

// Range returns the radio's range in metres: the setting in the papers' modes, and in auto what was learnt.
func (n *Node) Range() float64 { return n.cfg.Range }

// Coasted returns the metres that the node has gone since PlaceTime, by its velocity.
func (n *Node) Coasted() geo.Vec {
	return n.place.Velocity.Scale(min(n.Since(n.placed), maxCoast).Seconds())
}

// PlaceNow returns Place moved on by Coasted.
func (n *Node) PlaceNow() wire.Place {
	place := n.place
	if v := n.Coasted(); place.Known && place.Moving() && v != (geo.Vec{}) {
		place.Age, place.Taken, place.Point = min(n.Since(n.placed), maxCoast), place.Point, n.plane.Point(v)
	}
	return place
}

// DistanceTo returns the metres from Place, which must be known, to p.
func (n *Node) DistanceTo(p geo.Point) float64 { return n.plane.Origin().Distance(p.Space()) }

// SetFix records a fix from the receiver.
func (e Editor) SetFix(fix geo.Fix) {
	n := e.node
	n.receiver = Receiver{Fix: fix, Time: n.Now(), Ever: true, Current: true, Off: n.receiver.Off}
	if n.receiver.Off == 0 {
		n.move(wire.Place{Fix: fix, Known: true})
	}
}

// LoseFix records that the receiver has none.
func (e Editor) LoseFix() {
	n := e.node
	n.receiver.Current, n.receiver.Off = false, 0
	if n.place.Exact() {
		n.move(wire.Place{})
	}
}

// Doubt sets the fix aside as so many metres off, or with zero takes it up again.
func (e Editor) Doubt(off float64) {
	n := e.node
	was := n.receiver.Off
	n.receiver.Off = off
	switch {
	case was == 0 && off > 0:
		n.move(wire.Place{})
	case was > 0 && off == 0:
		n.move(wire.Place{Fix: n.receiver.Fix, Known: true})
	}
}

// Estimate gives a node without a fix a guess to route by, or with nil takes that away.
func (e Editor) Estimate(guess *geo.Point) {
	switch n := e.node; {
	case n.place.Exact():
	case guess != nil:
		n.move(wire.Place{Fix: geo.Fix{Point: *guess}, Known: true, Estimated: true})
	case n.place.Known:
		n.move(wire.Place{})
	}
}

// SetRange records the range that the radio has shown.
func (e Editor) SetRange(metres float64) { e.node.cfg.Range = metres }

func (n *Node) move(place wire.Place) {
	if place.Known && (!n.place.Known || place.Point != n.place.Point) {
		n.plane = geo.NewPlane(place.Point)
	}
	n.place, n.placed = place, n.Now()
	n.Moved.Emit(place)
}
