// Package table gives the core bounded tables and rate limits whose behaviour
// never depends on map order or the wall clock.
package table

import (
	"iter"
	"time"

	"terminode/internal/base/clock"
)

// A Table is a map whose entries expire some time after they were last
// touched. When it is full, the entry touched longest ago makes room.
type Table[K comparable, V any] struct {
	clock          *clock.Clock
	limit          int
	lifetime       time.Duration
	entries        map[K]*entry[K, V]
	oldest, newest *entry[K, V]
	evictions      *uint64
}

type entry[K comparable, V any] struct {
	key          K
	value        V
	touched      clock.Time
	older, newer *entry[K, V]
}

// New returns an empty table of at most limit entries.
func New[K comparable, V any](c *clock.Clock, limit int, lifetime time.Duration) *Table[K, V] {
	return &Table[K, V]{clock: c, limit: limit, lifetime: lifetime, entries: map[K]*entry[K, V]{}}
}

// Counting has t add one to a counter for each live entry that makes room, and returns t.
func (t *Table[K, V]) Counting(evictions *uint64) *Table[K, V] {
	t.evictions = evictions
	return t
}

// Get returns the value under key, or nil. It does not extend its life.
func (t *Table[K, V]) Get(key K) *V {
	if e := t.entries[key]; e != nil && !t.expired(e) {
		return &e.value
	}
	return nil
}

// Touch returns the value under key and extends its life. A missing one is
// added as the zero value.
func (t *Table[K, V]) Touch(key K) (value *V, added bool) {
	t.sweep()
	e := t.entries[key]
	if added = e == nil; added {
		if len(t.entries) >= t.limit {
			t.Delete(t.oldest.key)
			if t.evictions != nil {
				*t.evictions++
			}
		}
		e = &entry[K, V]{key: key}
		t.entries[key] = e
	} else {
		t.unlink(e)
	}
	e.touched, e.older, e.newer = t.clock.Now(), t.newest, nil
	if t.newest != nil {
		t.newest.newer = e
	} else {
		t.oldest = e
	}
	t.newest = e
	return &e.value, added
}

// Delete removes key if it is there.
func (t *Table[K, V]) Delete(key K) {
	if e := t.entries[key]; e != nil {
		t.unlink(e)
		delete(t.entries, key)
	}
}

// Len returns the number of live entries.
func (t *Table[K, V]) Len() int {
	t.sweep()
	return len(t.entries)
}

// All yields the live entries, the one touched longest ago first. The loop may
// delete the entry in hand, and must not otherwise change the table.
func (t *Table[K, V]) All() iter.Seq2[K, *V] {
	return func(yield func(K, *V) bool) {
		t.sweep()
		for e := t.oldest; e != nil; e = e.newer {
			if !yield(e.key, &e.value) {
				return
			}
		}
	}
}

func (t *Table[K, V]) expired(e *entry[K, V]) bool { return t.clock.Since(e.touched) > t.lifetime }

func (t *Table[K, V]) sweep() {
	for t.oldest != nil && t.expired(t.oldest) {
		t.Delete(t.oldest.key)
	}
}

func (t *Table[K, V]) unlink(e *entry[K, V]) {
	if e.older != nil {
		e.older.newer = e.newer
	} else {
		t.oldest = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	} else {
		t.newest = e.older
	}
}
