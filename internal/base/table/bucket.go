package table

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

// A Bucket is a token bucket. It holds up to Burst tokens, gains one each Every, and starts full.
type Bucket struct {
	Every time.Duration
	Burst int

	full clock.Time // when the bucket will be full again
}

// Ready returns when the bucket next holds a token.
func (b *Bucket) Ready() clock.Time { return b.full.Add(-time.Duration(b.Burst-1) * b.Every) }

// Allows reports whether the bucket holds a token.
func (b *Bucket) Allows(now clock.Time) bool { return b.Burst > 0 && b.Ready() <= now }

// Take takes a token if there is one, and reports whether there was.
func (b *Bucket) Take(now clock.Time) bool {
	allowed := b.Allows(now)
	if allowed {
		b.Spend(now, 1)
	}
	return allowed
}

// Spend takes tokens, also those that the bucket has yet to gain.
func (b *Bucket) Spend(now clock.Time, tokens float64) {
	b.full = max(b.full, now).Add(time.Duration(tokens * float64(b.Every)))
}

// Refund gives tokens back.
func (b *Bucket) Refund(tokens float64) {
	b.full = b.full.Add(-time.Duration(tokens * float64(b.Every)))
}

// A Meter is a sum that fades by a factor of e in each Memory.
type Meter struct {
	Memory time.Duration

	sum float64
	at  clock.Time
}

// Sum returns what is left of all that was added.
func (m *Meter) Sum(now clock.Time) float64 {
	if m.sum == 0 || now == m.at {
		return m.sum
	}
	return m.sum * math.Exp(-float64(now.Sub(m.at))/float64(m.Memory))
}

// Add adds to the sum.
func (m *Meter) Add(now clock.Time, x float64) { m.sum, m.at = m.Sum(now)+x, now }

// Rate returns what has lately been added in each second.
func (m *Meter) Rate(now clock.Time) float64 { return m.Sum(now) / m.Memory.Seconds() }
