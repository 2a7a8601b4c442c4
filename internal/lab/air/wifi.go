package air

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/dot11"
	"terminode/internal/drop"
)

const (
	ofdmCWMin = 15
	// A radio holds so many frames, and none for longer than this.
	radioQueue    = 100
	htRadioQueue  = 400
	radioLifetime = 500 * time.Millisecond
	// A host takes between these times to hand a frame to an idle radio. Without
	// that, all who answer one broadcast would do so in the same microsecond.
	minHandover, maxHandover = 50 * time.Microsecond, 250 * time.Microsecond
)

// A wifi is the DCF of 802.11a, g or n over a channel with fading and summed interference, with a
// bit rate for each link. It models what the testbed gets from ns-3.
type wifi struct {
	ether
	standard   *dot11.Standard
	rates      []rate
	htRates    []rate // nil without aggregation
	broadcast  *rate
	detectable float64 // the least ratio of signal to noise at which a preamble is found
	queue      int
	eifs       time.Duration // the wait beyond DIFS after a frame that could not be read
	plan       *ratePlan
	stations   []radio
	frames     pool[queued]
	bursts     pool[burst]
}

type radio struct {
	node int
	fifo
	receiver
	links map[int]*minstrel // by addressee
	aggregator
	phase phase
	timer *clock.Timer
	burst *burst // of its frame, then of the acknowledgement
	rate  *rate  // of the current try

	sending, busy bool
	quietUntil    time.Duration // by the NAV, EIFS or its own timeout
	slots         int           // of back-off left, which also run while it has nothing to send
	countFrom     time.Duration // when those start to run, unless busy
}

func newWiFi(e ether) *wifi {
	s := e.w.Scenario.Radio.PHY()
	m := &wifi{ether: e, standard: s, rates: newRates(s), plan: newRatePlan(s), stations: make([]radio, len(e.w.Nodes))}
	m.broadcast = findRate(m.rates, e.w.Scenario.Radio.BroadcastRate)
	m.htRates, m.detectable, m.queue = newHTRates(s, m.rates), edge/diversity(s, 1), radioQueue
	if m.htRates != nil {
		m.queue = htRadioQueue
	}
	m.eifs = m.ackTime(&m.rates[0], dot11.AckSize)
	for i := range m.stations {
		st := &m.stations[i]
		st.htLinks = map[int]*minstrelHT{}
		st.node, st.links, st.timer = i, map[int]*minstrel{}, e.clock.NewTimer(func() { m.advance(st) })
	}
	return m
}

// ackTime returns how long after a frame its acknowledgement ends.
func (m *wifi) ackTime(frame *rate, size int) time.Duration {
	return m.standard.SIFS + m.standard.Airtime(size, frame.ack.Rate)
}

func (m *wifi) Send(f *Frame) {
	st := &m.stations[f.From]
	if st.waiting >= m.queue {
		m.stats.Overflows++
		m.radios.GiveUp(f, drop.QueueFull)
		return
	}
	st.push(m.frames.get(), f, m.now())
	if st.phase == idle {
		st.await(handover, minHandover+time.Duration(m.random.Int64N(int64(maxHandover-minHandover))))
	}
}

func (m *wifi) Waiting(node int) int { return m.stations[node].waiting }

func (m *wifi) Rate(from, to int) float64 {
	st := &m.stations[from]
	if l := st.htLinks[to]; l != nil {
		return m.htRates[l.best].Mbit
	}
	if l := st.links[to]; l != nil {
		return m.rates[l.best].Mbit
	}
	return 0
}

func (m *wifi) Flush(node int) {
	st := &m.stations[node]
	for st.head != nil {
		m.frames.put(st.pop())
	}
	if st.burst != nil {
		st.burst.owner, st.burst = nil, nil
	}
	clear(st.links)
	st.aggregator = aggregator{htLinks: map[int]*minstrelHT{}}
	st.phase = idle
	st.timer.Stop()
}

func (st *radio) await(p phase, d time.Duration) {
	st.phase = p
	st.timer.After(d)
}

// sense follows each change of what a radio hears or does. The back-off runs only while the air is free.
func (m *wifi) sense(st *radio) {
	now, busy := m.now(), st.sending || st.locked != nil || st.power >= edge
	switch {
	case busy == st.busy:
	case !busy:
		st.busy = false
		m.resume(st)
	case st.phase == contending && !st.sending && m.turn(st) < now+detection:
		// It is too late to notice: they will collide.
	default:
		st.busy = true
		m.count(st, now+detection)
	}
}

// count takes the slots that have run until a time off the back-off.
func (m *wifi) count(st *radio, until time.Duration) {
	if until > st.countFrom {
		st.slots = max(0, st.slots-int((until-st.countFrom)/m.standard.Slot))
	}
}

func (m *wifi) resume(st *radio) {
	st.countFrom = max(m.now(), st.quietUntil) + m.standard.DIFS()
	if st.phase == contending && !st.busy {
		st.timer.At(clock.Time(m.turn(st)))
	}
}

