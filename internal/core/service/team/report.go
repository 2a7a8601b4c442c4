package team

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A duty is what this node owes one watcher.
type duty struct {
	*Service
	to     wire.ID
	call   wire.TeamCall
	called clock.Time

	turn     *clock.Timer
	nextTurn clock.Time
	held     []held

	told      wire.Sighting
	toldAt    clock.Time
	identity  wire.Identity // as last told
	profileAt clock.Time    // when the next profile is due
}

type held struct {
	wire.Sighting
	since clock.Time
}

func waveOf(interval time.Duration) time.Duration { return max(minWave, min(interval/10, maxWave)) }

// hear takes a flood on wire.TopicWatch.
func (s *Service) hear(f *wire.Flood) (pass bool, err error) {
	var call wire.TeamCall
	if err := call.Parse(f.Payload); err != nil {
		return false, err
	}
	n := s.node
	call.Interval, call.Tolerance = max(minInterval, min(call.Interval, maxInterval)), max(minTolerance, call.Tolerance)
	slot, added := s.duties.Touch(f.Origin)
	if added {
		d := &duty{Service: s, to: f.Origin}
		d.turn = n.NewTimer(d.takeTurn)
		*slot = d
	}
	d := *slot
	if call.Session != d.call.Session || slices.Contains(call.Asked, n.ID().Tag()) {
		d.profileAt = 0
	}
	d.call, d.called = call, n.Now()
	s.locator.Learn(f.Origin, call.Place, 0).Hops = int(f.Hops)
	s.witness(node.Witness{ID: f.Origin, Place: call.Place, Hops: int(f.Hops)})

	// Each hop has a slot in the first half of a wave, the furthest first.
	depth := max(call.Depth, f.Hops, 1)
	slotTime := waveOf(call.Interval) / 2 / time.Duration(depth)
	d.await(time.Duration(depth-f.Hops)*slotTime + n.Jitter(slotTime*3/4))
	return true, nil
}

func (d *duty) await(wait time.Duration) {
	d.nextTurn = d.node.Now().Add(wait)
	d.turn.At(d.nextTurn)
}

// intercept holds passing sightings if this node's turn is near. Old ones pass, so none can go round in a circle.
func (s *Service) intercept(p *wire.Packet) bool {
	slot := s.duties.Get(p.Dst)
	var sightings wire.Sightings
	if slot == nil || p.Has(wire.Searched) || sightings.Parse(p.Payload) != nil {
		return false
	}
	d := *slot
	wait, window := d.nextTurn.Sub(s.node.Now()), waveOf(d.call.Interval)/2
	old := func(one wire.Sighting) bool { return one.Age+wait > window }
	if len(d.held)+len(sightings) > maxHeld || slices.ContainsFunc(sightings, old) {
		return false
	}
	for _, one := range sightings {
		one.Hops = uint8(min(int(one.Hops)+int(p.Hops), math.MaxUint8))
		d.held = append(d.held, held{one, s.node.Now()})
	}
	return true
}

func (d *duty) takeTurn() {
	n := d.node
	if slot := d.duties.Get(d.to); slot == nil || *slot != d {
		return
	}
	if n.Since(d.called) > dutyRounds*d.call.Interval {
		d.duties.Delete(d.to)
		return
	}
	d.await(waveOf(d.call.Interval))
	var list wire.Sightings
	for _, h := range d.held {
		h.Age += n.Since(h.since)
		list = append(list, h.Sighting)
	}
	d.held = nil
	if own := d.sighting(d.withhold); d.due(&own) {
		list = append(list, d.tell(own))
	}
	d.send(list)
}

// due reports whether a report cannot wait for the next wave.
func (d *duty) due(now *wire.Sighting) bool {
	n, told, wave := d.node, &d.told, waveOf(d.call.Interval)
	rounds := time.Duration(restRounds)
	if now.Velocity != (geo.Vec{}) || told.Velocity != (geo.Vec{}) {
		rounds = 1
	}
	if now.Receiver != told.Receiver || n.Now() >= d.profileAt || n.Since(d.toldAt)+wave/2 >= rounds*d.call.Interval {
		return true
	}
	ahead := wave + wave/2 + fixInterval // by which the next wave's report would be behind when it arrives
	return geo.Distance(now.Point, told.Point)+now.Velocity.Len()*ahead.Seconds() > float64(d.call.Tolerance)
}

// tell notes that a sighting is sent, and adds a profile if one is due. Without a fix, its links are all that place the node.
func (d *duty) tell(s wire.Sighting) wire.Sighting {
	n := d.node
	if n.Now() >= d.profileAt || d.identity != n.Identity() || s.Receiver.Lacks() {
		s.Profile, d.identity = d.profile(), n.Identity()
		d.profileAt = n.Now().Add(profileRounds * d.call.Interval)
	}
	d.told, d.toldAt = s, n.Now()
	return s
}

// sighting returns what this node's receiver last said, whatever routing makes of it.
func (s *Service) sighting(withhold bool) wire.Sighting {
	n, receiver := s.node, s.node.Receiver()
	own := wire.Sighting{ID: n.ID(), Fix: receiver.Fix, FixAge: n.Since(receiver.Time)}
	switch {
	case withhold:
		return wire.Sighting{ID: n.ID(), Receiver: wire.FixWithheld}
	case !receiver.Ever:
		return wire.Sighting{ID: n.ID(), Receiver: wire.NeverFixed}
	case !receiver.Current:
		own.Receiver = wire.FixLost
	case receiver.Off > 0:
		own.Receiver = wire.FixDoubted
	default:
		own.Receiver = wire.FixCurrent
	}
	if receiver.Current && own.Velocity == (geo.Vec{}) { // a fixed position is given once, and stays current
		own.FixAge = min(own.FixAge, fixInterval)
	}
	if own.Velocity.Len() < slowest || !receiver.Current {
		own.Velocity = geo.Vec{}
	}
	return own
}

func (s *Service) profile() *wire.Profile {
	p := &wire.Profile{Identity: s.node.Identity()}
	best := slices.SortedStableFunc(slices.Values(s.tables.Neighbors()), func(a, b status.Neighbor) int { return cmp.Compare(b.Quality, a.Quality) })
	for _, nb := range best[:min(len(best), wire.MaxSightingLinks)] {
		link, _ := nb.LinkInUse()
		if quality := wire.ShareOf(nb.Quality); quality > 0 {
			p.Links = append(p.Links, wire.TeamLink{
				Tag: nb.ID.Tag(), Quality: quality, Medium: uint8(link.Medium), Rate: wire.RateOf(link.Rate), Measured: link.Measured,
			})
		}
	}
	return p
}

func (d *duty) send(list wire.Sightings) {
	for len(list) > 0 {
		p := wire.Packet{Kind: wire.KindSightings, Flags: wire.FollowTrail, Dst: d.to}
		for ; len(list) > 0 && len(p.Payload) < fullPacket; list = list[1:] {
			p.Payload = list[0].Append(p.Payload)
		}
		posted := d.locator.Post(d.to, &p)
		if posted {
			continue
		}
		if d.call.Place.Known { // the last call is old by the locator's measure, but is all there is
			p.Aim(d.call.Place.Point)
		}
		d.node.Post(&p)
	}
}
