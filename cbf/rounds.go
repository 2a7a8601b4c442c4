package cbf

import (
	"time"

	"terminode/internal/clock"
	"terminode/internal/node"
	"terminode/internal/wire"
)

// A round is one call for a next hop.
type round struct {
	call     wire.Call // CallChosen for an RTF
	everyone bool      // of an RTF: it calls those that make no progress too
	retry    int       // how many rounds before it should have been answered
}

// retries is how many more times a holder asks before it takes silence for a dead end.
const retries = 3

// plan returns the rounds for a packet that has only made progress so far, and for any other.
func plan(n *node.Node) (greedy, search []round) {
	switch n.Suppression {
	case node.BasicSuppression:
		greedy = []round{{call: wire.CallAhead}}
	case node.AreaSuppression:
		greedy = []round{{call: wire.CallReuleaux}, {call: wire.CallLeft}, {call: wire.CallRight}}
	case node.ActiveSelection:
		greedy = []round{{call: wire.CallChosen}}
	}
	recovers := n.Uses(node.Recovery)
	search = []round{{call: wire.CallChosen, everyone: recovers}}
	if !n.Uses(node.Retries) {
		if recovers {
			greedy = append(greedy, search...)
		}
		return greedy, search
	}
	// One lost frame should not send a packet backwards.
	greedy = append(greedy, round{call: wire.CallChosen, retry: 1})
	for i := range retries {
		greedy = append(greedy, round{wire.CallChosen, recovers, i + 2})
		search = append(search, round{wire.CallChosen, recovers, i + 1})
	}
	return greedy, search
}

const (
	firstLag = 8 * time.Millisecond
	minSlack = 5 * time.Millisecond
	maxSlack = 400 * time.Millisecond
)

// lag estimates, as RFC 6298 does, what airtime, queues and late timers add to
// the wait for an answer.
type lag struct{ mean, deviation time.Duration }

func (l *lag) sample(d time.Duration) {
	d = max(0, min(d, maxSlack))
	l.deviation += ((d - l.mean).Abs() - l.deviation) / 4
	l.mean += (d - l.mean) / 8
}

// slack returns how long to allow for the lag. It doubles with each retry.
func (l *lag) slack(retry int) time.Duration {
	return min(max(l.mean+4*l.deviation, minSlack)<<retry, maxSlack)
}

func stampOf(d time.Duration) wire.Stamp { return wire.Stamp(d / wire.StampUnit) }

func stampAt(t clock.Time) wire.Stamp { return stampOf(t.Sub(0)) }
