// Package records holds the facts that every node should come to have, even across
// partitions and restarts. It is the one way to agree on a fact.
//
// A record has a kind, an owner, a version and a lifetime. The lifetime is counted as an
// age, by the nodes that hold the record while they run, so it needs no clock.
package records

import (
	"cmp"
	"hash/crc32"
	"iter"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// maxOfKind bounds the records of one kind, and maxUnknown those of all that this release does
	// not know. Every node keeps those of the lowest keys, so that all still agree.
	maxOfKind  = 1024
	maxUnknown = 1024
)

// A Kind is a service's part in its records.
type Kind struct {
	// Valid reports whether a body may be kept.
	Valid func(body []byte) bool
	// Changed tells that an owner's record has come, gone or been replaced by another's doing. Either body may be nil.
	Changed func(owner wire.ID, was, is []byte)
}

// A Store holds the records of one node.
type Store struct {
	node    *node.Node
	kinds   map[wire.RecordKind]Kind
	entries []*entry // by key
	expiry  *clock.Timer
	gossip
	disk
}

type key struct {
	kind  wire.RecordKind
	owner wire.ID
}

func (k key) compare(other key) int {
	return cmp.Or(cmp.Compare(k.kind, other.kind), k.owner.Compare(other.owner))
}

type entry struct {
	key
	version  uint32
	born     clock.Time
	lifetime time.Duration
	body     []byte
	hash     uint32
	owed     bool // to the neighbours
}

func (s *Store) newEntry(r *wire.Record) *entry {
	ageless := *r
	ageless.Age = 0
	return &entry{
		key: key{r.Kind, r.Owner}, version: r.Version, born: s.node.Now().Add(-r.Age), lifetime: r.Lifetime,
		body: append([]byte{}, r.Body...), hash: crc32.ChecksumIEEE(ageless.Append(nil)),
	}
}

func (s *Store) recordOf(e *entry) wire.Record {
	return wire.Record{Kind: e.kind, Owner: e.owner, Version: e.version, Age: s.node.Since(e.born), Lifetime: e.lifetime, Body: e.body}
}

func (e *entry) expires() clock.Time { return e.born.Add(e.lifetime) }

// New returns a store with the records that the node held when it last ran.
func New(n *node.Node, l *link.Layer, stored store.Image) *Store {
	s := &Store{node: n, kinds: map[wire.RecordKind]Kind{}}
	s.expiry = n.NewTimer(s.expire)
	s.startGossip(l)
	s.load(stored)
	return s
}

// Register has a service check and follow the records of a kind.
func (s *Store) Register(kind wire.RecordKind, k Kind) {
	s.kinds[kind] = k
	s.entries = slices.DeleteFunc(s.entries, func(e *entry) bool { return e.kind == kind && !k.Valid(e.body) })
}

func (s *Store) search(k key) (int, bool) {
	return slices.BinarySearchFunc(s.entries, k, func(e *entry, k key) int { return e.compare(k) })
}

func (s *Store) ofKind(kind wire.RecordKind) []*entry {
	first, _ := s.search(key{kind: kind})
	end, _ := s.search(key{kind, wire.Broadcast})
	return s.entries[first:end]
}

// Get returns an owner's record. Its body must not be changed.
func (s *Store) Get(kind wire.RecordKind, owner wire.ID) (r wire.Record, ok bool) {
	i, ok := s.search(key{kind, owner})
	if ok {
		r = s.recordOf(s.entries[i])
	}
	return r, ok
}

// All yields the owners and bodies of a kind, by rising owner.
func (s *Store) All(kind wire.RecordKind) iter.Seq2[wire.ID, []byte] {
	return func(yield func(wire.ID, []byte) bool) {
		for _, e := range s.ofKind(kind) {
			if !yield(e.owner, e.body) {
				return
			}
		}
	}
}

// Publish makes the next version of a record.
func (s *Store) Publish(kind wire.RecordKind, owner wire.ID, lifetime time.Duration, body []byte) {
	last, _ := s.Get(kind, owner)
	s.put(s.newEntry(&wire.Record{Kind: kind, Owner: owner, Version: last.Version + 1, Lifetime: lifetime, Body: body}))
}

// merge takes a neighbour's record.
func (s *Store) merge(r *wire.Record) {
	kind, known := s.kinds[r.Kind]
	if r.Age >= r.Lifetime || known && !kind.Valid(r.Body) {
		return
	}
	e := s.newEntry(r)
	var was []byte
	if i, found := s.search(e.key); found {
		old := s.entries[i]
		order := cmp.Or(cmp.Compare(e.version, old.version), cmp.Compare(e.hash, old.hash))
		if order <= 0 {
			old.owed = order < 0 // the neighbour is behind, or has just said the same
			return
		}
		was = old.body
	}
	kept := s.put(e)
	if kept && known {
		kind.Changed(e.owner, was, e.body)
	}
}

// put stores an entry and owes it to the neighbours. It reports whether there was room.
func (s *Store) put(e *entry) bool {
	if i, found := s.search(e.key); found {
		s.entries[i] = e
	} else {
		s.entries = slices.Insert(s.entries, i, e)
	}
	last := s.excess(e.kind)
	if last != nil {
		s.node.Count(drop.TableFull)
		if last == e { // neither the service nor the disk has had it
			s.entries = slices.DeleteFunc(s.entries, func(other *entry) bool { return other == e })
			return false
		}
		s.remove(last)
	}
	e.owed = true
	s.expiry.By(e.expires())
	s.unsave(e.key)
	s.disagree()
	return true
}

// excess returns the entry that one more of a kind has left no room for, or nil.
func (s *Store) excess(kind wire.RecordKind) *entry {
	rivals, limit := s.ofKind(kind), maxOfKind
	if _, known := s.kinds[kind]; !known {
		rivals = slices.DeleteFunc(slices.Clone(s.entries), func(e *entry) bool { return s.kinds[e.kind].Valid != nil })
		limit = maxUnknown
	}
	if len(rivals) <= limit {
		return nil
	}
	return rivals[len(rivals)-1]
}

func (s *Store) remove(e *entry) {
	i, _ := s.search(e.key)
	s.entries = slices.Delete(s.entries, i, i+1)
	s.unsave(e.key)
	if kind, known := s.kinds[e.kind]; known {
		kind.Changed(e.owner, e.body, nil)
	}
}

func (s *Store) expire() {
	for _, e := range slices.Clone(s.entries) {
		if e.expires() <= s.node.Now() {
			s.remove(e)
		} else {
			s.expiry.By(e.expires())
		}
	}
}
