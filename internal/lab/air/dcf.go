package air

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/lab/world"
)

// A dcf is 802.11's Distributed Coordination Function with basic access: no
// RTS and CTS, as Linux has it by default.
type dcf struct {
	ether
	phy
	grid     grid
	stations []station
	frames   pool[queued]
	signals  pool[signal]
}

// A phase is what a station waits for.
type phase uint8

const (
	idle        phase = iota // a frame to send
	handover                 // its host to hand the frame over
	contending               // the end of its back-off
	sending                  // the end of its frame
	ackDue                   // the addressee to start the acknowledgement
	ackSounding              // the end of the acknowledgement
	ackMissing               // the timeout
)

type station struct {
	source
	fifo
	phase  phase
	timer  *clock.Timer
	signal *signal // of its frame, then of the acknowledgement

	cell      *cell         // while contending
	slots     int           // of back-off left
	countFrom time.Duration // when those start to run
	restUntil time.Duration // the end of the back-off that follows every frame
	busyUntil time.Duration // the end of its last signal
}

func newDCF(e ether) *dcf {
	m := &dcf{ether: e, phy: newPHY(&e.w.Scenario.Radio), stations: make([]station, len(e.w.Nodes))}
	southWest, northEast := e.w.Bounds()
	m.grid = newGrid(southWest, northEast, max(m.Sense, 1+captureRatio)*e.w.Reach())
	for i := range m.stations {
		st := &m.stations[i]
		st.node, st.timer = i, e.clock.NewTimer(func() { m.advance(st) })
	}
	return m
}

func (m *dcf) Send(f *Frame) {
	st := &m.stations[f.From]
	if st.waiting > m.Queue { // the frame at the head no longer waits
		m.stats.Overflows++
		m.radios.GiveUp(f, drop.QueueFull)
		return
	}
	if st.push(m.frames.get(), f, m.now()); st.waiting == 1 {
		m.contend(st, m.now() >= st.restUntil)
	}
}

func (m *dcf) Waiting(node int) int { return m.stations[node].waiting }

func (m *dcf) Flush(node int) {
	st := &m.stations[node]
	if st.phase == contending {
		st.withdraw()
	}
	for st.head != nil {
		m.frames.put(st.pop())
	}
	st.phase = idle
	st.timer.Stop()
}

// contend starts the back-off for the frame at the head of the queue. A rested
// station that finds the medium free needs none.
func (m *dcf) contend(st *station, rested bool) {
	now := m.now()
	st.pos = m.view.Position(st.node, now)
	clearAt, noticed := m.listen(st)
	if rested && noticed <= now {
		m.transmit(st)
		return
	}
	st.phase, st.slots, st.countFrom = contending, m.backoff(st.head.tries), max(now, clearAt)
	st.cell = m.grid.at(st.pos)
	st.cell.contenders = append(st.cell.contenders, st)
	st.timer.At(clock.Time(m.turn(st)))
}

func (m *dcf) backoff(failures int) int { return m.random.IntN(min((m.cwMin+1)<<failures, cwMax+1)) }

// turn returns when a contender will send if the medium stays free.
func (m *dcf) turn(st *station) time.Duration { return st.countFrom + time.Duration(st.slots)*m.slot }

// freeze stops the countdown for a signal. The timer is left alone, and finds
// out when it fires, which spares the heap most of its work.
func (m *dcf) freeze(st *station, s *signal) {
	if m.turn(st) < s.start+m.slot && st.node != s.node {
		return // too late to notice: they will collide
	}
	if s.start > st.countFrom {
		st.slots -= int((s.start - st.countFrom) / m.slot)
	}
	st.countFrom = max(st.countFrom, s.clear)
}

func (st *station) withdraw() {
	i := slices.Index(st.cell.contenders, st)
	st.cell.contenders = slices.Delete(st.cell.contenders, i, i+1)
}

// advance ends the station's phase.
func (m *dcf) advance(st *station) {
	switch st.phase {
	case contending:
		if turn := m.turn(st); turn > m.now() {
			st.timer.At(clock.Time(turn))
			return
		}
		st.withdraw()
		m.transmit(st)
	case sending:
		m.deliver(st)
	case ackDue:
		m.acknowledge(st)
	case ackSounding:
		heard, _ := m.hears(st.node, st.signal)
		m.conclude(st, heard)
	case ackMissing:
		m.conclude(st, false)
	}
}

func (st *station) await(p phase, d time.Duration) {
	st.phase = p
	st.timer.After(d)
}

func (m *dcf) transmit(st *station) {
	airtime, reserved := m.timing(st.head.To, len(st.head.Payload))
	st.head.tries++
	m.stats.Transmissions++
	st.signal = m.emit(st.source, airtime, reserved)
	st.busyUntil = st.signal.end
	st.await(sending, airtime)
}

// deliver hands the frame that has just ended to those who heard it.
func (m *dcf) deliver(st *station) {
	q, s := st.head, st.signal
	offer := func(node int) (heard, jammed bool) {
		if heard, jammed = m.hears(node, s); heard && (q.tries == 1 || !slices.Contains(q.heardBy, node)) {
			q.heardBy = append(q.heardBy, node)
			m.radios.Receive(node, &q.Frame)
		}
		return heard, jammed
	}
	if m.bystandersHear(&q.Frame) {
		for _, j := range m.view.Near(st.node, s.end) {
			if int(j) != q.To {
				offer(int(j))
			}
		}
	}
	if q.To == Broadcast {
		m.conclude(st, true)
		return
	}
	heard, jammed := offer(q.To)
	if jammed {
		m.stats.Collisions++
	}
	if heard {
		st.await(ackDue, m.sifs)
	} else {
		st.await(ackMissing, m.sifs+m.ack)
	}
}

func (m *dcf) acknowledge(st *station) {
	now, peer := m.now(), &m.stations[st.head.To]
	if peer.busyUntil > now {
		st.await(ackMissing, m.ack)
		return
	}
	st.signal = m.emit(source{peer.node, m.view.Position(peer.node, now)}, m.ack, 0)
	peer.busyUntil = st.signal.end
	st.await(ackSounding, m.ack)
}

// conclude ends one try, and goes on to the next try or the next frame.
func (m *dcf) conclude(st *station, acknowledged bool) {
	if !acknowledged && st.head.tries < world.Tries {
		m.contend(st, false)
		return
	}
	q := st.pop()
	m.radios.Left(st.node)
	if st.head != nil {
		m.contend(st, false)
	} else {
		st.phase, st.restUntil = idle, m.now()+m.difs+time.Duration(m.backoff(0))*m.slot
	}
	if !acknowledged {
		m.stats.Failures++
		m.radios.GiveUp(&q.Frame, drop.LinkFailed)
	}
	m.frames.put(q)
}
