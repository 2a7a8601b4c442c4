package table

import (
	"time"

	"terminode/internal/base/clock"
)

// A Bucket allows Burst events at once and then one each Every. It starts full.
type Bucket struct {
	Every time.Duration
	Burst int

	full clock.Time // when the bucket will be full again
}

// Take reports whether an event is allowed now, and counts it if so.
func (b *Bucket) Take(now clock.Time) bool {
	full := max(b.full, now).Add(b.Every)
	if full.Sub(now) > time.Duration(b.Burst)*b.Every {
		return false
	}
	b.full = full
	return true
}

// Refund takes back an event that was counted.
func (b *Bucket) Refund() { b.full = b.full.Add(-b.Every) }
