package figures

import (
	"cmp"
	"slices"
	"time"

	"terminode/internal/lab/world"
)

// Received notes that a node's application got a datagram, to it or to a group.
func (t *Tally) Received(d world.Datagram, node int, at time.Duration) {
	if t.w.Flows[d.Flow].To != world.Everyone {
		t.Arrived(d, at)
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	f := &t.fates[d.Flow][d.Seq]
	if f.receptions == nil {
		f.receptions = make([]time.Duration, len(t.w.Nodes))
	}
	if f.receptions[node] != 0 {
		t.duplicates++
		return
	}
	f.receptions[node] = max(at, 1)
}

// A groupCount counts datagrams as sent, and receptions for the rest.
type groupCount struct{ sent, arrived, counted, delivered float64 }

// receptions counts the datagrams to groups, and adds their delays and losses to r.
func (t *Tally) receptions(r *Result) (c groupCount) {
	var order []world.Datagram
	t.eachOf(true, func(d world.Datagram, _ *fate) { order = append(order, d) })
	slices.SortFunc(order, func(a, b world.Datagram) int {
		return cmp.Compare(t.fates[a.Flow][a.Seq].sentAt, t.fates[b.Flow][b.Seq].sentAt)
	})
	view := t.w.NewView()
	for _, d := range order {
		f := &t.fates[d.Flow][d.Seq]
		c.sent++
		f.reached, f.missed = 0, nil
		for _, at := range f.receptions {
			if at != 0 {
				c.arrived++
				r.Delays = append(r.Delays, milliseconds(at-f.sentAt))
			}
		}
		if !t.w.Scenario.Judges(f.sentAt) {
			continue
		}
		for _, node := range view.Audience(&t.w.Flows[d.Flow], f.sentAt, t.w.Scenario.CountAll) {
			if c.counted++; f.receptions != nil && f.receptions[node] != 0 {
				c.delivered++
				f.reached++
			} else {
				f.missed = append(f.missed, node)
				r.Losses["not_received"]++
			}
		}
	}
	return c
}

// A Spread is what became of one datagram to a group.
type Spread struct {
	world.Datagram
	SentAt     time.Duration
	Copies     []Hop           // empty if the driver cannot see them
	Receptions []time.Duration // by node; zero where there was none
	Missed     []int           // nodes that count for delivery and did not get it
}

// Spreads returns, after Result and by flow and sequence number, the even sample of the datagrams to groups.
func (t *Tally) Spreads() (spreads []Spread) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.eachOf(true, func(d world.Datagram, f *fate) {
		if t.sampled(d) {
			spreads = append(spreads, Spread{d, f.sentAt, t.hops[d], f.receptions, f.missed})
		}
	})
	return spreads
}
