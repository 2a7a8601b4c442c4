// Package clock gives the core a time and timers that only its driver advances.
package clock

import (
	"container/heap"
	"math"
	"time"
)

// A Time is an instant on a monotonic clock, in nanoseconds from any origin.
// It is never negative, and the wall clock has no part in it.
type Time int64

// Never is later than every deadline.
const Never Time = math.MaxInt64

// Add returns t + d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t - u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// A Clock holds the time and the pending timers. The zero value is ready.
type Clock struct {
	now     Time
	pending timerHeap
	serial  uint64
}

// Now returns the time that the clock was last given.
func (c *Clock) Now() Time { return c.now }

// Since returns how long ago t was.
func (c *Clock) Since(t Time) time.Duration { return c.now.Sub(t) }

// Set moves the clock forward, but never back, and fires nothing.
func (c *Clock) Set(now Time) { c.now = max(c.now, now) }

// Fire runs the timers that are due, by deadline and then in the order set.
func (c *Clock) Fire() {
	for c.Deadline() <= c.now {
		t := c.pending[0]
		t.Stop()
		t.fire()
	}
}

// Deadline returns when the next timer is due, or Never.
func (c *Clock) Deadline() Time {
	if len(c.pending) == 0 {
		return Never
	}
	return c.pending[0].at
}

// NewTimer returns a stopped timer. Setting it allocates nothing.
func (c *Clock) NewTimer(fire func()) *Timer { return &Timer{clock: c, fire: fire, index: -1} }

// A Timer calls its function once each time it is set.
type Timer struct {
	clock  *Clock
	fire   func()
	at     Time
	serial uint64
	index  int
}

// At sets the timer, replacing any earlier deadline.
func (t *Timer) At(at Time) {
	t.clock.serial++
	t.at, t.serial = at, t.clock.serial
	if t.Pending() {
		heap.Fix(&t.clock.pending, t.index)
	} else {
		heap.Push(&t.clock.pending, t)
	}
}

// After sets the timer to fire d from now.
func (t *Timer) After(d time.Duration) { t.At(t.clock.now.Add(d)) }

// By makes sure that the timer fires no later than at.
func (t *Timer) By(at Time) {
	if !t.Pending() || at < t.at {
		t.At(at)
	}
}

// Within makes sure that the timer fires no later than d from now.
func (t *Timer) Within(d time.Duration) { t.By(t.clock.now.Add(d)) }

// Stop cancels the timer if it is pending.
func (t *Timer) Stop() {
	if t.Pending() {
		heap.Remove(&t.clock.pending, t.index)
	}
}

// Pending reports whether the timer is set.
func (t *Timer) Pending() bool { return t.index >= 0 }

type timerHeap []*Timer

func (h *timerHeap) Len() int { return len(*h) }

func (h *timerHeap) Less(i, j int) bool {
	a, b := (*h)[i], (*h)[j]
	return a.at < b.at || a.at == b.at && a.serial < b.serial
}

func (h *timerHeap) Swap(i, j int) {
	s := *h
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	s, last := *h, len(*h)-1
	t := s[last]
	s[last], t.index = nil, -1
	*h = s[:last]
	return t
}
