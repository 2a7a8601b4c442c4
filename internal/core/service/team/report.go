package team

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxWatchers = 64
	// dutyRounds is for how many rounds a node goes on reporting without a call.
	dutyRounds = 5
	// profileRounds is how often a report holds the node's name and links unasked.
	profileRounds = 8
	// drift is how far, in metres, a node strays from where the watcher expects it before it says so out of turn.
	drift = 20
	// slowest, in metres a second, is what a receiver at rest may report.
	slowest = 0.5
	// maxHeld bounds the sightings that wait for this node's turn, and fullPacket the bytes sent at once.
	maxHeld    = 256
	fullPacket = 600
)

// A duty is what this node owes one watcher.
type duty struct {
	*Service
	to     wire.ID
	call   wire.TeamCall
	called clock.Time
	turn   *clock.Timer

	gathering bool // between a call and this node's turn
	held      []held

	told      wire.Sighting
	toldAt    clock.Time
	identity  wire.Identity // as last told
	rested    int           // rounds since the last report
	profileIn int           // rounds until the next profile
}

type held struct {
	wire.Sighting
	since clock.Time
}

// Hear takes a flood on wire.TopicWatch.
func (s *Service) Hear(f *wire.Flood) (pass bool, err error) {
	var call wire.TeamCall
	if err := call.Parse(f.Payload); err != nil {
		return false, err
	}
	n := s.node
	call.Interval = max(minInterval, min(call.Interval, maxInterval))
	slot, added := s.duties.Touch(f.Origin)
	if added {
		d := &duty{Service: s, to: f.Origin}
		d.turn = n.NewTimer(d.takeTurn)
		*slot = d
	}
	d := *slot
	if call.Session != d.call.Session || slices.Contains(call.Asked, n.ID.Tag()) {
		d.profileIn = 0
	}
	d.call, d.called = call, n.Now()
	s.locator.Learn(f.Origin, call.Place, 0).Hops = int(f.Hops)

	// Each hop has a slot in the first third of the round, the furthest first.
	depth := max(call.Depth, f.Hops, 1)
	slotTime := call.Interval / 3 / time.Duration(depth)
	if !d.gathering {
		d.turn.After(time.Duration(depth-f.Hops)*slotTime + n.Jitter(slotTime*3/4))
	}
	d.gathering = true
	return true, nil
}

// Intercept holds passing sightings for this node's turn. After its turn it
// lets them pass, so none can go round in a circle.
func (s *Service) Intercept(p *wire.Packet) bool {
	slot := s.duties.Get(p.Dst)
	var sightings wire.Sightings
	if slot == nil || !(*slot).gathering || p.Has(wire.Searched) || sightings.Parse(p.Payload) != nil {
		return false
	}
	d := *slot
	if sightings.Urgent || len(d.held)+len(sightings.List) > maxHeld {
		return false
	}
	for _, one := range sightings.List {
		one.Hops = uint8(min(int(one.Hops)+int(p.Hops), math.MaxUint8))
		d.held = append(d.held, held{one, s.node.Now()})
	}
	return true
}

// takeTurn also comes when a call was missed.
func (d *duty) takeTurn() {
	n := d.node
	if slot := d.duties.Get(d.to); slot == nil || *slot != d {
		return
	}
	if n.Since(d.called) > dutyRounds*d.call.Interval {
		d.duties.Delete(d.to)
		return
	}
	if d.gathering {
		d.turn.After(d.call.Interval * 3 / 2)
	} else {
		d.turn.After(d.call.Interval)
	}
	var list []wire.Sighting
	for _, h := range d.held {
		h.Age += n.Since(h.since)
		list = append(list, h.Sighting)
	}
	d.gathering, d.held = false, nil
	d.rested++
	d.profileIn--
	moving := d.sharedPlace().Velocity != geo.Vec{} || d.told.Place.Velocity != geo.Vec{}
	if len(list) > 0 || moving || d.rested >= restRounds || d.profileIn < 0 || d.strayed() {
		list = append(list, d.sighting())
	}
	d.send(list, false)
}

// Moved reports out of turn if the node is no longer where a watcher expects it.
func (s *Service) Moved() {
	for _, slot := range s.duties.All() {
		if d := *slot; d.told.ID.Unicast() && s.node.Since(d.toldAt) >= d.call.Interval/4 && d.strayed() {
			d.send([]wire.Sighting{d.sighting()}, true)
		}
	}
}

func (d *duty) strayed() bool {
	now, told := d.sharedPlace(), d.told.Place
	if !now.Known || now.Estimated {
		return false // a guess jumps about, and can wait
	}
	since := min(d.node.Since(d.toldAt), horizon(d.call.Interval))
	return !told.Known || geo.Distance(now.Point, told.After(since.Seconds())) > drift
}

func (s *Service) sharedPlace() wire.Place {
	if s.node.Team.Withhold {
		return wire.Place{}
	}
	place := s.node.PlaceNow()
	if place.Velocity.Len() < slowest {
		place.Velocity = geo.Vec{}
	}
	return place
}

func (d *duty) sighting() wire.Sighting {
	n := d.node
	d.told, d.toldAt, d.rested = wire.Sighting{ID: n.ID, Withheld: n.Team.Withhold, Place: d.sharedPlace()}, n.Now(), 0
	if d.profileIn < 0 || d.identity != n.Identity() {
		d.told.Profile, d.identity, d.profileIn = d.profile(), n.Identity(), profileRounds-1
	}
	return d.told
}

func (s *Service) profile() *wire.Profile {
	p := &wire.Profile{Identity: s.node.Identity()}
	best := slices.SortedStableFunc(slices.Values(s.tables.Neighbors()), func(a, b status.Neighbor) int { return cmp.Compare(b.Quality, a.Quality) })
	for _, nb := range best[:min(len(best), wire.MaxSightingLinks)] {
		if quality := wire.ShareOf(nb.Quality); quality > 0 {
			p.Links = append(p.Links, wire.TeamLink{Tag: nb.ID.Tag(), Quality: quality})
		}
	}
	return p
}

func (d *duty) send(list []wire.Sighting, urgent bool) {
	for len(list) > 0 {
		p := wire.Packet{Kind: wire.KindSightings, Flags: wire.FollowTrail, Dst: d.to, Payload: (&wire.Sightings{Urgent: urgent}).Append(nil)}
		for ; len(list) > 0 && len(p.Payload) < fullPacket; list = list[1:] {
			p.Payload = list[0].Append(p.Payload)
		}
		if !d.locator.Post(d.to, &p) { // the last call is old by the locator's measure, but is all there is
			if d.call.Place.Known {
				p.Aim(d.call.Place.Point)
			}
			d.node.Post(&p)
		}
	}
}
