package node

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/replay"
)

const (
	windowSize = 127 * 64
	// A source picks a random number to count from when it starts, so a number
	// this far behind is no late packet.
	restartGap = 1 << 18
	// restartSilence is for the source that picks a number just behind its last all the same.
	restartSilence = 5 * time.Second
	// maxRuns are kept of a source that keeps restarting.
	maxRuns = 4
)

// arrivals remembers which of a source's packets have arrived. Spare copies from
// before a restart can come after packets from after it, so it keeps several runs.
type arrivals struct {
	runs     []replay.Window // the one used last at the end
	admitted clock.Time
}

// ahead returns how far a number is past a run's newest.
func ahead(run *replay.Window, seq uint32) int64 { return int64(int32(seq - uint32(run.Top()))) }

// admit reports whether seq is new, and remembers it.
func (a *arrivals) admit(now clock.Time, seq uint32) bool {
	run := a.runOf(now, seq)
	if run == nil {
		return false
	}
	fresh := run.Accept(run.Top() + uint64(ahead(run, seq)))
	if fresh {
		a.admitted = now
	}
	return fresh
}

// runOf returns the run that seq belongs to, which may be a new one, or nil for a number that is only very late.
func (a *arrivals) runOf(now clock.Time, seq uint32) *replay.Window {
	last := len(a.runs) - 1
	for i := last; i >= 0; i-- {
		if by := ahead(&a.runs[i], seq); -windowSize < by && by < restartGap {
			a.runs[i], a.runs[last] = a.runs[last], a.runs[i]
			return &a.runs[last]
		}
	}
	if last >= 0 && now.Sub(a.admitted) < restartSilence {
		if by := ahead(&a.runs[last], seq); -restartGap < by && by < 0 {
			return nil
		}
	}
	const lap = 1 << 32 // so that the numbers before the first one are not below zero
	a.runs = append(slices.Delete(a.runs, 0, max(0, len(a.runs)+1-maxRuns)), replay.New(lap+uint64(seq)-windowSize, windowSize))
	return &a.runs[len(a.runs)-1]
}
