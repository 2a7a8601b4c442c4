package auto

import (
	"time"

	"terminode/internal/base/table"
	"terminode/internal/wire"
)

const (
	retryCredit = 0.1 // the share of a retry that a confirmed packet earns
	maxSavings  = 128
	// firstSavings sees a node through its first hops, before it knows which links are poor.
	firstSavings = 32
)

// A budget pays for retries and detours on a busy channel. There each causes more,
// until nothing else gets through; so a node earns them with hops that succeed.
type budget struct {
	savings   float64
	allowance table.Bucket // for a node that has had no chance to earn
}

func newBudget() budget {
	return budget{savings: firstSavings, allowance: table.Bucket{Every: time.Second, Burst: 8}}
}

func (f *forwarder) Confirmed(_ wire.ID, packets int) {
	if packets == 0 {
		f.reviewQuotes()
	}
	f.budget.savings = min(f.budget.savings+retryCredit*float64(packets), maxSavings)
}

// afford reports whether a packet may be tried again, search a step or bounce, and pays for that.
func (f *forwarder) afford() bool {
	switch {
	case !f.air.Busy():
	case f.budget.savings >= 1:
		f.budget.savings--
	default:
		return f.budget.allowance.Take(f.node.Now())
	}
	return true
}
