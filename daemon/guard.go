package daemon

import (
	"maps"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/wire"
)

const (
	// The guard lets between these many junk frames a period through to the router.
	guardPeriod        = 250 * time.Millisecond
	fewJunk, muchJunk  = 100, 500
	maxOdds            = 1 << 12
	goodSenderLifetime = 2 * time.Minute
)

// A guard keeps a flood of junk from costing good frames. It notes whose
// frames the router accepts. When junk comes fast, it has the kernel thin out
// the frames of everyone else, only as much as is needed.
type guard struct {
	good    map[wire.Addr]clock.Time
	grew    bool
	refused uint64 // the router's count of junk, as last seen
	junk    int    // in this period
	since   clock.Time
	odds    uint32 // one in so many frames of strangers passes; all do below 2
}

type favorer interface {
	Favor(senders []wire.Addr, odds uint32) error
}

// note judges the frame that the router was just given. One that it could not
// read may be held for now, and so be junk that the drops do not show yet.
func (g *guard) note(now clock.Time, from wire.Addr, readable bool, drops *[drop.Count]uint64) {
	refused := junk(drops)
	_, known := g.good[from]
	switch {
	case !readable || refused != g.refused:
		g.refused = refused
		if !known { // the filter could not stop junk in a good sender's name
			g.junk++
		}
	case known:
		g.good[from] = now
	default:
		if len(g.good) == radio.MaxFavored {
			maps.DeleteFunc(g.good, func(_ wire.Addr, heard clock.Time) bool { return now.Sub(heard) > goodSenderLifetime })
		}
		if g.good == nil {
			g.good = map[wire.Addr]clock.Time{}
		}
		if len(g.good) < radio.MaxFavored {
			g.good[from], g.grew = now, true
		}
	}
}

func junk(drops *[drop.Count]uint64) uint64 {
	return drops[drop.Malformed] + drops[drop.Version] + drops[drop.WrongKey] + drops[drop.Forged] + drops[drop.Replayed] + drops[drop.Unverified]
}

func (g *guard) filtering() bool { return g.odds > 1 }

func (g *guard) deadline() clock.Time {
	if !g.filtering() {
		return clock.Never
	}
	return g.since.Add(guardPeriod)
}

func (g *guard) adjust(now clock.Time, conn favorer) {
	was := max(g.odds, 1)
	g.odds = was
	switch {
	case now.Sub(g.since) >= guardPeriod:
		if g.junk < fewJunk {
			g.odds = max(1, was/2)
		}
		g.since, g.junk = now, 0
	case g.junk >= muchJunk:
		g.odds = min(4*was, maxOdds)
		g.since, g.junk = now, 0
	}
	if g.odds != was || g.grew && g.filtering() {
		// Without the filter the router still refuses the junk, at more cost.
		_ = conn.Favor(slices.Collect(maps.Keys(g.good)), g.odds)
		g.grew = false
	}
}
