// Package codel tells a queue when to drop, so that TCP slows down before the
// queue grows long. It is the control law of CoDel (RFC 8289).
package codel

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

const interval = 100 * time.Millisecond

// A State belongs to one queue. The zero value is ready.
type State struct {
	nextDrop clock.Time // zero while the wait is short
	drops    int
}

// Drop judges the packet that leaves the queue now. Slow says that it waited
// longer than the queue's target. While that lasts, drops come ever faster.
func (s *State) Drop(now clock.Time, slow bool) bool {
	switch {
	case !slow:
		*s = State{}
	case s.nextDrop == 0:
		s.nextDrop = now.Add(interval)
	case now >= s.nextDrop:
		s.drops++
		s.nextDrop = now.Add(time.Duration(float64(interval) / math.Sqrt(float64(s.drops))))
		return true
	}
	return false
}
