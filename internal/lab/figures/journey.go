package figures

import (
	"maps"
	"time"

	"terminode/internal/drop"
	"terminode/internal/lab/world"
	"terminode/internal/status"
)

// A Journey is what became of one datagram.
type Journey struct {
	world.Datagram
	SentAt, ArrivedAt time.Duration
	Arrived           bool
	Dropped           drop.Reason
	Hops              []Hop // empty if the driver cannot see them
}

// A Hop is a node sending a datagram on. To is -1 for a broadcast.
type Hop struct {
	From, To int
	Choice   status.Choice
}

// Journeys are for a page that a browser must hold, so only so many are kept.
const (
	maxJourneys    = 20_000
	maxJourneyHops = 300
	maxUses        = 200_000
)

// KeepJourneys makes the Tally remember the way of datagrams: of all of them,
// or of an even sample if there are many.
func (t *Tally) KeepJourneys() {
	t.mu.Lock()
	defer t.mu.Unlock()
	total := 0
	for _, fates := range t.fates {
		total += len(fates)
	}
	t.uses = map[Use]int{}
	t.hops, t.sample = map[world.Datagram][]Hop{}, 1+total/maxJourneys
}

func (t *Tally) sampled(d world.Datagram) bool { return t.hops != nil && d.Seq%t.sample == 0 }

// Hopped notes one hop of a datagram, for KeepJourneys.
func (t *Tally) Hopped(d world.Datagram, hop Hop) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sampled(d) && len(t.hops[d]) < maxJourneyHops {
		t.hops[d] = append(t.hops[d], hop)
	}
}

// Journeys returns what KeepJourneys kept, by flow and sequence number.
func (t *Tally) Journeys() []Journey {
	t.mu.Lock()
	defer t.mu.Unlock()
	var journeys []Journey
	t.each(func(d world.Datagram, f *fate) {
		if t.sampled(d) {
			journeys = append(journeys, Journey{d, f.sentAt, f.arrivedAt, f.arrived, f.dropped, t.hops[d]})
		}
	})
	return journeys
}

// A Use is a link in one second of the run.
type Use struct{ Second, From, To int }

// Carried notes a unicast frame, for KeepJourneys. It is for a driver that
// cannot look inside frames: the links in use show where packets go.
func (t *Tally) Carried(from, to, size int, at time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.uses != nil && len(t.uses) < maxUses {
		t.uses[Use{int(at / time.Second), from, to}] += size
	}
}

// Uses returns the bytes that Carried noted.
func (t *Tally) Uses() map[Use]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.uses)
}
