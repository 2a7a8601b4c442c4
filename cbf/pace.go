package cbf

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/rtt"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	// leastPeriod is T on a quiet medium. docs/design/modes.md has the measurement that it follows from.
	leastPeriod = 20 * time.Millisecond
	// On a busy one answers queue for the radio, suppress nobody and add to the
	// queues. So T grows, to keep the suppression delay a fraction of it (section IV-B).
	periodsPerLag = 3
	maxPeriod     = time.Second

	firstLag = 4 * time.Millisecond
	// lagHalfLife fades an estimate while no answer renews it.
	lagHalfLife = 4 * time.Second
	minSlack    = 5 * time.Millisecond
	maxSlack    = time.Second
)

// A pace estimates the lag that airtime, queues and late
// timers add to the wait for an answer. The holder's timing follows from it.
type pace struct {
	node    *node.Node
	lag     rtt.Estimator
	sampled clock.Time
}

func newPace(n *node.Node) pace {
	return pace{node: n, lag: rtt.Estimator{Smoothed: firstLag, Variance: firstLag}, sampled: n.Now()}
}

func (p *pace) sample(lag time.Duration) {
	p.fade()
	p.lag.Sample(max(0, min(lag, maxSlack, 8*p.lag.Smoothed+leastPeriod))) // one stall should not slow the next dozen packets
	p.sampled = p.node.Now()
}

func (p *pace) fade() {
	if halvings := p.node.Since(p.sampled) / lagHalfLife; halvings > 0 {
		p.lag.Halve(int(halvings), firstLag)
		p.sampled = p.sampled.Add(halvings * lagHalfLife)
	}
}

// period returns T.
func (p *pace) period() time.Duration {
	p.fade()
	if fixed := p.node.Routing().Experiment.ContentionPeriod; fixed > 0 {
		return min(fixed, maxPeriod)
	}
	return max(leastPeriod, min(periodsPerLag*p.lag.Smoothed, maxPeriod))
}

// slack returns how long to allow for the lag. It is doubled some times.
func (p *pace) slack(doublings int) time.Duration {
	return min(max(p.lag.Bound(), minSlack)<<doublings, maxSlack)
}

// stamp returns the node's time, for an answer to echo.
func (p *pace) stamp() wire.Stamp { return wire.StampOf(p.node.Now().Sub(0)) }
