package trace

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxProbes      = 4
	maxShortProbes = 2 // see stoppedShort
	// The next probe leaves when no report has come for reportWait, or after longestWait.
	reportWait   = time.Second
	longestWait  = 2 * time.Second
	maxWitnesses = maxProbes * wire.MaxLegs
)

// A run is one trace. It sends probes until one has arrived and every node on its way has been heard.
type run struct {
	*Service
	target string
	done   func(status.Trace)
	peer   *locate.Peer
	timer  *clock.Timer

	sent      map[uint32]clock.Time // by the probe's number
	lastSent  clock.Time
	walks     []walk // the furthest that each probe is known to have got
	witnesses map[wire.ID]witness
	links     map[[2]wire.ID]wire.Onward // by their ends
	// beyond is the node nearest to the target that any witness has a way to.
	beyond   wire.ID
	beyondAt wire.Place
}

// A witness is a node that has reported.
type witness struct {
	place wire.Place
	rtt   time.Duration // the least
}

func (s *Service) newRun(target string, done func(status.Trace)) *run {
	r := &run{
		Service: s, target: target, done: done,
		sent:      map[uint32]clock.Time{},
		links:     map[[2]wire.ID]wire.Onward{},
		witnesses: map[wire.ID]witness{s.node.ID(): {place: s.node.PlaceNow()}},
	}
	r.timer = s.node.NewTimer(r.probe)
	return r
}

// refuse ends a trace whose probe never leaves. With no reason, its target is this node.
func (r *run) refuse(reason drop.Reason) {
	r.finish(walk{last: r.node.ID(), arrived: reason == drop.None, dropped: reason})
}

func (r *run) probe() {
	switch sent := len(r.walks); {
	case sent == maxProbes+maxShortProbes, sent == maxProbes && !r.stoppedShort():
		r.finish(r.best())
	case sent >= maxProbes:
		r.send(r.beyond, r.beyondAt)
	default:
		if sent > 0 && !r.best().arrived {
			r.locator.Refresh(r.peer)
		}
		r.beyondAt.Known = false // the tables may have been out of date
		r.send(r.peer.ID, r.peer.Place)
	}
}

// stoppedShort reports whether the probes turned back before the last good
// hop, as in lgf, which sees a dead end from three hops away. One more probe
// is then addressed to that hop.
func (r *run) stoppedShort() bool {
	best := r.best()
	left, _ := r.metresLeft(best.last)
	_, visited := r.witnesses[r.beyond]
	return best.dropped == drop.DeadEnd && r.beyondAt.Known && !visited && r.beyond != r.peer.ID &&
		geo.Distance(r.beyondAt.Point, r.peer.Place.Point) < left
}

// send aims a probe at last if the node cannot be located.
func (r *run) send(to wire.ID, last wire.Place) {
	n := r.node
	probe := wire.Probe{Number: n.Rand.Uint32()}
	r.sent[probe.Number], r.lastSent = n.Now(), n.Now()
	r.walks = append(r.walks, walk{number: probe.Number, last: n.ID()})
	r.timer.After(reportWait)

	p := wire.Packet{Kind: wire.KindProbe, TTL: wire.MaxLegs, Dst: to, Payload: probe.Append(nil)}
	p.Origin, p.HasOrigin = n.PlaceNow(), true
	if !r.locator.Post(to, &p) {
		if last.Known {
			p.Aim(last.Point)
		}
		n.Post(&p)
	}
}

