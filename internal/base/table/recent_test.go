package table_test

import (
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
)

func TestRecentKeepsEntriesForTheLifetimeAndWithinTheLimit(t *testing.T) {
	const limit = 100
	for gap, want := range map[time.Duration]int{0: limit, time.Second: 10} {
		var c clock.Clock
		r := table.NewRecent[int, int](&c, limit, 10*time.Second)
		for i := range 1000 {
			c.Set(c.Now().Add(gap))
			r.Put(i, -i)
			if young := max(0, i-want); !has(r, young) {
				t.Fatalf("gap %v: entry %d is gone after entry %d", gap, young, i)
			}
			if old := i - 2*want - 1; has(r, old) {
				t.Fatalf("gap %v: entry %d is still there after entry %d", gap, old, i)
			}
		}
	}
}

func has(r *table.Recent[int, int], key int) bool {
	value, ok := r.Get(key)
	return ok && value == -key
}
