package air

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
)

const ethernetHeader = 14

// A turns medium is aggregation and nothing else: each radio gets the channel at even intervals,
// and then sends at once so many of the bytes that wait.
type turns struct {
	ether
	stations []turnTaker
	frames   pool[queued]
}

type turnTaker struct {
	fifo
	phase time.Duration
	timer *clock.Timer
}

func newTurns(e ether) *turns {
	m := &turns{ether: e, stations: make([]turnTaker, len(e.w.Nodes))}
	for i := range m.stations {
		st := &m.stations[i]
		st.phase = time.Duration(m.random.Int64N(int64(e.w.Scenario.Radio.Turn.Duration)))
		st.timer = e.clock.NewTimer(func() { m.take(st) })
	}
	return m
}

func (m *turns) Send(f *Frame) {
	st := &m.stations[f.From]
	if st.waiting >= m.w.Scenario.Radio.Queue {
		m.stats.Overflows++
		m.radios.GiveUp(f, drop.QueueFull)
		return
	}
	st.push(m.frames.get(), f, m.now())
	m.awaitTurn(st)
}

func (m *turns) awaitTurn(st *turnTaker) {
	period := m.w.Scenario.Radio.Turn.Duration
	st.timer.Within(period - (m.now()+st.phase)%period)
}

func (m *turns) take(st *turnTaker) {
	radio := &m.w.Scenario.Radio
	left := radio.TurnSize
	for st.head != nil && ethernetHeader+len(st.head.Payload) <= left {
		q := st.pop()
		left -= ethernetHeader + len(q.Payload)
		m.stats.Transmissions++
		m.radios.Left(q.From)
		m.land(&q.Frame)
		m.frames.put(q)
	}
	m.stats.Airtime += radio.Turn.Duration * time.Duration(radio.TurnSize-left) / time.Duration(radio.TurnSize)
	if st.head != nil {
		m.awaitTurn(st)
	}
}

func (m *turns) Waiting(node int) int { return m.stations[node].waiting }

func (m *turns) Flush(node int) {
	for st := &m.stations[node]; st.head != nil; {
		m.frames.put(st.pop())
	}
}
