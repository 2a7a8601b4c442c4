package lgf

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

const (
	// maxMisses is how many confirmations in a row a link may miss. One may only be late.
	maxMisses = 2
	// benefitOfDoubt delays the report of such a link. If its neighbour has only
	// stalled, the nodes further back keep their routes.
	benefitOfDoubt = 600 * time.Millisecond
	// A link that fails again within relapse, though adverts cross it, is left
	// down for a quarantine that doubles each time.
	relapse    = 5 * time.Second
	quarantine = time.Second
	maxStrikes = 5
)

// A linkState is what a node has found out about reaching a neighbour.
type linkState struct {
	down      bool
	misses    int // confirmations, in a row
	strikes   int
	downUntil clock.Time
	doubtEnds clock.Time // while it is down, when the neighbours are to be told
	confirmed clock.Time
	inRange   bool // by its last advert's position
}

// How far a link is trusted, the most first.
const (
	sound   = iota
	leaving // the neighbour has left the radio range, if it kept its course
	failed
	trustLevels
)

func (f *forwarder) trust(nb *neighbor) int {
	switch {
	case nb.down:
		return failed
	case nb.inRange && f.distanceTo(nb) > f.node.Range():
		return leaving
	}
	return sound
}

// hear keeps a link up for as long as its adverts come.
func (f *forwarder) hear(nb *neighbor, a *wire.Advert) {
	now := f.node.Now()
	nb.heard, nb.expiry = now, a.Expiry
	nb.reception.Hear(now, &wire.Hello{Seq: a.Routes[0].Seq, Solicit: a.Solicit, Interval: a.Expiry})
	if nb.down && now >= nb.downUntil {
		f.restore(nb)
	}
	nb.inRange = f.distanceTo(nb) <= f.node.Range()
	f.sweeper.By(nb.deadline())
}

// deadline is when a silent neighbour is gone. One advert may be lost, and more while it confirms packets.
func (nb *neighbor) deadline() clock.Time { return max(nb.heard, nb.confirmed).Add(nb.expiry * 5 / 2) }

func (f *forwarder) sweep() {
	gone := func(nb *neighbor) bool { return nb.deadline() <= f.node.Now() }
	for _, nb := range f.neighbors {
		if gone(nb) {
			f.cut(nb)
			f.reportSoon()
		} else {
			f.sweeper.By(nb.deadline())
		}
	}
	f.neighbors = slices.DeleteFunc(f.neighbors, gone)
}

// Confirmed takes a link down when it fails to confirm packets, and up when it confirms one.
func (f *forwarder) Confirmed(by wire.ID, _ int) {
	nb := f.neighbor(by)
	if nb == nil {
		return
	}
	nb.misses, nb.confirmed = 0, f.node.Now()
	if nb.down {
		nb.downUntil = f.node.Now()
		f.restore(nb)
		f.advertiseSoon() // the neighbours may have been told that its routes broke
	}
}

// Unconfirmed takes a link down that has failed too often.
func (f *forwarder) Unconfirmed(by wire.ID) {
	nb := f.neighbor(by)
	if nb == nil {
		return
	}
	nb.misses++
	if nb.misses >= maxMisses || f.trust(nb) == leaving {
		f.fail(nb, benefitOfDoubt)
	}
}

func (f *forwarder) fail(nb *neighbor, reportAfter time.Duration) {
	if nb.down {
		return
	}
	now := f.node.Now()
	if nb.downUntil == 0 || now > nb.downUntil.Add(relapse) {
		nb.strikes, nb.downUntil = 0, now
	} else {
		nb.downUntil = now.Add(quarantine << nb.strikes)
		nb.strikes = min(nb.strikes+1, maxStrikes)
	}
	f.cut(nb)
	nb.doubtEnds = now.Add(reportAfter)
	f.report.Within(reportAfter + f.node.Jitter(reportJitter))
}

// restore takes a link up again, and calls off a report that has nothing left to
// say: it would cut short the next link's benefit of the doubt.
func (f *forwarder) restore(nb *neighbor) {
	f.mend(nb)
	if !slices.ContainsFunc(f.destinations, func(d *destination) bool { return d.broken }) {
		f.report.Stop()
	}
}

// silentUntil returns until when a whole advert must wait, since it would withdraw
// the routes over a link in doubt. Links that fail in turn cannot hold it back for good.
func (f *forwarder) silentUntil() (until clock.Time) {
	for _, nb := range f.neighbors {
		if nb.down {
			until = max(until, nb.doubtEnds)
		}
	}
	return min(until, f.last.Add(f.expiry*11/10+benefitOfDoubt))
}
