package figures

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/drop"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Result works out the figures. The driver is "sim" or "run".
func (t *Tally) Result(driver string) *Result {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.w.Scenario
	r := &Result{
		Setup:  Setup{Scenario: s.Name, Driver: driver, Forwarding: s.Routing.Forwarding.String(), Seed: s.Seed, Nodes: len(t.w.Nodes)},
		Values: map[scenario.Figure]float64{scenario.Duplicates: float64(t.duplicates), scenario.Reordered: float64(t.reordered)},
		Counts: Counts{Losses: Count{}},
		expect: s.Expect,
	}
	t.shortest = t.shortestPaths()
	t.delivery(r)
	t.delays(r)
	t.pauses(r)
	t.paths(r)
	if s.Graph != nil {
		t.wayCost(r)
	}
	t.busy.per(r, r.Values[scenario.Arrived], scenario.AirBytes, scenario.Airtime)
	r.ratio(scenario.Frames, float64(t.busy.frames), r.Values[scenario.Arrived])
	t.idle.per(r, float64(len(t.w.Nodes))*(s.Start()-s.Settled()).Seconds(), scenario.IdleBytes, scenario.IdleAirtime)
	if t.counters != nil {
		r.count(t.counters, float64(len(t.w.Nodes))*s.Duration.Seconds())
	}
	return r
}

func (r *Result) ratio(f scenario.Figure, a, b float64) {
	if b > 0 {
		r.Values[f] = a / b
	}
}

// per leaves out the airtime of a medium that showed bytes but none of that.
func (s spending) per(r *Result, units float64, bytes, airtime scenario.Figure) {
	r.ratio(bytes, float64(s.bytes), units)
	if s.airtime > 0 || s.bytes == 0 {
		r.ratio(airtime, float64(s.airtime)/float64(time.Microsecond), units)
	}
}

// each visits the datagrams that were sent to one node.
func (t *Tally) each(visit func(world.Datagram, *fate)) { t.eachOf(false, visit) }

func (t *Tally) eachOf(groups bool, visit func(world.Datagram, *fate)) {
	for flow, fates := range t.fates {
		for seq := range fates {
			if fates[seq].sent && t.w.Flows[flow].Group.IsValid() == groups {
				visit(world.Datagram{Flow: flow, Seq: seq}, &fates[seq])
			}
		}
	}
}

// bySending returns the datagrams to groups, or the others, in order of time, as a world.View needs them.
func (t *Tally) bySending(groups bool) (order []world.Datagram) {
	t.eachOf(groups, func(d world.Datagram, _ *fate) { order = append(order, d) })
	slices.SortFunc(order, func(a, b world.Datagram) int {
		return cmp.Compare(t.fates[a.Flow][a.Seq].sentAt, t.fates[b.Flow][b.Seq].sentAt)
	})
	return order
}

// shortestPaths returns the fewest hops that each datagram could have taken
// when it was sent, or 0 if no path existed.
func (t *Tally) shortestPaths() [][]uint16 {
	hops := make([][]uint16, len(t.fates))
	for i := range hops {
		hops[i] = make([]uint16, len(t.fates[i]))
	}
	view := t.w.NewView()
	for _, d := range t.bySending(false) {
		f := &t.w.Flows[d.Flow]
		hops[d.Flow][d.Seq] = uint16(view.Hops(f.From, f.To, t.fates[d.Flow][d.Seq].sentAt))
	}
	return hops
}

// counts reports, after Result, whether a datagram counts for delivery.
func (t *Tally) counts(d world.Datagram) bool {
	return t.w.Scenario.Judges(t.fates[d.Flow][d.Seq].sentAt) && (t.w.Scenario.CountAll || t.shortest[d.Flow][d.Seq] > 0)
}

func (t *Tally) delivery(r *Result) {
	u, g := &r.Unicast, &r.Groups
	t.each(func(d world.Datagram, f *fate) {
		u.Sent++
		if f.arrived {
			u.Arrived++
		}
		if !t.counts(d) {
			return
		}
		u.Counted++
		if f.arrived {
			u.Delivered++
		} else {
			r.Losses[LossName(f.dropped)]++
		}
	})
	*g = t.receptions(r)
	r.Values[scenario.Sent] = float64(u.Sent + g.Sent)
	r.Values[scenario.Arrived] = float64(u.Arrived + g.Arrived)
	r.Values[scenario.Counted] = float64(u.Counted + g.Counted)
	r.ratio(scenario.Delivery, 100*float64(u.Delivered+g.Delivered), r.Values[scenario.Counted])
	delivered, counted := t.whole()
	r.ratio(scenario.WholeDelivery, 100*float64(delivered), float64(counted))
	if g.Sent > 0 {
		r.ratio(scenario.UnicastDelivery, 100*float64(u.Delivered), float64(u.Counted))
	}
	if g.Sent > 0 && t.busy.airtime > 0 {
		r.ratio(scenario.AirtimeSent, float64(t.busy.airtime)/float64(time.Microsecond), r.Values[scenario.Sent])
	}
}

