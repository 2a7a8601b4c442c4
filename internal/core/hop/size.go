package hop

import (
	"time"

	"terminode/internal/base/clock"
)

// frameSizes are the limits that a link is tried with, in turn. They are few,
// since a link that fails four times in a row is given up.
var frameSizes = [...]int{760, 220}

const (
	// freeLosses is how many large packets in a row may be lost before size is blamed.
	freeLosses    = 1
	shortestLimit = 2 * time.Second
	longestLimit  = time.Minute
)

// A sizeLimit notices a link on which small frames pass and large ones vanish,
// through interference or a narrow bridge, and has packets sent in parts there.
type sizeLimit struct {
	losses int // of large packets, in a row
	step   int // how far down frameSizes the link is
	until  clock.Time
	hold   time.Duration
}

func isLarge(size int) bool { return size > frameSizes[len(frameSizes)-1] }

// limit returns the largest part to send a frame of some size in.
func (s *sizeLimit) limit(now clock.Time, size int) int {
	if now >= s.until {
		s.step = 0
	}
	if s.step == 0 {
		return size
	}
	return frameSizes[s.step-1]
}

func (s *sizeLimit) arrived(size int) {
	if isLarge(size) {
		s.losses = 0
	}
}

func (s *sizeLimit) lost(now clock.Time, size int) {
	if !isLarge(size) {
		return
	}
	if s.losses++; s.losses <= freeLosses {
		return
	}
	if s.step == 0 {
		// A limit that is needed again as soon as it ends is kept for longer.
		if now.Sub(s.until) > s.hold {
			s.hold = 0
		}
		s.hold = max(shortestLimit, min(2*s.hold, longestLimit))
	}
	s.step = min(s.step+1, len(frameSizes))
	for s.step < len(frameSizes) && frameSizes[s.step-1] >= size {
		s.step++
	}
	s.until = now.Add(s.hold)
}

// undoLoss takes back the last loss, which was only a late confirmation.
func (s *sizeLimit) undoLoss() {
	if s.losses > freeLosses {
		s.step = max(0, s.step-1)
	}
	s.losses = 0
}
