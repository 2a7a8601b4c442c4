package hop

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

// A radio keeps a lane's frames in order, so a gap is a loss at once. A way through the Internet may not.
// As in RACK (RFC 8985), a link that has shown reordering gives each gap twice as long as that took.
// Only the ack waits: packets go on as they come.
const (
	maxReordering = minTimeout * 3 / 4 // or the sender would give up first
	// A number further off than maxOvertaken is of a neighbour that has started anew.
	maxOvertaken = 256
)

// An arrival is a segment that has yet to be confirmed.
type arrival struct {
	number wire.Number
	at     clock.Time
	known  bool          // its packet could be read
	hold   time.Duration // how long its ack may wait
}

// order records a segment in its turn.
func (l *ARQ) order(ln *lane, a arrival) {
	ahead := a.number.Since(ln.ack.Last)
	switch {
	case ln.lastAt == 0 || ahead > maxOvertaken || ahead < -maxOvertaken || ahead <= 0 && a.at.Sub(ln.lastAt) > time.Second:
		ln.early = ln.early[:0]
		l.record(ln, a)
	case ahead <= 0: // it was given up too soon
		if late := a.at.Sub(ln.gapAt); late < maxReordering {
			l.reordering = min(max(l.reordering, 2*late+time.Millisecond), maxReordering)
		}
	default:
		i, repeated := slices.BinarySearchFunc(ln.early, a, func(e, a arrival) int { return e.number.Since(a.number) })
		if !repeated {
			ln.early = slices.Insert(ln.early, i, a)
		}
		l.closeGapsOf(ln)
	}
}

func (l *ARQ) closeGaps() {
	for _, ln := range l.lanes {
		if ln != nil {
			l.closeGapsOf(ln)
		}
	}
}

// closeGapsOf records the segments that follow on, and those that have waited long enough.
func (l *ARQ) closeGapsOf(ln *lane) {
	done := 0
	for _, a := range ln.early {
		if a.number != ln.ack.Last.Next() {
			if due := a.at.Add(l.reordering); due > l.node.Now() {
				l.gapTimer.By(due)
				break
			}
			ln.gapAt = a.at
		}
		l.record(ln, a)
		done++
	}
	ln.early = slices.Delete(ln.early, 0, done)
}
