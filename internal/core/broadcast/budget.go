package broadcast

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/budget"
)

const (
	// copiesAround is how many repeats of a flood are taken to share the air at one place.
	copiesAround = 16
	headers      = 20 // bytes of the flood's own
	// The budget holds over about budgetMemory. Over rushMemory floods may take rushShare of the air.
	budgetMemory = 2 * time.Second
	rushMemory   = 100 * time.Millisecond
	rushShare    = 0.6
	// Floods crowd the channel when more than lightLoad were heard within about loadMemory.
	lightLoad  = 8
	loadMemory = 5 * time.Second
	// maxDelay ends a wait even if others have used all the budget.
	maxDelay = 30 * time.Second
	// A node that must wait looks again within lookAgain and the time that it has waited, or longestLook.
	lookAgain   = 100 * time.Millisecond
	longestLook = 2 * time.Second
)

// load is what the mesh's own floods take here.
type load struct {
	heard     table.Meter // floods
	air, rush table.Meter // seconds of air
	repeats   table.Bucket
	extras    table.Bucket // second and third copies, which must not feed on the loss that floods cause
}

func newLoad() load {
	return load{
		heard: table.Meter{Memory: loadMemory}, air: table.Meter{Memory: budgetMemory}, rush: table.Meter{Memory: rushMemory},
		repeats: table.Bucket{Every: 10 * time.Millisecond, Burst: 256},
		extras:  table.Bucket{Every: 2 * time.Second, Burst: 8},
	}
}

// Stretch lengthens a wait for the next flood while there are many. Every node
// hears them all, so together they keep floods to a share of the channel.
func (e *Engine) Stretch(wait time.Duration) time.Duration {
	const maxStretch = 8
	crowding := e.heard.Sum(e.node.Now()) / lightLoad
	return time.Duration(float64(wait) * max(1, min(crowding*crowding, maxStretch)))
}

// charge counts the air that a flood takes here. Every node that it reaches
// counts it, so sources that never hear each other still share one budget.
func (e *Engine) charge(size int, oneHop bool) {
	airtime := e.Airtime(size).Seconds()
	if !oneHop {
		airtime *= copiesAround
	}
	e.air.Add(e.node.Now(), airtime)
	e.rush.Add(e.node.Now(), airtime)
}

// Pressure returns how much of the floods' part of the air is in use: 1 is all.
func (e *Engine) Pressure() float64 { return e.air.Rate(e.node.Now()) / float64(budget.Floods) }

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
	floods  *Engine
	start   func()
	timer   *clock.Timer
	promise Promise
	since   clock.Time
}

// NewTurn returns a Turn that calls start, from a timer, when a flood may leave.
func (e *Engine) NewTurn(start func()) *Turn {
	t := &Turn{floods: e, start: start}
	t.timer = e.node.NewTimer(t.try)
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
	e, n := t.floods, t.floods.node
	waited := n.Since(t.since)
	if waited >= maxDelay || e.Pressure() < t.promise.limit(waited) && e.rush.Rate(n.Now()) < rushShare {
		t.start()
		return
	}
	t.timer.After(time.Millisecond + n.Jitter(min(lookAgain+waited, longestLook)))
}

// Airtime returns how long one copy of a flood with a payload of some size holds the air.
func (e *Engine) Airtime(size int) time.Duration { return e.link.BroadcastTime(headers + size) }
