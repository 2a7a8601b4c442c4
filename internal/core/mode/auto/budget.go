package auto

import (
	"time"

	"terminode/internal/base/table"
)

const (
	// A confirmed hop earns a share of a retry: more where there is airtime to spare.
	busyCredit  = 0.1
	quietCredit = 1
	maxSavings  = 128
	// firstSavings sees a node through its first hops, before it knows which links are poor.
	firstSavings = 32
)

// A budget pays for retries. On a crowded channel each retry causes more, until
// nothing else gets through; so a node earns them with hops that succeed.
type budget struct {
	savings   float64
	allowance table.Bucket // for a node that has had no chance to earn
}

func newBudget() budget {
	return budget{savings: firstSavings, allowance: table.Bucket{Every: time.Second, Burst: 8}}
}

func (f *forwarder) earn() {
	credit := busyCredit
	if !f.hops.Busy() {
		credit = quietCredit
	}
	f.budget.savings = min(f.budget.savings+credit, maxSavings)
}

// affordRetry reports whether a packet may be tried again, and pays for it.
func (f *forwarder) affordRetry() bool {
	if f.budget.savings >= 1 {
		f.budget.savings--
		return true
	}
	return f.budget.allowance.Take(f.node.Now())
}

// affordDetour is the same for a step of a search or a bounce, which are free on a quiet channel.
func (f *forwarder) affordDetour() bool { return !f.hops.Busy() || f.affordRetry() }
