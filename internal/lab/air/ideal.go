package air

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/lab/world"
)

// idealLatency is about what a hop takes in the testbed.
const idealLatency = 200 * time.Microsecond

// An ideal medium has room for every frame at once.
type ideal struct {
	ether
	flights pool[flight]
}

type flight struct {
	Frame
	landing *clock.Timer
}

func (m *ideal) Send(f *Frame) {
	fl := m.flights.get()
	if fl.landing == nil {
		fl.landing = m.timer(fl)
	}
	fl.set(f)
	fl.landing.After(idealLatency)
	m.stats.Transmissions++
	m.stats.Airtime += Expected(m.w, f.From, f.To, len(f.Payload), m.now())
}

func (m *ideal) timer(fl *flight) *clock.Timer {
	return m.clock.NewTimer(func() {
		m.land(&fl.Frame)
		m.flights.put(fl)
	})
}

// land hands a frame to those whom chance lets hear it, whatever else is on the air.
func (e *ether) land(f *Frame) {
	now := e.now()
	origin := e.view.Position(f.From, now)
	chance := func(to int) float64 {
		if !e.radios.On(to) {
			return 0
		}
		return e.w.ChanceAt(f.From, to, origin.Distance(e.view.Position(to, now)))
	}
	if e.bystandersHear(f) {
		for _, j := range e.view.Near(f.From, now) {
			if int(j) != f.To && e.happens(chance(int(j))) {
				e.radios.Receive(int(j), f)
			}
		}
	}
	switch {
	case f.To == Broadcast:
	case e.happens(world.UnicastChance(chance(f.To))):
		e.radios.Receive(f.To, f)
	default:
		e.stats.Failures++
		e.radios.GiveUp(f, drop.LinkFailed)
	}
}

// Flush has nothing to do, since no frame waits.
func (m *ideal) Flush(int) {}

func (m *ideal) Waiting(int) int { return 0 }
