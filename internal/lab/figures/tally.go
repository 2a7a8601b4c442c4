// Package figures counts what happens in a run, and turns it into the figures that the lab prints.
package figures

import (
	"sync"
	"time"

	"terminode/internal/drop"
	"terminode/internal/lab/world"
	"terminode/internal/status"
)

// EthernetHeader is the bytes that a frame takes beyond its payload.
const EthernetHeader = 14

// A Tally is told what happens during a run, by any goroutine. Times count
// from the beginning of the run.
type Tally struct {
	w *world.World

	mu         sync.Mutex
	fates      [][]fate // by flow and sequence number
	newest     []int    // the highest sequence number that arrived, by flow
	duplicates int
	reordered  int
	busy, idle spending      // while traffic runs, and before
	latest     time.Duration // when the last frame went out
	counters   *status.Counters
	hops       map[world.Datagram][]Hop
	uses       map[Use]int
	sample     int // one datagram in so many has its hops kept
}

// A spending is what all radios sent in a part of the run.
type spending struct {
	bytes   int64
	airtime time.Duration
}

type fate struct {
	sentAt, arrivedAt time.Duration
	sent, arrived     bool
	hops              uint16
	dropped           drop.Reason
}

// NewTally returns an empty Tally.
func NewTally(w *world.World) *Tally {
	t := &Tally{w: w, fates: make([][]fate, len(w.Flows)), newest: make([]int, len(w.Flows))}
	for i, f := range w.Flows {
		t.fates[i] = make([]fate, f.Count)
	}
	return t
}

// Sent notes that an application sent a datagram, or tried to.
func (t *Tally) Sent(d world.Datagram, at time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := &t.fates[d.Flow][d.Seq]
	f.sent, f.sentAt = true, at
}

// Arrived notes that the application at the destination got a datagram.
func (t *Tally) Arrived(d world.Datagram, at time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := &t.fates[d.Flow][d.Seq]
	if f.arrived {
		t.duplicates++
		return
	}
	f.arrived, f.arrivedAt = true, at
	if d.Seq < t.newest[d.Flow] {
		t.reordered++
	}
	t.newest[d.Flow] = max(t.newest[d.Flow], d.Seq)
}

// Took notes over how many hops a datagram arrived. Only the first copy counts.
func (t *Tally) Took(d world.Datagram, hops int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := &t.fates[d.Flow][d.Seq]; f.hops == 0 {
		f.hops = uint16(hops)
	}
}

// Dropped notes why a copy of a datagram was discarded. If none arrives, the
// last reason other than being a duplicate is why it was lost.
func (t *Tally) Dropped(d world.Datagram, reason drop.Reason) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := &t.fates[d.Flow][d.Seq]; reason != drop.Duplicate || f.dropped == drop.None {
		f.dropped = reason
	}
}

// Air notes a frame that was handed to a radio. Its size includes the Ethernet header.
func (t *Tally) Air(size int, at time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.latest = max(t.latest, at)
	t.spend(spending{bytes: int64(size)}, at)
}

// Airtime notes that radios spent some time on sending, from a time on.
func (t *Tally) Airtime(spent, from time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.spend(spending{airtime: spent}, from)
}

func (t *Tally) spend(more spending, at time.Duration) {
	s, sum := t.w.Scenario, &t.busy
	if at < s.Start() {
		sum = &t.idle
	}
	if s.Settled() <= at && at < s.Stop() {
		sum.bytes += more.bytes
		sum.airtime += more.airtime
	}
}

// Progress returns how much of the run is over, from 0 to 1.
func (t *Tally) Progress() float64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return min(1, float64(t.latest)/float64(t.w.Scenario.End()))
}

// Count adds what one router counted between two readings, taken when traffic
// started and when it stopped.
func (t *Tally) Count(before, after status.Counters) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counters == nil {
		t.counters = new(status.Counters)
	}
	add := func(sum, before, after []uint64) {
		for i := range sum {
			sum[i] += after[i] - before[i]
		}
	}
	c := t.counters
	add(c.FramesSent[:], before.FramesSent[:], after.FramesSent[:])
	add(c.BytesSent[:], before.BytesSent[:], after.BytesSent[:])
	add(c.Forwarded[:], before.Forwarded[:], after.Forwarded[:])
	add(c.Drops[:], before.Drops[:], after.Drops[:])
	for m := range c.Discoveries {
		add(c.Discoveries[m][:], before.Discoveries[m][:], after.Discoveries[m][:])
	}
}