func (r *run) hear(from wire.ID, report *wire.ProbeReport, rtt time.Duration) {
	if w, ok := r.witnesses[from]; ok {
		r.witnesses[from] = witness{report.Place, min(rtt, w.rtt)}
	} else if len(r.witnesses) < maxWitnesses {
		r.witnesses[from] = witness{report.Place, rtt}
	}
	if report.Onward.Rate != 0 && len(r.links) < maxWitnesses {
		r.links[[2]wire.ID{from, report.Onward.Next}] = report.Onward
	}
	target := r.peer.Place.Point
	if report.Beyond.Unicast() && (!r.beyondAt.Known || geo.Distance(report.BeyondAt, target) < geo.Distance(r.beyondAt.Point, target)) {
		r.beyond, r.beyondAt = report.Beyond, wire.Place{Known: true, Fix: geo.Fix{Point: report.BeyondAt}}
	}
	heard := walk{report.Number, report.Legs, from, report.Arrived, drop.Reason(report.Dropped)}
	if i := slices.IndexFunc(r.walks, func(w walk) bool { return w.number == heard.number }); heard.outdoes(r.walks[i]) {
		r.walks[i] = heard
	}
	if i := slices.IndexFunc(r.walks, r.complete); i >= 0 {
		r.finish(r.walks[i])
		return
	}
	r.timer.At(min(r.node.Now().Add(reportWait), r.lastSent.Add(longestWait)))
}

func (r *run) complete(w walk) bool {
	return w.arrived && !slices.ContainsFunc(w.legs, func(l wire.Leg) bool {
		_, heard := r.witnesses[l.From]
		return !heard
	})
}

// best returns the most telling of the walks.
func (r *run) best() walk {
	best := walk{last: r.node.ID()}
	for _, w := range r.walks {
		w = w.upToTheBreak(r.metresLeft, r.node.Range())
		better := w.outdoes(best)
		left, known := r.metresLeft(w.last)
		if bestLeft, bestKnown := r.metresLeft(best.last); known && bestKnown && w.partsFrom(best) {
			better = left < bestLeft
		}
		if better {
			best = w
		}
	}
	if !best.arrived && best.dropped == drop.None {
		best.dropped = drop.LinkFailed // it left the last hop, and no node has told of it since
	}
	return best
}

// metresLeft returns how far a node is from the target, if that is known.
func (r *run) metresLeft(id wire.ID) (float64, bool) {
	place := r.witnesses[id].place
	return geo.Distance(place.Point, r.peer.Place.Point), place.Known && r.peer.Place.Known
}

func (r *run) finish(w walk) {
	r.timer.Stop()
	// A new slice, because the caller may be going through the old one.
	r.running = slices.DeleteFunc(slices.Clone(r.running), func(other *run) bool { return other == r })
	t := status.Trace{Target: r.target, Reached: w.arrived, Reason: w.dropped}
	if w.arrived && r.peer != nil && w.last != r.peer.ID {
		t.Reached, t.Reason = false, drop.DeadEnd // see stoppedShort
	}
	if !t.Reached && r.peer != nil {
		t.Toward = new(r.lastKnownTarget())
	}
	for i, id := range w.nodes() {
		seen, heard := r.witnesses[id]
		hop := status.Hop{Node: r.node.Describe(id, seen.place)}
		if i > 0 {
			describeLink(&hop, t.Hops[i-1].Position, w.legs[i-1], r.links[[2]wire.ID{t.Hops[i-1].ID, id}])
		}
		if heard && id != r.node.ID() {
			hop.RTT = new(float64(seen.rtt) / float64(time.Millisecond))
		}
		t.Hops = append(t.Hops, hop)
	}
	r.node.NewTimer(func() { r.done(t) }).After(0)
}

func (r *run) lastKnownTarget() status.Node {
	if reported, ok := r.roster.LastSeen(func(id wire.ID, _ wire.Identity) bool { return id == r.peer.ID }); ok {
		return reported
	}
	return r.node.Describe(r.peer.ID, r.peer.Place)
}

func describeLink(hop *status.Hop, from *geo.Point, leg wire.Leg, link wire.Onward) {
	if link.Rate != 0 {
		hop.Medium, hop.Rate = new(status.Medium(link.Medium)), new(link.Rate.Mbits())
		if *hop.Medium == status.Radio {
			hop.AirShare = new(min(1, float64(link.Air)/100))
		}
	}
	if int(leg.Choice) < status.Choices {
		hop.Choice = new(status.Choice(leg.Choice))
	}
	if leg.Quality > 0 {
		hop.Quality = &leg.Quality
	}
	if from != nil && hop.Position != nil {
		hop.Distance = new(geo.Distance(*from, *hop.Position))
	}
}
