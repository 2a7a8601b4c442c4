package auto

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/tlr"
)

const (
	// A neighbour is forgotten after this many missing HELLOs and forgetAfter of silence.
	forgetHellos = 6
	forgetAfter  = 5 * time.Second
	// surveyEvery is how long the neighbours' predicted places and qualities are reused.
	surveyEvery = 25 * time.Millisecond
	// horizon bounds how far a silent neighbour is moved on by its velocity.
	horizon = 10 * time.Second

	// reach follows this quantile of the distances that HELLOs come from, in steps of reachStep.
	reachQuantile = 0.9
	reachStep     = 0.02
	minReach      = 10
)

type neighbor = tlr.Entry[link]

// A link is what this mode knows of a neighbour beyond its HELLO.
type link struct {
	velocity geo.Space
	distance float64    // when its last HELLO came, or zero
	outbound float64    // the share of our HELLOs that it hears
	spoke    clock.Time // when any frame last came from it
	misses   int        // failed hops since it spoke
	doubt    float64    // 1 - trust, as of doubted
	doubted  clock.Time

	// From the last survey.
	at      geo.Space
	quality float64 // of both directions, lowered by silence, by failures and by moving apart
}

type neighborhood struct {
	table    tlr.Table[link]
	reach    float64   // the radio's range in metres, as learnt
	here     geo.Space // as of surveyed
	surveyed clock.Time
	hello    wire.Hello // scratch
}

// meet returns the neighbour that a frame came from, or nil if there is no room for it.
func (f *forwarder) meet(id wire.ID) *neighbor {
	nb, added := f.table.Add(id)
	if nb == nil {
		f.node.Count(drop.TableFull)
		return nil
	}
	if added {
		nb.State.outbound = unheard
		f.hellos.Hurry()
	}
	wasDown := nb.State.misses >= maxMisses
	nb.State.spoke, nb.State.misses = f.node.Now(), 0
	if added || wasDown {
		f.assess(nb)
	}
	return nb
}

func (f *forwarder) receiveHello(from, _ wire.ID, body []byte) error {
	n, h := f.node, &f.hello
	if err := h.Parse(body); err != nil {
		return err
	}
	nb := f.meet(from)
	if nb == nil {
		return nil
	}
	nb.Hear(n.Now(), h)
	l := &nb.State
	l.velocity, l.distance = geo.Space{}, 0
	if h.Place.Velocity != (geo.Vec{}) && f.uses.prediction {
		l.velocity = f.planeNear(h.Place.Point).Lift(h.Place.Velocity)
	}
	f.locateSelf()
	if isExact(h.Place) && isExact(n.Place) {
		l.distance = f.here.Distance(nb.Space)
		f.learnReach(l.distance)
	}
	if ours, ok := nb.Link(n.ID.Tag()); ok {
		l.outbound = ours.Heard.Float()
	} else {
		l.outbound = unheard / 2
	}
	if h.Solicit {
		l.doubt, l.outbound = 0, max(l.outbound, unheard)
		f.hellos.Answer()
	}
	f.assess(nb)
	return nil
}

func isExact(p wire.Place) bool { return p.Known && !p.Estimated }

// planeNear spares the trigonometry: a neighbour's east and north are ours.
func (f *forwarder) planeNear(p geo.Point) geo.Plane {
	if f.node.Place.Known {
		return f.node.Plane
	}
	return geo.NewPlane(p)
}

func (f *forwarder) learnReach(distance float64) {
	if distance > f.reach {
		f.reach *= 1 + reachStep*reachQuantile
	} else {
		f.reach = max(minReach, f.reach*(1-reachStep*(1-reachQuantile)))
	}
}

func (f *forwarder) locateSelf() {
	n := f.node
	f.here = n.Plane.Origin()
	if n.Place.Velocity != (geo.Vec{}) && f.uses.prediction {
		f.here = f.here.Add(n.Plane.Lift(n.Coasted()))
	}
}

// survey brings every neighbour's place and quality up to date.
func (f *forwarder) survey() {
	n := f.node
	if n.Since(f.surveyed) < surveyEvery && n.PlaceTime < f.surveyed {
		return
	}
	f.surveyed = n.Now()
	f.locateSelf()
	f.table.Remove(func(nb *neighbor) bool {
		return n.Since(nb.State.spoke) > forgetAfter && (!nb.Reception.Heard() || nb.Reception.Overdue(n.Now()) > forgetHellos)
	})
	for _, nb := range f.table.Entries() {
		f.assess(nb)
	}
}

func (f *forwarder) fillHello(h *wire.Hello) {
	n := f.node
	f.survey()
	if !isExact(n.Place) && f.uses.estimates {
		f.estimatePlace()
	}
	h.Place = n.PlaceNow()
	for _, nb := range f.table.Entries() {
		if nb.Reception.Heard() && nb.Reception.Presence(n.Now(), nb.State.spoke) > weak {
			heard := wire.ShareOf(nb.Reception.Share(nb.Heard))
			h.Links = append(h.Links, wire.Link{Tag: nb.Tag, Heard: heard, Usable: wire.ShareOf(nb.State.quality)})
		}
	}
}

// estimatePlace puts a node without a fix at the centre of its neighbours that have one.
func (f *forwarder) estimatePlace() {
	var sum geo.Space
	var weights float64
	for _, nb := range f.table.Entries() {
		if q := nb.State.quality; isExact(nb.Place) && q > weak {
			sum, weights = sum.Add(nb.State.at.Scale(q*q)), weights+q*q
		}
	}
	if weights > 0 {
		f.node.Move(wire.Place{Fix: geo.Fix{Point: sum.Scale(1 / weights).Point()}, Known: true, Estimated: true})
	} else if f.node.Place.Known {
		f.node.Move(wire.Place{})
	}
}

func (f *forwarder) Neighbors() []status.Neighbor {
	f.survey()
	var list []status.Neighbor
	for _, nb := range f.table.Entries() {
		if nb.Reception.Presence(f.node.Now(), nb.State.spoke) > weak {
			list = append(list, f.node.DescribeNeighbor(nb.ID, nb.Place, nb.State.spoke, measured(nb)))
		}
	}
	return list
}