func (m *wifi) turn(st *radio) time.Duration {
	return st.countFrom + time.Duration(st.slots)*m.standard.Slot
}

func (m *wifi) backoff(failures int) int {
	return m.random.IntN(min((ofdmCWMin+1)<<min(failures, 6), cwMax+1))
}

// advance ends the radio's phase.
func (m *wifi) advance(st *radio) {
	switch st.phase {
	case handover:
		m.contend(st)
	case contending:
		if !st.busy {
			m.transmit(st)
		}
	case ackDue:
		if peer := &m.stations[st.head.To]; !peer.sending && m.radios.On(peer.node) {
			st.phase, st.burst = ackSounding, m.emit(peer, st, st.ackSize(), st.rate.ack)
		} else {
			st.await(ackMissing, m.standard.Slot+st.rate.Preamble())
		}
	case ackMissing:
		m.conclude(st, false)
	}
}

// contend is for a radio that had nothing to send. If the air is free and its last back-off has run, it waits only DIFS.
func (m *wifi) contend(st *radio) {
	if !st.busy {
		m.count(st, m.now())
	}
	if st.slots == 0 && (st.busy || st.quietUntil > m.now()) {
		st.slots = m.backoff(0)
	}
	st.phase = contending
	m.resume(st)
}

func (m *wifi) transmit(st *radio) {
	for st.head != nil && m.now()-st.head.since > radioLifetime {
		m.stats.Overflows++
		m.discard(st, drop.QueueFull)
	}
	q := st.head
	if q == nil {
		st.phase = idle
		return
	}
	if m.aggregates(q) {
		m.transmitAggregate(st)
		return
	}
	if st.rate = m.broadcast; q.To != Broadcast {
		st.rate = &m.rates[m.link(st).rate(q.tries, m.random)]
	}
	q.tries++
	m.stats.Transmissions++
	st.phase = sending
	st.burst = m.emit(st, st, len(q.Payload)+dot11.Overhead, st.rate)
}

func (m *wifi) link(st *radio) *minstrel {
	l := st.links[st.head.To]
	if l == nil {
		l = newMinstrel(m.plan)
		st.links[st.head.To] = l
	}
	return l
}

// read is a radio having decoded a frame, whoever it is for.
func (m *wifi) read(st *radio, b *burst) {
	q := b.owner.head
	if q.To != Broadcast && q.To != st.node {
		st.quietUntil = max(st.quietUntil, m.now()+m.ackTime(b.rate, b.owner.ackSize()))
	}
	switch {
	case !m.aggregates(q):
		m.hear(st, q)
	case q.To == st.node:
		m.handUp(b.owner, st.node)
	default:
		for _, q := range b.owner.batch {
			m.hear(st, q)
		}
	}
}

func (m *wifi) hear(st *radio, q *queued) {
	if (q.To == st.node || m.bystandersHear(&q.Frame)) && (q.tries == 1 || !slices.Contains(q.heardBy, st.node)) {
		q.heardBy = append(q.heardBy, st.node)
		m.radios.Receive(st.node, &q.Frame)
	}
}

// ended goes on with the exchange that a burst was part of. A jammed burst was strong enough to be read.
func (m *wifi) ended(b *burst, reached, jammed bool) {
	st := b.owner
	st.burst = nil
	switch {
	case st.phase == ackSounding:
		m.conclude(st, reached)
	case st.head.To == Broadcast:
		m.conclude(st, true)
	case reached:
		st.await(ackDue, m.standard.SIFS)
	default:
		if jammed {
			m.stats.Collisions++
		}
		st.await(ackMissing, m.standard.SIFS+m.standard.Slot+st.rate.Preamble())
	}
}

// conclude ends one try, and starts the back-off that follows each.
func (m *wifi) conclude(st *radio, acknowledged bool) {
	var failures int
	if m.aggregates(st.head) {
		failures = m.concludeAggregate(st, acknowledged)
	} else {
		failures = m.concludeFrame(st, acknowledged)
	}
	st.phase, st.slots = contending, m.backoff(failures)
	if st.head == nil {
		st.phase = idle
	}
	m.resume(st)
}

// concludeFrame returns the failures that widen the next back-off.
func (m *wifi) concludeFrame(st *radio, acknowledged bool) (failures int) {
	q := st.head
	switch again := q.To != Broadcast && m.link(st).report(q.tries, acknowledged, m.now()); {
	case again:
		failures = q.tries
	case acknowledged:
		m.frames.put(st.pop())
		m.radios.Left(st.node)
	default:
		m.stats.Failures++
		m.discard(st, drop.LinkFailed)
	}
	return failures
}

func (m *wifi) discard(st *radio, reason drop.Reason) {
	if m.aggregates(st.head) {
		st.requests = 0
		m.abandon(st.head, reason)
		m.slide(st, st.head.To)
		return
	}
	q := st.pop()
	m.radios.Left(st.node)
	m.radios.GiveUp(&q.Frame, reason)
	m.frames.put(q)
}
