package air

import (
	"math"

	"terminode/internal/base/dot11"
	"terminode/internal/drop"
	"terminode/internal/lab/world"
)

// subframeTries is how often a frame goes in aggregates before it is given up.
const subframeTries = 30

// An aggregator is the part of a radio that sends A-MPDUs. The oldest frame in the queue decides to whom.
// Frames stay in the queue until all before them to the same station are settled, so the queue is also
// the block ack's window and the addressee's reordering buffer.
type aggregator struct {
	htLinks  map[int]*minstrelHT // by addressee
	batch    []*queued           // on the air
	bytes    int                 // of the batch
	requests int                 // tries left to ask for a block ack that did not come
	failures int                 // exchanges in a row without an answer
}

func (a *aggregator) ackSize() int {
	if len(a.batch) > 1 || a.requests > 0 {
		return dot11.BlockAckSize
	}
	return dot11.AckSize
}

func (m *wifi) aggregates(q *queued) bool { return m.htRates != nil && q.To != Broadcast }

func (m *wifi) htLink(st *radio) *minstrelHT {
	l := st.htLinks[st.head.To]
	if l == nil {
		l = newMinstrelHT(m.htRates, m.random)
		st.htLinks[st.head.To] = l
	}
	return l
}

func (m *wifi) transmitAggregate(st *radio) {
	st.phase, st.rate = sending, &m.htRates[m.htLink(st).current]
	if st.requests > 0 {
		st.rate = st.rate.ack
		st.burst = m.emit(st, st, dot11.BlockAckRequestSize, st.rate)
		return
	}
	st.bytes = 0
	for q, window := st.head, 0; q != nil && window < dot11.MaxAggregateFrames; q = q.next {
		if q.To != st.head.To {
			continue
		}
		window++
		if q.settled {
			continue
		}
		bytes := st.bytes + dot11.Subframe(len(q.Payload))
		if q != st.head && (bytes > dot11.MaxAggregateBytes || m.standard.Airtime(bytes, st.rate.Rate) > dot11.MaxAggregateTime) {
			break
		}
		q.tries++
		st.batch, st.bytes = append(st.batch, q), bytes
	}
	m.stats.Transmissions += uint64(len(st.batch))
	st.burst = m.emit(st, st, st.bytes, st.rate)
}

// decodeAggregate gives each frame its own chance, by the interference during its part of the burst.
func (m *wifi) decodeAggregate(at, from *radio) (some bool) {
	bytes, before := 0, 0.0
	for _, q := range from.batch {
		bytes += dot11.Subframe(len(q.Payload))
		errors := at.errorsUpTo(float64(bytes) / float64(from.bytes))
		if m.happens(math.Exp(before-errors)) && m.radios.On(at.node) {
			q.arrived, some = true, true
		}
		before = errors
	}
	return some
}

// handUp gives a node, in one go, all that it has from a radio up to the first frame that is still missing.
func (m *wifi) handUp(from *radio, to int) {
	for q := from.head; q != nil; q = q.next {
		switch {
		case q.To != to || q.handedUp:
		case q.arrived && m.radios.On(to):
			q.handedUp = true
			m.radios.Receive(to, &q.Frame)
		case !q.settled:
			return
		}
	}
}

// concludeAggregate returns the failures that widen the next back-off.
func (m *wifi) concludeAggregate(st *radio, answered bool) (failures int) {
	to, sent, acknowledged := st.head.To, len(st.batch), 0
	for q := st.head; answered && q != nil; q = q.next {
		if q.To == to && q.arrived && !q.settled {
			q.settled = true
			acknowledged++
		}
	}
	again := sent > 0 && m.htLink(st).report(sent, min(sent, acknowledged), m.now())
	for _, q := range st.batch {
		if !q.settled && (q.tries >= subframeTries || sent == 1 && !again) {
			m.stats.Failures++
			m.abandon(q, drop.LinkFailed)
		}
	}
	st.batch = st.batch[:0]
	st.failures++
	switch {
	case answered || st.head.settled || st.requests == 1:
		st.requests, st.failures = 0, 0
	case st.requests > 0:
		st.requests--
	case sent > 1:
		st.requests = world.Tries
	}
	m.slide(st, to)
	return st.failures
}

func (m *wifi) abandon(q *queued, reason drop.Reason) {
	q.settled = true
	m.radios.GiveUp(&q.Frame, reason)
}

// slide moves the window towards a station past the frames that are settled.
func (m *wifi) slide(st *radio, to int) {
	m.handUp(st, to)
	var before *queued
	for q := st.head; q != nil && (q.To != to || q.settled); q = q.next {
		if q.To != to {
			before = q
			continue
		}
		st.remove(before, q)
		m.frames.put(q)
	}
	m.radios.Left(st.node)
}
