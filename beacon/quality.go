package beacon

import (
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

// Reception estimates the share of a neighbour's HELLOs that arrive. The zero value is ready.
type Reception struct {
	share    float64
	weight   float64 // how many HELLOs the share stands on
	evidence float64 // the part of the weight that is not the prior
	seq      uint8
	heard    clock.Time
	interval time.Duration
}

const (
	// A first HELLO may be a fluke from far away, so a link starts as if it had also missed one.
	priorWeight = 1
	maxWeight   = 6
	maxGap      = 32
)

// Hear records a HELLO, and returns how many were missed before it.
func (r *Reception) Hear(now clock.Time, h *wire.Hello) (missed int) {
	gap := int(h.Seq - r.seq)
	switch {
	case r.weight == 0:
		r.weight = priorWeight
	case gap == 0 || gap > maxGap || h.Solicit: // it has restarted
	default:
		missed = gap - 1
		for range missed {
			r.sample(0)
		}
	}
	r.sample(1)
	r.seq, r.heard, r.interval = h.Seq, now, h.Interval
	return missed
}

func (r *Reception) sample(x float64) {
	r.weight = min(r.weight+1, maxWeight)
	r.share += (x - r.share) / r.weight
	r.evidence += (1 - r.evidence) / r.weight
}

// Heard reports whether any HELLO has come.
func (r *Reception) Heard() bool { return r.weight > 0 }

// Presence returns the chance that the neighbour is still there, given the
// HELLOs missed since any frame last came from it. Silence says much on a link
// that never lost one, and little on one that loses half.
func (r *Reception) Presence(now, spoke clock.Time) float64 {
	const stays, bestShare = 0.9, 0.9
	missed := r.Overdue(now)
	if missed > 0 {
		missed -= r.Overdue(spoke.Add(r.interval / 2)) // one that may have left before that frame says nothing
	}
	if missed <= 0 {
		return 1
	}
	unlucky := stays * math.Pow(1-min(r.share, bestShare), float64(missed))
	return unlucky / (unlucky + 1 - stays)
}

// Overdue returns how many HELLOs should have come since the last one.
func (r *Reception) Overdue(now clock.Time) int {
	late := now.Sub(r.heard) - r.interval/4
	if late < r.interval || r.interval == 0 {
		return 0
	}
	return int(min(late/r.interval, maxGap))
}

// Share returns the share of HELLOs that arrived, with overdue ones counted as lost.
func (r *Reception) Share(now clock.Time) float64 {
	if !r.Heard() {
		return 0
	}
	current := *r
	for range r.Overdue(now) {
		current.sample(0)
	}
	return current.share / current.evidence
}

// Cautious returns the share as of the last HELLO, lowered while it stands on few.
func (r *Reception) Cautious() float64 { return r.share }

// Last returns the share as of the last HELLO.
func (r *Reception) Last() float64 { return r.Share(r.heard) }
