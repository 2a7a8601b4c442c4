package figures

import (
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

// NotReceived names the loss of a datagram to a group at one node.
const NotReceived = "not_received"

// receptions counts the datagrams to groups, and adds their delays and losses to r.
func (t *Tally) receptions(r *Result) (c Totals) {
	view := t.w.NewView()
	for _, d := range t.bySending(true) {
		f := &t.fates[d.Flow][d.Seq]
		c.Sent++
		f.reached, f.missed = 0, nil
		for _, at := range f.receptions {
			if at != 0 {
				c.Arrived++
				r.Delays = append(r.Delays, milliseconds(at-f.sentAt))
			}
		}
		if !t.w.Scenario.Judges(f.sentAt) {
			continue
		}
		for _, node := range view.Audience(&t.w.Flows[d.Flow], f.sentAt, t.w.Scenario.CountAll) {
			if c.Counted++; f.receptions != nil && f.receptions[node] != 0 {
				c.Delivered++
				f.reached++
			} else {
				f.missed = append(f.missed, node)
				r.Losses[NotReceived]++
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
