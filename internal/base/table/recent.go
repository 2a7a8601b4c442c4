package table

import (
	"time"

	"terminode/internal/base/clock"
)

// Recent is a map for state that every packet leaves behind. Unlike a Table it
// allocates nothing once it has grown, and is vague about when it forgets: an
// entry stays for at least the lifetime, unless limit newer ones come sooner.
type Recent[K comparable, V any] struct {
	clock      *clock.Clock
	limit      int
	lifetime   time.Duration
	young, old map[K]V
	turned     clock.Time
}

// NewRecent returns an empty map of at most twice limit entries.
func NewRecent[K comparable, V any](c *clock.Clock, limit int, lifetime time.Duration) *Recent[K, V] {
	return &Recent[K, V]{clock: c, limit: limit, lifetime: lifetime, young: map[K]V{}, old: map[K]V{}, turned: c.Now()}
}

// Get returns the value under key.
func (r *Recent[K, V]) Get(key K) (value V, ok bool) {
	if value, ok = r.young[key]; !ok {
		value, ok = r.old[key]
	}
	return value, ok
}

// Put sets the value under key.
func (r *Recent[K, V]) Put(key K, value V) {
	if len(r.young) >= r.limit || r.clock.Since(r.turned) >= r.lifetime {
		clear(r.old)
		r.young, r.old, r.turned = r.old, r.young, r.clock.Now()
	}
	r.young[key] = value
}
