// Package beacon says when a HELLO is due, and what the HELLOs that arrive say about a link.
package beacon

import (
	"cmp"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// From "A Location Based Routing Method for Irregular Mobile Ad Hoc Networks", section VI.
const (
	paperInterval = time.Second
	paperHold     = 2 * time.Second
)

const (
	// identityEvery is how many HELLOs go by between those with the node's name and address.
	identityEvery = 8
	// introductions is how many HELLOs in a row hold them after a greeting or a change, since one may be lost.
	introductions = 3
	// AnswerTime is how long the neighbours of a starting node take to answer it, where they are few.
	AnswerTime = 100 * time.Millisecond
)

// A Pace says how a node spaces its HELLOs.
type Pace interface {
	// Interval returns the time to the next HELLO, given that to the last, which is zero after a greeting.
	Interval(last time.Duration) time.Duration
	// AnswerTime returns how long a neighbour that has just started may be kept waiting.
	AnswerTime() time.Duration
}

type steady time.Duration

func (s steady) Interval(time.Duration) time.Duration { return time.Duration(s) }
func (steady) AnswerTime() time.Duration              { return AnswerTime }

// Steady returns the papers' pace.
func Steady(n *node.Node) Pace {
	return steady(cmp.Or(n.Routing().Experiment.HelloInterval, paperInterval))
}

// Hold returns how long the paper modes keep a silent neighbour.
func Hold(n *node.Node) time.Duration { return cmp.Or(n.Routing().Experiment.HelloHold, paperHold) }

// A Timer has a node send its HELLOs.
type Timer struct {
	node  *node.Node
	pace  Pace
	timer *clock.Timer

	seq      uint8
	last     clock.Time
	interval time.Duration
	solicits int
	owed     int           // introductions
	identity wire.Identity // as of the last HELLO
}

// NewTimer returns a timer that calls send, which calls Next, from the first Greet on.
func NewTimer(n *node.Node, pace Pace, send func()) *Timer {
	return &Timer{node: n, pace: pace, timer: n.NewTimer(send)}
}

// Next starts the HELLO that leaves now, and reports whether the node's identity should go with it.
func (t *Timer) Next(h *wire.Hello) (introduce bool) {
	n := t.node
	t.interval, t.last = t.pace.Interval(t.interval), n.Now()
	t.timer.After(t.interval*3/4 + n.Jitter(t.interval/2))
	t.seq++
	h.Seq, h.Interval, h.Solicit = t.seq, t.interval, t.solicits > 0
	t.solicits = max(0, t.solicits-1)
	if t.identity != n.Identity() {
		t.identity, t.owed = n.Identity(), introductions
	}
	introduce = t.owed > 0 || t.seq%identityEvery == 0
	t.owed = max(0, t.owed-1)
	return introduce
}

// Greet sends a HELLO soon. So many of the next ones ask the neighbours for theirs.
func (t *Timer) Greet(solicits int) {
	t.solicits, t.interval = solicits, 0
	t.sendSoon()
}

// Answer sends a HELLO soon, for a neighbour that has just started.
func (t *Timer) Answer(to wire.ID) {
	t.sendSoon()
	t.node.Greeted.Emit(to)
}

func (t *Timer) sendSoon() {
	wait := t.pace.AnswerTime()
	t.owed = introductions
	t.timer.By(max(t.node.Now(), t.last.Add(wait)).Add(t.node.Jitter(wait)))
}

// Hurry goes back to an interval, if the present one is longer.
func (t *Timer) Hurry(interval time.Duration) {
	if t.interval > interval {
		t.By(max(t.node.Now(), t.last.Add(interval/2)).Add(t.node.Jitter(interval/2)), interval)
	}
}

// By has the next HELLO leave no later than at, and the one after follow within an interval.
func (t *Timer) By(at clock.Time, interval time.Duration) {
	t.interval = min(t.interval, interval/2)
	t.timer.By(at)
}

// Age returns the time since the last HELLO.
func (t *Timer) Age() time.Duration { return t.node.Since(t.last) }

// NearlyDue reports whether a HELLO that rides on another frame now can stand for the next.
func (t *Timer) NearlyDue() bool { return t.Age() >= t.interval/2 }
