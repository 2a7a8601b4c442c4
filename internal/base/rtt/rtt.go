// Package rtt has the round-trip estimator of RFC 6298.
package rtt

import "time"

// An Estimator smooths round trips. The zero value has had no sample.
type Estimator struct {
	Smoothed time.Duration // SRTT
	Variance time.Duration // RTTVAR
}

// Sample takes one round trip (section 2).
func (e *Estimator) Sample(d time.Duration) {
	if *e == (Estimator{}) {
		e.Smoothed, e.Variance = d, d/2
		return
	}
	e.Variance += ((d - e.Smoothed).Abs() - e.Variance) / 4
	e.Smoothed += (d - e.Smoothed) / 8
}

// Bound returns the time within which an answer nearly always comes.
func (e *Estimator) Bound() time.Duration { return e.Smoothed + 4*e.Variance }

// Halve forgets half of the estimate some times, down to a floor, since what made it long may be over.
func (e *Estimator) Halve(times int, floor time.Duration) {
	e.Smoothed = max(e.Smoothed>>times, min(e.Smoothed, floor))
	e.Variance = max(e.Variance>>times, min(e.Variance, floor))
}