// LossName names the last drop of a datagram that never arrived, if any was seen.
func LossName(last drop.Reason) string {
	if last == drop.None {
		return "unknown"
	}
	return last.String()
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (t *Tally) delays(r *Result) {
	var sum float64
	t.each(func(_ world.Datagram, f *fate) {
		if f.arrived {
			r.Delays = append(r.Delays, milliseconds(f.endedAt-f.sentAt))
		}
	})
	for _, delay := range r.Delays {
		sum += delay
	}
	if len(r.Delays) == 0 {
		return
	}
	slices.Sort(r.Delays)
	rank := func(p float64) float64 { return r.Delays[int(math.Ceil(p*float64(len(r.Delays))))-1] }
	r.Values[scenario.DelayP50], r.Values[scenario.DelayP99] = rank(0.5), rank(0.99)
	r.ratio(scenario.DelayMean, sum, float64(len(r.Delays)))
}

// pauses finds the longest that a flow stood still while a path existed: from
// the sending of a datagram until it or a later one arrived.
func (t *Tally) pauses(r *Result) {
	for flow, fates := range t.fates {
		var resumed time.Duration // zero until the flow's last datagram is seen
		for seq, f := range slices.Backward(fates) {
			if !f.sent {
				resumed = 0
				continue
			}
			reachable := t.shortest[flow][seq] > 0
			switch {
			case f.arrived && (resumed == 0 || f.endedAt < resumed):
				resumed = f.endedAt
			case !f.arrived && !reachable:
				resumed = f.sentAt
			case resumed == 0:
				resumed = f.sentAt + t.w.Flows[flow].Interval
			}
			if reachable {
				r.Values[scenario.LongestPause] = max(r.Values[scenario.LongestPause], milliseconds(resumed-f.sentAt))
			}
		}
	}
}

func (t *Tally) paths(r *Result) {
	var known, hops, compared, stretch, best float64
	t.each(func(d world.Datagram, f *fate) {
		if !f.arrived || !f.took {
			return
		}
		known++
		hops += float64(f.hops)
		if least := t.shortest[d.Flow][d.Seq]; least > 0 {
			compared++
			stretch += float64(f.hops) / float64(least)
			if f.hops <= least {
				best++
			}
		}
	})
	r.ratio(scenario.Hops, hops, known)
	r.ratio(scenario.Stretch, stretch, compared)
	r.ratio(scenario.Shortest, 100*best, compared)
}

func (r *Result) count(c *status.Counters, nodeSeconds float64) {
	r.Drops, r.Frames, r.Bytes, r.Forwarded, r.Discoveries = Count{}, Count{}, Count{}, Count{}, Count{}
	var control uint64
	var controlAir time.Duration
	for i, frames := range c.FramesSent {
		class := status.Class(i)
		r.Frames.Add(class.String(), frames)
		r.Bytes.Add(class.String(), c.BytesSent[i]+frames*EthernetHeader)
		if class != status.Data {
			control += frames
		}
		if class != status.Data && class != status.Ack && frames > 0 {
			controlAir += time.Duration(frames) * time.Duration(wire.BroadcastAirtime(int(c.BytesSent[i]/frames), lowestMbits)) * time.Microsecond
		}
	}
	r.ratio(scenario.ControlAirtime, float64(controlAir.Microseconds()), nodeSeconds)
	r.ratio(scenario.RoutingLoad, float64(control), r.Values[scenario.Arrived])
	for i, n := range c.Drops {
		r.Drops.Add(drop.Reason(i).String(), n)
	}
	for i, n := range c.Forwarded {
		r.Forwarded.Add(status.Choice(i).String(), n)
	}
	for method, outcomes := range c.Discoveries {
		for outcome, n := range outcomes {
			r.Discoveries.Add(status.Method(method).String()+"_"+status.Outcome(outcome).String(), n)
		}
	}
}

// lowestMbits is what control frames are reckoned at, so that the figure is the same on every medium.
const lowestMbits = 6
