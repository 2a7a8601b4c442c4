package figures

import (
	"maps"
	"slices"
	"time"

	"terminode/internal/drop"
	"terminode/internal/lab/world"
	"terminode/internal/status"
)

// A Journey is what became of one datagram.
type Journey struct {
	world.Datagram
	SentAt  time.Duration
	Arrived bool
	Counted bool // for delivery
	Sampled bool // it belongs to the even sample; any other is kept for being lost
	Dropped drop.Reason
	// End is where it arrived, was dropped or was last seen. Unless Seen, the driver could tell only of an arrival.
	End  Spot
	Seen bool
	// Way is the hops that led to End, and Copies all others: attempts that failed, and spare copies.
	Way, Copies []Hop
}

// A Spot is a datagram at a node.
type Spot struct {
	At   time.Duration
	Node int
	Hops int // that this copy has taken
}

// A Hop is a node sending a datagram on. To is -1 for a broadcast whose taker is not known.
type Hop struct {
	Spot
	To     int
	Choice status.Choice
}

// Journeys are for a page that a browser must hold, so only so many are kept.
const (
	maxJourneys    = 20_000
	maxLosses      = 5000
	maxFollowed    = 200_000 // datagrams that are sampled, lost or under way
	maxJourneyHops = 300
	// A page holds so many receptions of a datagram to a group in the room of one journey.
	receptionsPerJourney = 10
	maxUses              = 200_000
)

// KeepJourneys makes the Tally remember the way of datagrams: of an even
// sample, which is all unless there are many, and of those that are lost.
func (t *Tally) KeepJourneys() {
	t.mu.Lock()
	defer t.mu.Unlock()
	total := 0
	for flow, fates := range t.fates {
		if total += len(fates); t.w.Flows[flow].To == world.Everyone {
			total += len(fates) * len(t.w.Nodes) / receptionsPerJourney
		}
	}
	t.uses = map[Use]int{}
	t.hops, t.sample = map[world.Datagram][]Hop{}, 1+total/maxJourneys
}

// Sample returns of how many datagrams one is in the even sample.
func (t *Tally) Sample() int { return t.sample }

func (t *Tally) sampled(d world.Datagram) bool { return t.hops != nil && d.Seq%t.sample == 0 }

// Hopped notes one hop of a datagram.
func (t *Tally) Hopped(d world.Datagram, hop Hop) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := &t.fates[d.Flow][d.Seq]
	if f.holder = uint16(hop.Node); !f.arrived && (f.dropped == drop.None || f.dropped == drop.LinkFailed) {
		f.endAt(hop.Spot, drop.None) // it outlived the failure of a link
	}
	if hops := t.hops[d]; len(hops) < maxJourneyHops && t.follows(d, f) {
		t.hops[d] = append(hops, hop)
	}
}

// follows reports whether a datagram's hops are kept: it is in the sample, or may yet be lost and there is room.
func (t *Tally) follows(d world.Datagram, f *fate) bool {
	switch {
	case t.sampled(d):
		return true
	case t.hops == nil || f.arrived || t.w.Flows[d.Flow].To == world.Everyone:
		return false
	}
	return t.hops[d] != nil || len(t.hops) < maxFollowed
}

// Journeys returns, after Result and by flow and sequence number, the even sample
// and the losses, or an even sample of those too.
func (t *Tally) Journeys() []Journey {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.hops == nil {
		return nil
	}
	var journeys []Journey
	lost := 0
	t.each(func(_ world.Datagram, f *fate) {
		if !f.arrived {
			lost++
		}
	})
	stride := 1 + lost/(maxLosses+1)
	t.each(func(d world.Datagram, f *fate) {
		if !f.arrived {
			lost--
		}
		if t.sampled(d) || !f.arrived && lost%stride == 0 {
			journeys = append(journeys, t.journey(d, f))
		}
	})
	return journeys
}

func (t *Tally) journey(d world.Datagram, f *fate) Journey {
	j := Journey{
		Datagram: d, SentAt: f.sentAt, Arrived: f.arrived, Counted: t.counts(d), Sampled: t.sampled(d),
		Dropped: f.dropped, Seen: f.seen, End: Spot{f.endedAt, int(f.node), int(f.hops)},
	}
	switch flow := &t.w.Flows[d.Flow]; {
	case f.arrived:
		j.Dropped, j.End.Node = drop.None, flow.To
	case !f.seen:
		j.End = Spot{At: f.sentAt, Node: flow.From}
	}
	j.Way, j.Copies = t.untangle(t.hops[d], j.End)
	return j
}

// untangle follows a copy back from its end: each node had it from the last
// one that sent it there, one hop younger, before the node first acted on it.
func (t *Tally) untangle(hops []Hop, end Spot) (way, copies []Hop) {
	copies = slices.Clone(hops)
	for here := end; here.Hops > 0; {
		if i := slices.IndexFunc(hops, func(h Hop) bool { return h.Node == here.Node && h.Hops == here.Hops }); i >= 0 {
			here.At = min(here.At, hops[i].At)
		}
		found := -1
		for i, h := range copies {
			heard := h.To == here.Node || h.To < 0 && h.Node != here.Node && t.w.Chance(h.Node, here.Node, h.At) > 0
			if heard && h.Hops == here.Hops-1 && h.At <= here.At {
				found = i
			}
		}
		if found < 0 {
			break
		}
		hop := copies[found]
		hop.To = here.Node
		way, copies, here = append(way, hop), slices.Delete(copies, found, found+1), hop.Spot
	}
	slices.Reverse(way)
	return way, copies
}

// Outcomes visits every datagram that was sent, and one to a group for each node that counts.
func (t *Tally) Outcomes(visit func(sentAt time.Duration, arrived bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.each(func(_ world.Datagram, f *fate) { visit(f.sentAt, f.arrived) })
	t.eachOf(true, func(_ world.Datagram, f *fate) {
		for i := range f.reached + len(f.missed) {
			visit(f.sentAt, i < f.reached)
		}
	})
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
