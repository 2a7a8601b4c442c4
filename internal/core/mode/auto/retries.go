package auto

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/wire"
)

// On a busy channel each retry and detour causes more, until nothing
// else gets through. So a node earns them with hops that succeed, and with time.
const (
	retryCredit = 0.1 // the share of a retry that a confirmed packet earns
	maxSavings  = 128
	// firstSavings sees a node through its first hops, before it knows which links are poor.
	firstSavings = 40
)

func newRetries(now clock.Time) table.Bucket {
	b := table.Bucket{Every: time.Second, Burst: maxSavings}
	b.Spend(now, maxSavings-firstSavings)
	return b
}

func (f *forwarder) Confirmed(_ wire.ID, packets int) {
	f.retries.Refund(retryCredit * float64(packets))
}

func (f *forwarder) Unconfirmed(wire.ID) { f.reviewMetrics() }

// afford reports whether a packet may be tried again, search a step or bounce, and pays for that.
func (f *forwarder) afford() bool { return !f.air.Busy() || f.retries.Take(f.node.Now()) }
