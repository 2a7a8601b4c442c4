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
	assemblies map[reception]*assembly
	duplicates int
	reordered  int
	busy, idle spending      // while traffic runs, and before
	latest     time.Duration // when the last frame went out
	counters   *status.Counters
	shortest   [][]uint16 // what shortestPaths found for Result
	hops       map[world.Datagram][]Hop
	uses       map[Use]int
	sample     int // one datagram in so many has its hops kept
}

// A spending is what all radios sent in a part of the run.
type spending struct {
	bytes   int64
	frames  int64 // with those of cables and tunnels
	airtime time.Duration
}

type fate struct {
	sentAt                    time.Duration
	endedAt                   time.Duration // when it arrived, or else was dropped or last seen
	sent, arrived, seen, took bool
	dropped                   drop.Reason
	hops, node                uint16 // at its end
	holder                    uint16 // the last node to send it on
	// receptions holds when each node got a datagram to a group, or zero.
	receptions []time.Duration
	// Of the nodes that count for its delivery, Result finds how many it reached and which it missed.
	reached int
	missed  []int
}

func (f *fate) endAt(s Spot, reason drop.Reason) {
	f.seen, f.dropped, f.endedAt, f.node, f.hops = true, reason, s.At, uint16(s.Node), uint16(s.Hops)
}

// NewTally returns an empty Tally.
func NewTally(w *world.World) *Tally {
	t := &Tally{w: w, fates: make([][]fate, len(w.Flows)), newest: make([]int, len(w.Flows))}
	t.assemblies = map[reception]*assembly{}
	for i, f := range w.Flows {
		t.fates[i] = make([]fate, f.Count)
	}
	if w.Scenario.Graph != nil {
		t.KeepJourneys() // for the cost of ways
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
	if f.arrived, f.endedAt = true, at; !t.sampled(d) {
		delete(t.hops, d)
	}
	if d.Seq < t.newest[d.Flow] {
		t.reordered++
	}
	t.newest[d.Flow] = max(t.newest[d.Flow], d.Seq)
}

// Took notes over how many hops a datagram arrived. Only the first copy counts.
func (t *Tally) Took(d world.Datagram, hops int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := &t.fates[d.Flow][d.Seq]; !f.took || !f.arrived {
		f.took, f.seen, f.hops = true, true, uint16(hops)
	}
}

// Dropped notes why and where a copy of a datagram was discarded. If none arrives,
// the last that was no spare is why it was lost. A driver that does not know
// the copy's hops gives -1.
func (t *Tally) Dropped(d world.Datagram, reason drop.Reason, where Spot) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := &t.fates[d.Flow][d.Seq]
	// A link also fails when only the confirmation is lost, and the datagram has gone on.
	goneOn := reason == drop.LinkFailed && f.seen && int(f.holder) != where.Node
	if f.arrived || goneOn && (f.dropped != drop.None || where.Hops < 0) || reason == drop.Duplicate && f.dropped != drop.None {
		return
	}
	if where.Hops < 0 {
		where.Hops = int(f.hops)
	}
	f.endAt(where, reason)
	f.holder = f.node
}

// Air notes a frame that was handed to a radio. Its size includes the Ethernet header.
func (t *Tally) Air(size int, at time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.latest = max(t.latest, at)
	t.spend(spending{bytes: int64(size), frames: 1}, at)
}

// Wired notes frames that were handed to cables or tunnels, from a time on.
func (t *Tally) Wired(frames int64, from time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.spend(spending{frames: frames}, from)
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
		sum.frames += more.frames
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
