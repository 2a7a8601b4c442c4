package cbf

import (
	"terminode/internal/core/node"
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
func plan(scheme node.Suppression, retrying, recovers bool) (greedy, search []round) {
	switch scheme {
	case node.BasicSuppression:
		greedy = []round{{call: wire.CallAhead}}
	case node.AreaSuppression:
		greedy = []round{{call: wire.CallReuleaux}, {call: wire.CallLeft}, {call: wire.CallRight}}
	case node.ActiveSelection:
		greedy = []round{{call: wire.CallChosen}}
	}
	search = []round{{call: wire.CallChosen, everyone: recovers}}
	if !retrying {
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
