package flood

import (
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/budget"
)

const (
	// copiesAround is how many repeats of a flood are taken to share the air at one place.
	copiesAround = 16
	headers      = 50 // bytes of the seal and the flood
	// The budget holds over about budgetMemory. Over rushMemory floods may take rushShare of the air.
	budgetMemory = 2 * time.Second
	rushMemory   = 100 * time.Millisecond
	rushShare    = 0.6
	// maxDelay ends a wait even if nodes that keep to no budget have used it all.
	maxDelay = 30 * time.Second
	// A node that must wait looks again within lookAgain and the time that it has waited, or longestLook.
	lookAgain   = 100 * time.Millisecond
	longestLook = 2 * time.Second
)

// A fading sum forgets by a factor of e in each memory.
type fading struct {
	memory time.Duration
	sum    float64
	at     clock.Time
}

func (f *fading) value(now clock.Time) float64 {
	return f.sum * math.Exp(-now.Sub(f.at).Seconds()/f.memory.Seconds())
}

func (f *fading) add(now clock.Time, x float64) { f.sum, f.at = f.value(now)+x, now }

// rate returns what was added in each second.
func (f *fading) rate(now clock.Time) float64 { return f.value(now) / f.memory.Seconds() }

// charge counts the air that a flood takes here. Every node that it reaches
// counts it, so sources that never hear each other still share one budget.
func (s *Service) charge(size int, oneHop bool) {
	airtime := budget.Airtime(headers + size).Seconds()
	if !oneHop {
		airtime *= copiesAround
	}
	s.air.add(s.node.Now(), airtime)
	s.rush.add(s.node.Now(), airtime)
}

// Pressure returns how much of the floods' part of the air is in use: 1 is all.
func (s *Service) Pressure() float64 { return s.air.rate(s.node.Now()) / float64(budget.Floods) }

// A Promise is how likely a flood is to do some good.
type Promise uint8

// The promises, the best first.
const (
	Awaited  Promise = iota // others have asked for it
	Likely                  // a first try
	Doubtful                // it has been tried in vain
)

// limit returns the pressure below which a flood may start. It rises towards 1
// with waiting, so the longest waiting go first as the pressure falls.
func (p Promise) limit(waited time.Duration) float64 {
	switch p {
	case Awaited:
		return 1
	case Likely:
		return 1 - 0.3/(1+waited.Seconds())
	default:
		return 1 - 0.85/(1+waited.Seconds()/8)
	}
}

// A Turn is one source's place in the wait for the floods' part of the air.
type Turn struct {
	floods  *Service
	start   func()
	timer   *clock.Timer
	promise Promise
	since   clock.Time
}

// NewTurn returns a Turn that calls start, from a timer, when a flood may leave.
func (s *Service) NewTurn(start func()) *Turn {
	t := &Turn{floods: s, start: start}
	t.timer = s.node.NewTimer(t.try)
	return t
}

// Ask asks for one turn. Asking again before it has come can only better its promise.
func (t *Turn) Ask(p Promise) {
	if !t.Waiting() {
		t.since = t.floods.node.Now()
	} else if p >= t.promise {
		return
	}
	t.promise = p
	t.timer.Within(0)
}

// Waiting reports whether a turn was asked for and has not come.
func (t *Turn) Waiting() bool { return t.timer.Pending() }

func (t *Turn) try() {
	s, n := t.floods, t.floods.node
	waited := n.Since(t.since)
	if waited >= maxDelay || s.Pressure() < t.promise.limit(waited) && s.rush.rate(n.Now()) < rushShare {
		t.start()
		return
	}
	t.timer.After(time.Millisecond + n.Jitter(min(lookAgain+waited, longestLook)))
}
