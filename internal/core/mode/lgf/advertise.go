package lgf

import (
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// soon is the most that an advert waits when it is called for, and the least between two.
	soon = 100 * time.Millisecond
	// eagerFor is how long a node passes on new routes at once, after it or a neighbour has started.
	eagerFor = time.Second
	// reportJitter parts the nodes that notice one failure together.
	reportJitter = 20 * time.Millisecond
	// identityEvery is how many adverts go by between those with the node's name and address.
	identityEvery = 8
)

type advertiser struct {
	next, report *clock.Timer
	last         clock.Time
	expiry       time.Duration // that the last advert announced
	seq          uint8
	placed       bool // the last advert had this node's position

	solicit, introduce bool
	eagerUntil         clock.Time
	solicits           table.Bucket

	advert wire.Advert // scratch
}

func (f *forwarder) startAdvertiser() {
	n := f.node
	f.advertiser = advertiser{
		next: n.NewTimer(f.advertise), report: n.NewTimer(f.reportBroken),
		solicits: table.Bucket{Every: 2 * time.Second, Burst: 1},
	}
}

func (f *forwarder) moved() {
	if f.node.Place().Known != f.placed {
		f.advertiseSoon()
	} else {
		f.keepPace(f.maxDistance())
	}
}

func (f *forwarder) Greet() {
	f.solicit = true
	f.answer()
}

func (f *forwarder) answer() {
	f.introduce, f.eagerUntil = true, f.node.Now().Add(eagerFor)
	f.advertiseSoon()
}

func (f *forwarder) advertiseSoon() {
	f.next.By(max(f.node.Now(), f.last.Add(soon)).Add(f.node.Jitter(soon)))
}

// mapping is the function of section 4.2. The paper gives no values for its two
// thresholds, so they are where the curve meets the bounds: at a tenth of the
// radio range, and at 1.25 times it.
func mapping(maxDistance, radioRange float64) time.Duration {
	return time.Duration(max(float64(minExpiry), min(float64(maxExpiry), float64(tuningFactor)*radioRange/maxDistance)))
}

// distanceTo is GetDistance. Without both positions the neighbour may be anywhere in range.
func (f *forwarder) distanceTo(nb *neighbor) float64 {
	n := f.node
	if !n.Place().Known || !nb.entries[0].placed {
		return n.Range()
	}
	return nb.spaceAt(&nb.entries[0], n.Now()).Distance(n.Plane().Origin().Add(n.Plane().Lift(n.Coasted())))
}

// maxDistance is GetMaxDistance.
func (f *forwarder) maxDistance() (most float64) {
	for _, nb := range f.neighbors {
		most = math.Max(most, f.distanceTo(nb))
	}
	return most
}

// keepPace brings the next advert forward if a neighbour is much further away
// than any was at the last. Otherwise a group that parts would wait out a long expiry.
func (f *forwarder) keepPace(distance float64) {
	if expiry := mapping(distance, f.node.Range()); expiry < f.expiry/2 {
		f.expiry = expiry
		f.next.By(max(f.node.Now(), f.last.Add(expiry)).Add(f.node.Jitter(soon)))
	}
}

// advertise is RouteAdvertisement.
func (f *forwarder) advertise() {
	n, a := f.node, &f.advert
	if until := f.silentUntil(); n.Now() < until {
		f.next.At(until)
		return
	}
	f.maintain() // a whole advert withdraws all that it leaves out
	f.seq++
	f.last, f.placed, f.expiry = n.Now(), n.Place().Known, mapping(f.maxDistance(), n.Range())
	f.next.After(f.expiry*9/10 + n.Jitter(f.expiry/5))

	*a = wire.Advert{Solicit: f.solicit, Expiry: f.expiry, Routes: a.Routes[:0]}
	f.listRoutes(a)
	frame := f.frameOf(a)
	if f.introduce || f.seq%identityEvery == 0 {
		frame = n.AppendIdentity(frame)
	}
	f.solicit, f.introduce = false, false
	f.air.Transmit(wire.Broadcast, frame, status.Hello)
}

// listRoutes lists this node and the routes that a neighbour can extend without leaving the scope.
func (f *forwarder) listRoutes(a *wire.Advert) {
	n := f.node
	plane := f.advertPlane(a)
	a.Routes = append(a.Routes, wire.Route{Dst: n.ID(), Seq: f.seq, Placed: n.Place().Known, Offset: n.Coasted(), Velocity: n.Place().Velocity})
	for hops := uint8(1); hops < f.scope; hops++ {
		for _, d := range f.destinations {
			if d.hops != hops || len(a.Routes) == wire.MaxAdvertised {
				continue
			}
			e := d.entry
			route := wire.Route{Dst: d.id, Hops: hops, Seq: e.seq, Placed: e.placed, Velocity: e.velocity}
			if hops == 1 {
				d.via.listedAt = uint8(len(a.Routes))
			} else {
				route.Via = d.via.listedAt
			}
			if e.placed {
				route.Offset = plane.Flatten(d.via.spaceAt(e, n.Now()))
			}
			a.Routes = append(a.Routes, route)
		}
	}
}

// advertPlane sets the origin of an advert's offsets: this node, or any other if it has no fix.
func (f *forwarder) advertPlane(a *wire.Advert) geo.Plane {
	if n := f.node; n.Place().Known {
		a.Origin = n.Place().Point
		return n.Plane()
	}
	for _, d := range f.destinations {
		if d.via != nil && d.entry.placed {
			a.Origin = d.via.place(d.entry).Point
			break
		}
	}
	return geo.NewPlane(a.Origin)
}

// reportBroken tells the neighbours of the routes whose metric is ∞ (section 4.3).
func (f *forwarder) reportBroken() {
	a := &f.advert
	*a = wire.Advert{Partial: true, Routes: a.Routes[:0]}
	for _, d := range f.destinations {
		if d.broken && len(a.Routes) < wire.MaxAdvertised {
			a.Routes = append(a.Routes, wire.Route{Dst: d.id, Hops: wire.Unreachable})
		}
	}
	if len(a.Routes) > 0 {
		f.air.Transmit(wire.Broadcast, f.frameOf(a), status.Hello)
	}
	f.maintain()
}

func (f *forwarder) reportSoon() { f.report.Within(f.node.Jitter(reportJitter)) }

func (f *forwarder) frameOf(a *wire.Advert) wire.Frame {
	b, start := f.air.NewFrame().Begin()
	return wire.End(a.Append(b), start, wire.TypeAdvert)
}

func (f *forwarder) receiveAdvert(from wire.ID, body []byte) error {
	n, a := f.node, &f.advert
	if err := a.Parse(body); err != nil {
		return err
	}
	if a.Partial {
		if nb := f.neighbor(from); nb != nil && f.withdraw(nb, a) {
			f.reportSoon()
		}
		return nil
	}
	if len(a.Routes) == 0 || a.Routes[0].Dst != from || a.Routes[0].Hops != 0 {
		return wire.ErrMalformed
	}
	nb, _ := f.meet(from)
	if nb == nil {
		n.Count(drop.TableFull)
		return nil
	}
	eager := n.Now() < f.eagerUntil
	if eager {
		f.settle()
	}
	if grew := f.update(nb, a, n.ID()); grew && eager {
		f.advertiseSoon()
	}
	if len(nb.entries) > 0 {
		n.Witnessed.Emit(node.Witness{ID: from, Place: nb.place(&nb.entries[0]), Hops: 1})
	}
	f.hear(nb, a)
	f.keepPace(f.distanceTo(nb))
	if a.Solicit {
		f.answer()
		n.Greeted.Emit(from)
	}
	return nil
}
