package auto

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxTrails    = 1024
	trailTimeout = 30 * time.Second
	// A trail over a cable or a tunnel is the only thing that knows of them, so it lasts.
	remoteTimeout = 10 * time.Minute
	// freshTrail is the age up to which a trail beats a search for a packet that did not ask for it.
	freshTrail = 10 * time.Second
	// sureStep is the quality from which a step is taken as it was laid.
	sureStep = 0.5
	// trailRest is how long a trail is left alone while packets keep coming the same way.
	trailRest = 100 * time.Millisecond
)

// A trail leads back to a node, the way that its last packet or flood came. It needs no positions.
type trail struct {
	via    wire.ID
	from   wire.ID // the neighbour that the packet came from, where via is a short cut
	hops   int
	laid   clock.Time
	remote bool

	flood     uint32
	floodCost uint16 // zero if a packet laid it
}

type trails = *table.Table[wire.ID, trail]

func newTrails(n *node.Node) trails {
	return table.New[wire.ID, trail](&n.Clock, maxTrails, remoteTimeout).Counting(n.Evictions())
}

func (f *forwarder) isCold(t *trail) bool { return !t.remote && f.node.Since(t.laid) > trailTimeout }

// layFloodTrail notes the way back to a flood's origin, along the cheapest copy.
func (f *forwarder) layFloodTrail(c broadcast.Copy) {
	flood := c.Flood
	if t, _ := f.trails.Touch(flood.Origin); c.First || t.laid == 0 || t.flood == flood.Number && flood.Cost < t.floodCost {
		*t = trail{via: c.From, from: c.From, remote: flood.Remote, hops: int(flood.Hops) + 1, laid: f.node.Now(), flood: flood.Number, floodCost: flood.Cost}
	}
}

// retrace returns the neighbour that the stream which a packet answers comes from, or nil. Long
// hops would suit the answers' size, but drown in the stream; and on its links they carry the acks for free.
func (f *forwarder) retrace(p *wire.Packet) *neighbor.Node {
	if !p.Is(wire.Answer) {
		return nil
	}
	t := f.trails.Get(p.Dst)
	if t == nil || t.floodCost != 0 || f.node.Since(t.laid) > carrySpell/2 {
		return nil
	}
	if back := f.table.Get(t.from); back != nil && back.Quality >= neighbor.Good && !visited(p, back.Tag) {
		return back
	}
	return nil
}

// layTrail notes the way back to a packet's source, cutting the corners of its path.
func (f *forwarder) layTrail(from wire.ID, p *wire.Packet) {
	n := f.node
	if p.Src == n.ID() || slices.Contains(p.Path, n.ID().Tag()) {
		return
	}
	if t := f.trails.Get(p.Src); t != nil && t.from == from && t.remote == p.Remote && n.Since(t.laid) < trailRest {
		return
	}
	t, _ := f.trails.Touch(p.Src)
	*t = trail{via: from, from: from, hops: int(p.Hops) + 1, laid: n.Now(), remote: p.Remote}
	for i, tag := range p.Path {
		if nb := f.table.ByTag(tag); nb != nil && nb.Quality >= neighbor.Good && (nb.Best.Wired() || !p.Remote || i == len(p.Path)-1) {
			t.via, t.hops = nb.ID, t.hops-(len(p.Path)-1-i)
			break
		}
	}
}

// alongTrail returns the next hop on the trail to the packet's destination, or
// a neighbour that bridges a step which has broken.
func (f *forwarder) alongTrail(p *wire.Packet, g gauge) *neighbor.Node {
	t := f.trails.Get(p.Dst)
	if t == nil || !f.node.Uses(node.Trails) || f.isCold(t) || visited(p, t.via.Tag()) {
		return nil
	}
	byPlace := p.Has(wire.HasTarget) && f.node.Place().Known
	if byPlace && !t.remote && f.node.Since(t.laid) > freshTrail {
		return nil
	}
	if nb := f.table.Get(t.via); nb != nil && nb.Quality >= sureStep {
		return nb
	}
	onlyWay := !byPlace || t.remote || p.Has(wire.Resent)
	if w := f.local(t.via, p, g); w.tries <= fairLocal || onlyWay && w.tries <= poorLocal {
		return w.next
	}
	return nil
}

func (f *forwarder) Routes() []status.Route {
	var routes []status.Route
	for id, t := range f.trails.All() {
		if f.isCold(t) {
			continue
		}
		routes = append(routes, status.Route{
			Node: f.node.Describe(id, wire.Place{}), Via: t.via, Hops: t.hops, Age: f.node.Since(t.laid).Seconds(),
		})
	}
	return routes
}
