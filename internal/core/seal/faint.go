package seal

import (
	"time"

	"terminode/internal/wire"
)

// From the edge of range a broadcast comes now and then, but a unicast back fails after all the MAC's tries.
// So a stranger is challenged once faintRun of its broadcasts have come in a row, or faintCount in all. One that
// has sent fewer than justStarted need not wait. Nor is a node choosy that may be about to be cut off: one
// that has heard fewer than goodCompany verified peers within companyMemory.
const (
	goodCompany   = 5
	companyMemory = 2 * time.Second

	faintRun    = 3
	faintCount  = 8
	justStarted = 8
)

// glimpses are the broadcasts that have come from a stranger since it was last challenged.
type glimpses struct {
	last       uint32 // the counter
	run, count uint8
}

// isFaint counts an authentic, unverified frame, and reports whether it is too little reason for a challenge. The peer may be nil.
func (l *Link) isFaint(p *peer, f *frame) bool {
	if f.to != wire.BroadcastAddr || f.counter < justStarted || l.census().company < goodCompany {
		return false
	}
	switch {
	case p == nil && !l.challenges.Take(l.clock.Now()): // that ration keeps replays from filling the table
		return true
	case p == nil:
		p = l.add(f.from)
	case p.current != nil || p.challenge != nil:
		return false
	}
	g := &p.glimpses
	if g.run++; p.claim != f.session || f.counter != g.last+1 {
		g.run = 1
	}
	p.claim, p.claimed, g.last = f.session, l.clock.Now(), f.counter
	if g.count++; g.count == 1 {
		l.host.Glimpsed()
	}
	if g.run < faintRun && g.count < faintCount {
		return true
	}
	*g = glimpses{}
	return false
}
