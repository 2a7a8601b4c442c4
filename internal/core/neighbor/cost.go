package neighbor

import (
	"math"

	"terminode/internal/wire"
)

const (
	// largeFrame is the size that a stream's hops are priced for.
	largeFrame = 1300
	// A link without timings costs untried times as much: its rate is a guess, and rate control starts from the bottom.
	untried = 1.25
	// A price follows a link's Quality only under doubted. Above, that is mostly the noise of collisions.
	doubted = 0.5
	// quick is the price under which no two hops can be cheaper.
	quick = 550
)

// Cost returns the microseconds of air that a frame of some size is expected to take, retries included.
func (nb *Node) Cost(size int) float64 { return nb.Best.cost(size) }

// CostOnward is Cost for one of the neighbour's own links.
func (nb *Node) CostOnward(size int, onward wire.Adjacency) float64 {
	return cost(size, max(onward.Rate, 1).Mbits(), onward.Usable.Float(), onward.Wired)
}

// Price is Cost for a stream of large frames. It is steadier, so that a stream does not chase its own collisions.
func (nb *Node) Price() float64 {
	l := nb.Best
	doubt := max(1, doubted/l.Quality)
	price := l.strain * cost(largeFrame, l.Mbits, l.steady, l.Wired()) * doubt * doubt
	if l.count < fewTimings && !l.Wired() {
		price *= untried
	}
	return price
}

// Quick reports whether a stream has nothing to gain from any relay to the neighbour.
func (nb *Node) Quick() bool { return nb.Price() < quick }

func (l *Link) cost(size int) float64 { return l.strain * cost(size, l.Mbits, l.Quality, l.Wired()) }

// cost counts a link's quality twice, which is about the share of the MAC's tries that succeed.
func cost(size int, mbits, quality float64, wired bool) float64 {
	// Stations that contend count their back-offs down together, so on a full channel a frame costs less than alone.
	const sharedBackOff = 80 // µs
	once := wire.Airtime(size, mbits) - sharedBackOff*min(1, fastest/mbits)
	// A slow link is a weak one, and its large frames are long: hidden senders spoil more of them.
	const exposure = 0.4
	if mbits < fastest && !wired {
		once *= 1 + (math.Pow(fastest/mbits, exposure)-1)*float64(size)/largeFrame
	}
	return once / (quality * quality)
}
