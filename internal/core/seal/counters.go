package seal

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

// Unicast and broadcast are counted apart, because power saving can hold a
// broadcast back behind any number of unicasts (RFC 9467).
const (
	unicast = iota
	broadcast
)

// counters has a value for unicast and one for broadcast.
type counters [2]uint32

func castOf(to wire.Addr) int {
	if to == wire.BroadcastAddr {
		return broadcast
	}
	return unicast
}

// A history remembers where our counters stood over the last seconds, longer
// than any challenge asks about.
type history struct {
	marks [64]mark // a ring, in order of time
	count uint64
}

type mark struct {
	at   clock.Time
	next counters
}

const markInterval = 100 * time.Millisecond

// note is called before each frame is sealed.
func (h *history) note(now clock.Time, next counters) {
	const size = uint64(len(h.marks))
	if h.count == 0 || now.Sub(h.marks[(h.count-1)%size].at) >= markInterval {
		h.marks[h.count%size] = mark{now, next}
		h.count++
	}
}

// floor returns counters from which on every frame is sealed later than t.
func (h *history) floor(t clock.Time, next counters) counters {
	const size = uint64(len(h.marks))
	for back := range min(h.count, size) {
		m := h.marks[(h.count-1-back)%size]
		if m.at <= t {
			break
		}
		next = m.next
	}
	return next
}
