// Package node is what every part of the core shares: who and where this node
// is, its clock, and the beginning and end of each packet.
package node

import (
	"math/rand/v2"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Node is one member of the mesh, as its own parts see it.
type Node struct {
	Config
	clock.Clock
	Rand     *rand.Rand
	Counters status.Counters
	Directory

	// Place is where the node is, as of PlaceTime. Plane touches the Earth there.
	Place     wire.Place
	PlaceTime clock.Time
	Plane     geo.Plane
	// Fix is what the receiver says. Once HadFix, its point stays that of FixTime when it is no longer known.
	// While FixOff is not zero, it lies so many metres from the neighbours, and routing does not use it.
	Fix     wire.Place
	FixTime clock.Time
	HadFix  bool
	FixOff  float64

	unsaved store.Urgency

	router Router
	packets
}

// New returns a node without a position.
func New(now clock.Time, cfg Config, random *rand.Rand, router Router) *Node {
	if cfg.Range == 0 {
		cfg.Range = DefaultRange
	}
	n := &Node{Config: cfg, Rand: random, router: router}
	n.Set(now)
	n.initPackets()
	n.initDirectory()
	return n
}

// Jitter returns a random duration from zero up to d.
func (n *Node) Jitter(d time.Duration) time.Duration {
	return time.Duration(n.Rand.Float64() * float64(d))
}

// Notify passes an event to the driver.
func (n *Node) Notify(e Event) { n.router.Notify(e) }

// Greeted records that a neighbour has just started.
func (n *Node) Greeted() { n.router.Greeted() }

// SetFix records what the receiver says. An estimate outlasts the news that it has no fix.
func (n *Node) SetFix(fix wire.Place) {
	if fix.Known {
		n.Fix, n.FixTime, n.HadFix = fix, n.Now(), true
	} else {
		n.Fix.Known = false
	}
	if n.FixOff == 0 && (fix.Known || !n.Place.Estimated) {
		n.Move(fix)
	}
}

// Witness passes on what another node has just said of its own place.
func (n *Node) Witness(id wire.ID, place wire.Place, hops int) { n.router.Witness(id, place, hops) }

// Changed tells the driver that there is something to store.
func (n *Node) Changed(u store.Urgency) {
	if u > n.unsaved {
		n.unsaved = u
		n.Notify(Event{Kind: StateChanged, Urgency: u})
	}
}

// Saved records that the driver has taken all changes.
func (n *Node) Saved() { n.unsaved = store.Saved }

// Disbelieve sets the fix aside as so many metres off, or with zero takes it up again.
func (n *Node) Disbelieve(off float64) {
	was := n.FixOff
	switch n.FixOff = off; {
	case was == 0 && off > 0:
		n.Move(wire.Place{})
	case was > 0 && off == 0 && n.Fix.Known:
		n.Move(n.Fix)
	}
}

// Move records where the node is now.
func (n *Node) Move(place wire.Place) {
	if place.Known && (!n.Place.Known || place.Point != n.Place.Point) {
		n.Plane = geo.NewPlane(place.Point)
	}
	n.Place, n.PlaceTime = place, n.Now()
	n.router.Moved()
}

// maxCoast bounds how far a node moves itself on while its receiver is silent.
const maxCoast = 3 * time.Second

// Coasted returns the metres that the node has gone since PlaceTime, by its velocity.
func (n *Node) Coasted() geo.Vec {
	return n.Place.Velocity.Scale(min(n.Since(n.PlaceTime), maxCoast).Seconds())
}

// PlaceNow returns Place moved on by Coasted.
func (n *Node) PlaceNow() wire.Place {
	place := n.Place
	if v := n.Coasted(); place.Known && place.Moving() && v != (geo.Vec{}) {
		place.Age, place.Taken, place.Point = min(n.Since(n.PlaceTime), maxCoast), place.Point, n.Plane.Point(v)
	}
	return place
}

// DistanceTo returns the metres from Place, which must be known, to p.
func (n *Node) DistanceTo(p geo.Point) float64 { return n.Plane.Origin().Distance(p.Space()) }
