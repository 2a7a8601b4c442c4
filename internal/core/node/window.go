package node

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
)

const (
	windowWords = 128
	windowSize  = (windowWords - 1) * 64
	// A source picks a random number to count from when it starts, so a number
	// this far behind is no late packet.
	restartGap = 1 << 18
	// restartSilence is for the source that picks a number just behind its last all the same.
	restartSilence = 5 * time.Second
	// earlierRuns are kept of a source that keeps restarting.
	earlierRuns = 3
)

// arrivals remembers which of a source's packets have arrived. Spare copies from
// before a restart can come after packets from after it, so it keeps several runs.
type arrivals struct {
	current  window
	earlier  []window // the one used longest ago first
	admitted clock.Time
}

// admit reports whether seq is new, and remembers it.
func (a *arrivals) admit(now clock.Time, seq uint32) bool {
	if a.current.started && !a.current.near(seq) && !a.changeRun(now, seq) {
		return false
	}
	if !a.current.admit(seq) {
		return false
	}
	a.admitted = now
	return true
}

// changeRun makes current the run that seq belongs to, or a new one. It refuses a number that is only very late.
func (a *arrivals) changeRun(now clock.Time, seq uint32) bool {
	left := a.current
	switch i := slices.IndexFunc(a.earlier, func(w window) bool { return w.near(seq) }); {
	case i >= 0:
		a.current = a.earlier[i]
		a.earlier = slices.Delete(a.earlier, i, i+1)
	case left.newest-seq < restartGap && now.Sub(a.admitted) < restartSilence:
		return false
	default:
		a.current = window{}
		a.earlier = slices.Delete(a.earlier, 0, max(0, len(a.earlier)+1-earlierRuns))
	}
	a.earlier = append(a.earlier, left)
	return true
}

// A window remembers which of a source's latest packets have arrived, in the
// manner of RFC 6479. The zero value is ready.
type window struct {
	started bool
	newest  uint32
	bits    [windowWords]uint64
}

func (w *window) near(seq uint32) bool { return w.newest-seq < windowSize || seq-w.newest < restartGap }

// admit takes a number that is near.
func (w *window) admit(seq uint32) bool {
	switch ahead := seq - w.newest; {
	case !w.started || ahead >= windowSize && ahead < restartGap:
		*w = window{started: true, newest: seq}
	case ahead < windowSize:
		for word := w.newest / 64; word%windowWords != seq/64%windowWords; {
			word++
			w.bits[word%windowWords] = 0
		}
		w.newest = seq
	}
	word, bit := &w.bits[seq/64%windowWords], uint64(1)<<(seq%64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}
