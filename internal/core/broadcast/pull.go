package broadcast

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A puller asks for the floods that digests have named and this node lacks.
type puller struct {
	wanted  *table.Table[uint32, want]
	pulling *clock.Timer
	pull    wire.Pull // scratch
}

type want struct {
	offers []offer
	pulls  int
	due    clock.Time
}

// An offer is a neighbour that has a flood. Its promise halves each time that it is asked in vain.
type offer struct {
	from    wire.ID
	promise float64
	guessed bool // it has not named the flood, and is asked once
}

func (o *offer) disappoint() {
	o.promise /= 2
	if o.guessed {
		o.promise = 0
	}
}

// repairs is what a holder has done for those who lack a flood.
type repairs struct {
	told          int        // digests that have named it
	asker         wire.ID    // the last to pull it
	rebroadcasts  int        // broadcasts for pulls
	rebroadcastAt clock.Time // the last of them
}

func (e *Engine) startPuller() {
	e.wanted = table.New[uint32, want](&e.node.Clock, maxWanted, tellTime)
	e.pulling = e.node.NewTimer(e.pullDue)
	e.node.HandleMessages(e.receivePull, wire.TypePull)
}

func (e *Engine) want(number uint32, from wire.ID) {
	w, added := e.wanted.Touch(number)
	if len(w.offers) < maxOffers && !slices.ContainsFunc(w.offers, func(o offer) bool { return o.from == from && !o.guessed }) {
		w.offers = append(w.offers, offer{from, e.promise(from), false})
	}
	if added {
		w.due = clock.Never
		if near, ok := e.nearest(from); ok {
			w.offers = append(w.offers, offer{near, likely * e.promise(near), true})
		}
	}
	if w.pulls == 0 {
		wait := time.Duration(float64(poorWait) * max(0, 1-w.best().promise))
		if before := e.held.Get(number - 1); before != nil {
			wait = (*before).pace(wait)
		}
		w.due = min(w.due, e.node.Now().Add(wait))
		e.pulling.By(w.due.Add(e.node.Jitter(pullJitter)))
	}
}

// satisfy ends the wish for a flood, and returns who had offered it.
func (e *Engine) satisfy(number uint32) (holders []wire.Tag) {
	if w := e.wanted.Get(number); w != nil {
		for _, o := range w.offers {
			if !o.guessed {
				holders = append(holders, o.from.Tag())
			}
		}
		e.wanted.Delete(number)
	}
	return holders
}

func (w *want) best() *offer {
	best := &w.offers[0]
	for i := range w.offers {
		if w.offers[i].promise >= best.promise {
			best = &w.offers[i]
		}
	}
	return best
}

// pullDue asks one neighbour for all that is due from it, and comes back for the rest.
func (e *Engine) pullDue() {
	now := e.node.Now()
	var from wire.ID
	e.pull = e.pull[:0]
	for number, w := range e.wanted.All() {
		o := w.best()
		if w.pulls < maxPulls && w.due <= now && (len(e.pull) == 0 || o.from == from && len(e.pull) < wire.MaxPulled) {
			from, e.pull = o.from, append(e.pull, number)
			o.disappoint()
			w.pulls++
			w.due = now.Add(time.Duration(w.pulls) * pullPatience)
		}
		if w.pulls < maxPulls {
			e.pulling.By(w.due)
		}
	}
	if len(e.pull) > 0 {
		b, start := e.link.NewFrame().Begin()
		e.link.Transmit(from, wire.End(e.pull.Append(b), start, wire.TypePull), status.Repair)
	}
}

func (e *Engine) receivePull(in node.Message) error {
	if err := e.pull.Parse(in.Body); err != nil || in.To != e.node.ID() {
		return err
	}
	for _, number := range e.pull {
		if m := e.held.Get(number); m != nil && (*m).passes() && (*m).Repair {
			e.answer(in.From, *m)
		}
	}
	return nil
}

// answer sends a unicast over a wire or a fast link, and a broadcast over a slow one or
// when several have asked. Where broadcasts have not helped, 802.11's retries must.
func (e *Engine) answer(to wire.ID, m *message) {
	n := e.node
	route := e.link.To(to)
	if route.OnAir() && m.rebroadcasts > 0 && n.Since(m.rebroadcastAt) < crossing {
		return
	}
	n.Counters.Groups.Repaired++
	several := m.asker != wire.ID{} && m.asker != to
	m.asker = to
	if route.OnAir() && m.rebroadcasts < maxRebroadcasts && (several || e.slow(to, len(m.Payload))) {
		m.rebroadcasts, m.rebroadcastAt = m.rebroadcasts+1, n.Now()
		e.broadcast(m, e.radios())
	} else {
		e.send(m, route)
	}
}

// slow reports whether a unicast to a neighbour, with its retries, would cost more than a broadcast.
func (e *Engine) slow(id wire.ID, size int) bool {
	if e.table == nil {
		return false
	}
	nb := e.table.Get(id)
	return nb == nil || e.table.Reaches(nb) < sureReach ||
		wire.Airtime(size, nb.Best.Mbits) > unicastShare*float64(e.link.BroadcastTime(size).Microseconds())
}

// promise rates a neighbour as one to pull from. A sure link at the rate of broadcasts has 1.
func (e *Engine) promise(id wire.ID) float64 {
	if e.table == nil {
		return 1
	}
	if nb := e.table.Get(id); nb != nil {
		return max(e.promiseOf(nb), leastPromise)
	}
	return leastPromise
}

func (e *Engine) promiseOf(nb *neighbor.Node) float64 {
	if nb.Best.Wired() {
		return nb.Best.RoundTrip() * nb.Best.Mbits
	}
	return e.table.Reaches(nb) * nb.Best.RoundTrip() * nb.Best.Mbits / nb.Best.Port.BroadcastMbits()
}

// nearest returns the neighbour with the most promise among those that hear a holder.
func (e *Engine) nearest(holder wire.ID) (id wire.ID, ok bool) {
	if e.table == nil {
		return id, false
	}
	most := 0.0
	for _, nb := range e.table.Nodes() {
		if promise := e.promiseOf(nb); promise > most && nb.Hears(holder.Tag()) > 0 && !nb.NoGroups {
			id, most = nb.ID, promise
		}
	}
	return id, most > 0
}
