// Package tlr is Terminode Local Routing: the table of nodes within two hops, and forwarding by it.
package tlr

import (
	"iter"
	"slices"

	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// A neighbor is a node one hop away, as its last HELLO described it.
type neighbor struct {
	ID        wire.ID
	Tag       wire.Tag
	Place     wire.Place
	Space     geo.Space // of Place
	Heard     clock.Time
	Reception beacon.Reception
	Links     []wire.Adjacency // its own neighbours, by rising Tag
}

// Adjacency returns what the neighbour says of its link to a node.
func (nb *neighbor) Link(tag wire.Tag) (wire.Adjacency, bool) {
	lo, hi := 0, len(nb.Links)
	for lo < hi { // by hand: this is the forwarding path's inner loop
		if mid := (lo + hi) / 2; nb.Links[mid].Tag < tag {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	if lo < len(nb.Links) && nb.Links[lo].Tag == tag {
		return nb.Links[lo], true
	}
	return wire.Adjacency{}, false
}

// Hear updates the neighbour from its HELLO.
func (nb *neighbor) Hear(now clock.Time, h *wire.Hello) {
	if h.Place.Known && (!nb.Place.Known || h.Place.Point != nb.Place.Point) {
		nb.Space = h.Place.Point.Space()
	}
	nb.Place, nb.Heard, nb.Links = h.Place, now, append(nb.Links[:0], h.Links...)
	nb.Reception.Hear(now, h)
}

// An Entry is a neighbor with whatever else a forwarding mode keeps about it.
type Entry[T any] struct {
	neighbor
	State T
}

// A Table holds at most wire.MaxLinks neighbours, by rising Tag. The zero value is ready.
type Table[T any] struct {
	keys    []uint64 // apart from the entries, so that a search stays in the cache
	entries []*Entry[T]
}

// keyOf orders by tag. The ID's low bits tell nodes with one tag apart.
func keyOf(id wire.ID) uint64 { return uint64(id.Tag())<<40 | id.Uint64()&(1<<40-1) }

// Entries returns the neighbours. The slice is valid until the table changes.
func (t *Table[T]) Entries() []*Entry[T] { return t.entries }

// Get returns a neighbour, or nil.
func (t *Table[T]) Get(id wire.ID) *Entry[T] {
	if i, ok := slices.BinarySearch(t.keys, keyOf(id)); ok {
		return t.entries[i]
	}
	return nil
}

// ByTag returns a neighbour, or nil.
func (t *Table[T]) ByTag(tag wire.Tag) *Entry[T] {
	if i, _ := slices.BinarySearch(t.keys, uint64(tag)<<40); i < len(t.keys) && t.entries[i].Tag == tag {
		return t.entries[i]
	}
	return nil
}

// Add returns a neighbour, adding it if need be, or nil if the table is full.
func (t *Table[T]) Add(id wire.ID) (e *Entry[T], added bool) {
	i, ok := slices.BinarySearch(t.keys, keyOf(id))
	if ok {
		return t.entries[i], false
	}
	if len(t.entries) >= wire.MaxLinks {
		return nil, false
	}
	e = &Entry[T]{neighbor: neighbor{ID: id, Tag: id.Tag()}}
	t.keys, t.entries = slices.Insert(t.keys, i, keyOf(id)), slices.Insert(t.entries, i, e)
	return e, true
}

// Remove removes the neighbours that are gone, and with them the nodes that only they reach.
func (t *Table[T]) Remove(gone func(*Entry[T]) bool) {
	kept := 0
	for i, e := range t.entries {
		if !gone(e) {
			t.keys[kept], t.entries[kept] = t.keys[i], e
			kept++
		}
	}
	clear(t.entries[kept:])
	t.keys, t.entries = t.keys[:kept], t.entries[:kept]
}

// relays yields the neighbours that list a node as their own neighbour.
func (t *Table[T]) relays(id wire.ID) iter.Seq2[*Entry[T], wire.Adjacency] {
	return func(yield func(*Entry[T], wire.Adjacency) bool) {
		tag := id.Tag()
		for _, e := range t.entries {
			if link, ok := e.Link(tag); ok && !yield(e, link) {
				return
			}
		}
	}
}

// NextHop returns the next hop to a node within two hops, or nil. Of several
// relays it takes the one heard last, as "A Location Based Routing Method for
// Irregular Mobile Ad Hoc Networks" does in section III-B. Once a packet has
// taken a hop by TLR only the destination itself will do, which is why TLR
// cannot loop.
func (t *Table[T]) NextHop(dst wire.ID, lastHopByTLR bool) *Entry[T] {
	next := t.Get(dst)
	if next != nil || lastHopByTLR {
		return next
	}
	for e := range t.relays(dst) {
		if next == nil || e.Heard > next.Heard {
			next = e
		}
	}
	return next
}
