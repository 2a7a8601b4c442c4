package lgf

import (
	"slices"
	"time"

	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

const (
	maxNeighbors    = 255
	maxDestinations = 4096
)

// routes is the routing table of section 4.1. It keeps every neighbour's last
// advert, so a destination has an entry for each neighbour that offers a way
// to it. The shortest is its route.
type routes struct {
	scope        uint8
	neighbors    []*neighbor    // by rising ID
	destinations []*destination // in the order of first mention
	byID         map[wire.ID]*destination
	unsettled    bool // entries have changed since the routes were chosen
}

type neighbor struct {
	id        wire.ID
	tag       wire.Tag
	heard     clock.Time // when its last whole advert came
	expiry    time.Duration
	reception beacon.Reception
	plane     geo.Plane // of its entries' offsets
	entries   []entry   // its own is the first
	listedAt  uint8     // where this node's advert lists it
	linkState
}

// An entry is a way to a destination through one neighbour.
type entry struct {
	to               *destination
	hops, seq        uint8
	placed           bool
	offset, velocity geo.Vec
}

type destination struct {
	id      wire.ID
	tag     wire.Tag
	offered bool // by any neighbour, even over a link that is down

	// The route, or a nil via and wire.Unreachable.
	via   *neighbor
	entry *entry
	hops  uint8

	// broken says that the route went over a link that has failed. Until the
	// neighbours have been told, its metric is ∞ (section 4.3).
	broken bool
}

// offsetAt returns an entry's offset as it will be at a time, if it keeps its course.
func (nb *neighbor) offsetAt(e *entry, at clock.Time) geo.Vec {
	return e.offset.Add(e.velocity.Scale(at.Sub(nb.heard).Seconds()))
}

// spaceAt is offsetAt for comparing across neighbours.
func (nb *neighbor) spaceAt(e *entry, at clock.Time) geo.Space {
	return nb.plane.Origin().Add(nb.plane.Lift(nb.offsetAt(e, at)))
}

func (nb *neighbor) place(e *entry) wire.Place {
	if !e.placed {
		return wire.Place{}
	}
	return wire.Place{Fix: geo.Fix{Point: nb.plane.Point(e.offset), Velocity: e.velocity}, Known: true}
}

func (r *routes) find(id wire.ID) (index int, found bool) {
	return slices.BinarySearchFunc(r.neighbors, id, func(nb *neighbor, id wire.ID) int { return nb.id.Compare(id) })
}

func (r *routes) neighbor(id wire.ID) *neighbor {
	if i, found := r.find(id); found {
		return r.neighbors[i]
	}
	return nil
}

// meet returns a neighbour, adding it if need be, or nil if the table is full.
func (r *routes) meet(id wire.ID) (nb *neighbor, added bool) {
	i, found := r.find(id)
	switch {
	case found:
		return r.neighbors[i], false
	case len(r.neighbors) >= maxNeighbors || r.destination(id) == nil:
		return nil, false
	}
	r.neighbors = slices.Insert(r.neighbors, i, &neighbor{id: id, tag: id.Tag()})
	return r.neighbors[i], true
}

// destination returns a destination, adding it if need be, or nil if the table is full.
func (r *routes) destination(id wire.ID) *destination {
	d := r.byID[id]
	if d == nil && len(r.destinations) < maxDestinations {
		d = &destination{id: id, tag: id.Tag(), hops: wire.Unreachable}
		r.byID[id], r.destinations = d, append(r.destinations, d)
	}
	return d
}

// update is RouteUpdate for a whole advert. It reports whether a destination is new.
func (r *routes) update(nb *neighbor, a *wire.Advert, self wire.ID) (grew bool) {
	nb.plane, nb.entries, r.unsettled = geo.NewPlane(a.Origin), nb.entries[:0], true
	for i := range a.Routes {
		route := &a.Routes[i]
		// A route through this node is of no use to it, and would outlive the link that it stands on.
		if route.Hops >= r.scope || route.Dst == self || a.Routes[route.Via].Dst == self {
			continue
		}
		if d := r.destination(route.Dst); d != nil {
			grew = grew || route.Hops+1 < min(d.hops, r.scope)
			nb.entries = append(nb.entries, entry{d, route.Hops + 1, route.Seq, route.Placed, route.Offset, route.Velocity})
		}
	}
	return grew
}

// withdraw is RouteUpdate for an advert of broken routes. It reports whether
// that left a destination without any.
func (r *routes) withdraw(nb *neighbor, a *wire.Advert) (broke bool) {
	var lost []*destination
	for i := range a.Routes {
		d := r.byID[a.Routes[i].Dst]
		at := slices.IndexFunc(nb.entries, func(e entry) bool { return e.to == d })
		if at <= 0 || a.Routes[i].Hops != wire.Unreachable { // the first entry is the neighbour itself
			continue
		}
		if d.via == nb && d.hops < r.scope { // this node has advertised it
			lost = append(lost, d)
		}
		nb.entries, r.unsettled = slices.Delete(nb.entries, at, at+1), true
	}
	for _, d := range lost {
		if r.settle(); d.via == nil {
			d.broken, broke = true, true
		}
	}
	return broke
}

// cut marks the routes through a neighbour as broken, and stops using its entries.
func (r *routes) cut(nb *neighbor) {
	r.settle()
	for _, d := range r.destinations {
		d.broken = d.broken || d.via == nb
	}
	nb.down, r.unsettled = true, true
}

// mend undoes cut.
func (r *routes) mend(nb *neighbor) {
	nb.down, r.unsettled = false, true
	for _, e := range nb.entries {
		e.to.broken = false
	}
}

// settle chooses each destination's route: the fewest hops, then the newest position.
func (r *routes) settle() {
	if !r.unsettled {
		return
	}
	r.unsettled = false
	for _, d := range r.destinations {
		d.via, d.entry, d.hops, d.offered = nil, nil, wire.Unreachable, false
	}
	for _, nb := range r.neighbors {
		for i := range nb.entries {
			e, d := &nb.entries[i], nb.entries[i].to
			d.offered = true
			if !nb.down && (e.hops < d.hops || e.hops == d.hops && int8(e.seq-d.entry.seq) > 0) {
				d.via, d.entry, d.hops = nb, e, e.hops
			}
		}
	}
}

// maintain is the state maintenance of section 4.3: a broken route gives way
// to the next best entry, or is removed.
func (r *routes) maintain() {
	r.settle()
	r.destinations = slices.DeleteFunc(r.destinations, func(d *destination) bool {
		if d.broken = false; !d.offered {
			delete(r.byID, d.id)
		}
		return !d.offered
	})
}

// route returns a destination that has a route, or nil.
func (r *routes) route(id wire.ID) *destination {
	r.settle()
	if d := r.byID[id]; d != nil && d.via != nil {
		return d
	}
	return nil
}
