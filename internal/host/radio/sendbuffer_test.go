package radio

import (
	"testing"
	"time"

	"terminode/internal/base/clock"
)

// settledSize returns the frames that a buffer comes to hold, on a link that takes some frames each period.
func settledSize(period time.Duration, frames int) int {
	var b sendBuffer
	now := clock.Time(time.Hour)
	for range 2000 {
		size := leastFrames + b.extra
		turns := (size/2 + frames - 1) / frames // until the socket is writable
		b.filled, now = now, now.Add(time.Duration(turns)*period)
		b.adapt(now, true, turns*frames >= size)
	}
	return leastFrames + b.extra
}

func TestTheSendBufferHoldsAWholeTurnButLittleOfASlowLink(t *testing.T) {
	if got := settledSize(6*time.Millisecond, 50); got < 50 {
		t.Errorf("a radio that takes 50 frames each 6 ms is given %d", got)
	}
	if got := settledSize(6*time.Millisecond, 1); got > 3 {
		t.Errorf("a link that takes one frame each 6 ms is given %d", got)
	}
}
