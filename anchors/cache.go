package anchors

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxPaths = 4 // anchored ones, to each destination

	// A path is sound if it delivers this share, and takes no more hops than the model allows.
	soundDelivery = 0.8
	// untried is the delivery expected of a path that has carried no data.
	untried = 0.9
	// maxMisses is the unanswered probes in a row after which a path is broken. One is chance.
	maxMisses = 2
	// After lastResort of them, packets go without anchors if nothing else works.
	lastResort = 4
	// ratingSpan is the packets after which a path's earlier delivery counts for about a third.
	ratingSpan = 25
	// Movement easily breaks a path that relies on perimeter mode.
	perimeterCost = 1.5
	// switchMargin keeps packets from being reordered for a small gain.
	switchMargin = 0.9
)

// ends are the positions of a source and its destination.
type ends struct{ from, to geo.Point }

// shift returns the most that either end has moved.
func (e ends) shift(now ends) float64 {
	return max(geo.Distance(e.from, now.from), geo.Distance(e.to, now.to))
}

// A path is a way to a destination, and what is known of it.
type path struct {
	number  uint16
	anchors []geo.Point
	origin  status.Method
	found   clock.Time

	probed   clock.Time
	heard    clock.Time
	sent     uint32 // the route's count when it was probed
	ends     ends   // when it was found or probed
	waiting  bool   // for a report
	misses   int
	hops     int // zero until a packet has got through
	tooLong  bool
	crawls   bool // too long, and so by perimeter mode
	rated    bool
	delivery float64
}

func (p *path) broken() bool { return p.misses >= maxMisses || p.misses > 0 && p.hops == 0 }

// poor reports whether the path is known not to be sound.
func (p *path) poor() bool { return p.broken() || p.tooLong || p.rated && p.delivery < soundDelivery }

// cost is the hops that the path takes, weighted steeply by its losses.
func (p *path) cost() float64 {
	delivery, hops := untried, float64(cmp.Or(p.hops, wire.MaxTTL))
	if p.rated {
		delivery = max(p.delivery, 0.1)
	}
	if p.broken() {
		delivery *= math.Pow(0.5, float64(min(p.misses, 8)))
	}
	if p.crawls {
		hops *= perimeterCost
	}
	return hops / (delivery * delivery)
}

func (p *path) rate(sent, received uint32) {
	if !p.rated {
		p.rated, p.delivery = true, untried
	}
	weight := 1 - math.Exp(-float64(sent)/ratingSpan)
	p.delivery += weight * (min(1, float64(received)/float64(sent)) - p.delivery)
}

func (p *path) describe(now clock.Time, inUse bool) status.Path {
	d := status.Path{Anchors: slices.Clone(p.anchors), Origin: p.origin, InUse: inUse, Age: now.Sub(p.found).Seconds()}
	if p.rated {
		d.Delivery = new(p.delivery)
	}
	return d
}

// A route is the path cache for one destination (section III-C.4).
type route struct {
	dest    wire.Contact
	paths   []*path // the first has no anchors
	current *path

	sent uint32 // IP packets
	used clock.Time
	// mark is the last report on the current path, if marked.
	mark   wire.Explorer
	marked bool

	search search
}

// A search is the latest quest for a route's paths.
type search struct {
	number  uint16
	started clock.Time
	ends    ends
	open    bool          // nothing has come of it yet
	pause   time.Duration // before the next
	tries   int           // since a path was last sound
}

func (r *route) direct() *path { return r.paths[0] }

// choose makes the cheapest path the current one. It moves only to a path that
// has just proved itself: in a jam all look bad, and perimeter mode makes it worse.
func (r *route) choose(now clock.Time) {
	best, least := r.current, switchMargin*r.current.cost()
	for _, p := range r.paths {
		if p.hops > 0 && p.misses == 0 && now.Sub(p.heard) < probeEvery && p.cost() < least {
			best, least = p, p.cost()
		}
	}
	if best.misses >= lastResort {
		best = r.direct()
	}
	if best != r.current {
		r.current, r.marked = best, false
	}
}

// add caches a path, in place of the dearest spare one if there is no room.
func (r *route) add(p *path) {
	if len(r.paths) > maxPaths {
		spare := slices.DeleteFunc(slices.Clone(r.paths[1:]), func(p *path) bool { return p == r.current })
		dearest := slices.MaxFunc(spare, func(a, b *path) int { return cmp.Compare(a.cost(), b.cost()) })
		r.paths = slices.DeleteFunc(r.paths, func(p *path) bool { return p == dearest })
	}
	r.paths = append(r.paths, p)
}

// report rates the current path by what arrived between two of its reports.
func (r *route) report(m wire.Explorer) {
	sent, received := m.Sent-r.mark.Sent, m.Received-r.mark.Received
	if r.marked && int32(sent) < 0 { // overtaken by a later report
		return
	}
	// A destination that has started again counts from zero.
	if r.marked && sent > 0 && int32(received) >= 0 {
		r.current.rate(sent, received)
	}
	r.mark, r.marked = m, true
}
