package status

import (
	"cmp"

	"terminode/internal/drop"
)

// Meaning says in words why a trace did not reach its target.
func (t Trace) Meaning() string {
	switch {
	case t.Reached:
		return ""
	case t.Gateway:
		return "the host behind it does not answer a ping"
	}
	return cmp.Or(meanings[t.Reason], "that node discarded it")
}

// meanings explains the reasons for which a probe can stop.
var meanings = map[drop.Reason]string{
	drop.HopLimit:    "its lifetime ran out",
	drop.NoNeighbor:  "there is no neighbour to give it to",
	drop.NoFix:       "the mode needs a position, and that node has none",
	drop.DeadEnd:     "every way on was tried",
	drop.LeftTLR:     "the target left the two-hop table",
	drop.NotThere:    "the target is not where it was thought to be",
	drop.LinkFailed:  "the next hop did not get it",
	drop.Unresolved:  "no node answered for that address or name",
	drop.RateLimited: "too many requests; try again in a moment",
	drop.QueueFull:   "the radio cannot keep up",
	drop.RadioDown:   "the radio is down",
	drop.NoRoute:     "the address is neither in the mesh nor behind a gateway",
	drop.Multicast:   "a group has no one way to trace",
}
