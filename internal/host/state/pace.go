package state

import (
	"time"

	"terminode/internal/core/store"
)

// An SD card wears by the page, and each write costs several however little has changed.
const (
	// perDay is what routine changes may write, after a first burst.
	perDay = 40 << 20
	burst  = 3 << 20
	// reserve is what urgent changes may write beyond that.
	reserve = 2 << 20

	// Changes gather for at least routineGather or urgentGather. longestWait holds whatever the budget says.
	routineGather = 2 * time.Second
	urgentGather  = 100 * time.Millisecond
	longestWait   = 2 * time.Minute
)

// A Pace spaces writes so that they keep to a budget of bytes. The zero value is ready.
type Pace struct{ paid time.Time }

func cost(bytes int) time.Duration { return time.Duration(bytes) * (24 * time.Hour / perDay) }

// Wrote counts the bytes of a write.
func (p *Pace) Wrote(now time.Time, bytes int) {
	if p.paid.Before(now) {
		p.paid = now
	}
	p.paid = p.paid.Add(cost(bytes))
}

// Due returns when to write a change that was made at some time.
func (p *Pace) Due(changed time.Time, u store.Urgency) time.Time {
	credit, gather := cost(burst), routineGather
	if u == store.Urgent {
		credit, gather = cost(burst+reserve), urgentGather
	}
	return changed.Add(min(max(p.paid.Add(-credit).Sub(changed), gather), longestWait))
}
