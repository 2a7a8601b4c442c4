package table_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/test/property"
)

func TestTableAgreesWithAList(t *testing.T) {
	const limit, lifetime = 4, 10 * time.Second
	type entry struct {
		key     int
		touched clock.Time
	}
	property.Check(t, func(t *rapid.T) {
		var c clock.Clock
		var want []entry
		got := table.New[int, clock.Time](&c, limit, lifetime)
		key := rapid.IntRange(0, 7)
		remove := func(k int) { want = slices.DeleteFunc(want, func(e entry) bool { return e.key == k }) }
		t.Repeat(map[string]func(*rapid.T){
			"touch": func(t *rapid.T) {
				k := key.Draw(t, "key")
				value, _ := got.Touch(k)
				*value = c.Now()
				remove(k)
				want = append(want[max(0, len(want)-limit+1):], entry{k, c.Now()})
			},
			"delete": func(t *rapid.T) {
				k := key.Draw(t, "key")
				got.Delete(k)
				remove(k)
			},
			"wait": func(t *rapid.T) {
				c.Set(c.Now().Add(time.Duration(rapid.IntRange(1, 6).Draw(t, "seconds")) * time.Second))
				want = slices.DeleteFunc(want, func(e entry) bool { return c.Since(e.touched) > lifetime })
			},
			"": func(t *rapid.T) {
				var all []entry
				for k, touched := range got.All() {
					all = append(all, entry{k, *touched})
				}
				if !slices.Equal(all, want) || got.Len() != len(want) {
					t.Fatalf("got %v, want %v", all, want)
				}
			},
		})
	})
}

func TestBucketAllowsItsBurstAndThenItsRate(t *testing.T) {
	b := table.Bucket{Every: time.Second, Burst: 3}
	allowed := 0
	for now := clock.Time(0); now <= clock.Time(10*time.Second); now = now.Add(100 * time.Millisecond) {
		if b.Take(now) {
			allowed++
		}
	}
	if allowed != 13 {
		t.Errorf("%d events in 10 s, want 3 + 10", allowed)
	}
}
