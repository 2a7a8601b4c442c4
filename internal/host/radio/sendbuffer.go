package radio

import (
	"time"

	"terminode/internal/base/clock"
)

const (
	// frameCharge is what the kernel counts against a socket for a full frame.
	frameCharge = 2304
	// The kernel allows no fewer than leastFrames, and by default no more than mostFrames.
	leastFrames = 2
	mostFrames  = 180

	// A full socket is writable again when half of it has left. That should take between these times.
	quickDrain = 2 * time.Millisecond
	slowDrain  = 5 * time.Millisecond
	// A buffer that has not filled for calm is larger than the link needs.
	calm = 500 * time.Millisecond
)

// A sendBuffer sizes what the kernel and the driver may hold to a few milliseconds
// of the link, whatever its rate. The rest waits where flows can be told apart.
type sendBuffer struct {
	extra                    int        // frames beyond leastFrames
	filled, starved, changed clock.Time // when it last did
	tight                    bool       // it has filled within calm
}

// request returns the value for SO_SNDBUF, which the kernel doubles.
func (b *sendBuffer) request() int { return (leastFrames + b.extra) * frameCharge / 2 }

// batch returns how many frames may wait for one system call. They too are ahead of whatever comes next.
func (b *sendBuffer) batch() int {
	if b.tight {
		return min(1+b.extra/4, maxBatch)
	}
	return maxBatch
}

// adapt follows a send, which may be the first since the buffer was full. It reports whether the size has changed.
// A radio that waits for the channel and then sends an aggregate is not slow, however long it waits. It shows by
// having starved: it took all that there was, where a slow link wakes the socket with half still to go.
func (b *sendBuffer) adapt(now clock.Time, wasFull, starved bool) bool {
	was, waited := b.extra, now.Sub(b.filled)
	b.tight = wasFull || b.filled != 0 && waited < calm
	switch {
	case starved || wasFull && waited < quickDrain:
		b.extra = min(b.extra+1+b.extra/4, mostFrames-leastFrames)
	case wasFull && waited > slowDrain && now.Sub(b.starved) > calm, !b.tight && now.Sub(b.changed) > calm:
		b.extra = b.extra * 3 / 4
	}
	if starved {
		b.starved = now
	}
	if b.extra != was {
		b.changed = now
	}
	return b.extra != was
}
