package auto

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxTrails    = 1024
	trailTimeout = 30 * time.Second
	// freshTrail is the age up to which a trail beats a search for a packet that did not ask for it.
	freshTrail = 10 * time.Second
	// trailRest is how long a trail is left alone while packets keep coming the same way.
	trailRest = 100 * time.Millisecond
)

// A trail leads back to a node, the way that its last packet or flood came. It needs no positions.
type trail struct {
	via  wire.ID
	from wire.ID // the neighbour that the packet came from, where via is a short cut
	hops int
	laid clock.Time

	floodSeq  uint16
	floodCost uint16 // zero if a packet laid it
}

type trails = *table.Table[wire.ID, trail]

func newTrails(n *node.Node) trails {
	return table.New[wire.ID, trail](&n.Clock, maxTrails, trailTimeout).Counting(n.Evictions())
}

// layTrail notes the way back to a packet's source, cutting the corners of its path.
func (f *forwarder) layTrail(from wire.ID, p *wire.Packet) {
	n := f.node
	if p.Src == n.ID || slices.Contains(p.Path, n.ID.Tag()) {
		return
	}
	if t := f.trails.Get(p.Src); t != nil && t.from == from && n.Since(t.laid) < trailRest {
		return
	}
	t, _ := f.trails.Touch(p.Src)
	*t = trail{via: from, from: from, hops: int(p.Hops) + 1, laid: n.Now()}
	for i, tag := range p.Path {
		if nb := f.table.ByTag(tag); nb != nil && nb.State.quality >= good {
			t.via, t.hops = nb.ID, t.hops-(len(p.Path)-1-i)
			break
		}
	}
}

// alongTrail returns the next hop on the trail to the packet's destination, or
// a neighbour that bridges a step which has broken.
func (f *forwarder) alongTrail(p *wire.Packet) *neighbor {
	t := f.trails.Get(p.Dst)
	if t == nil || !f.uses.trails || visited(p, t.via.Tag()) {
		return nil
	}
	byPlace := p.Has(wire.HasTarget) && f.node.Place.Known
	if byPlace && f.node.Since(t.laid) > freshTrail {
		return nil
	}
	if next, cost := f.local(t.via, p); cost <= fairLocal || !byPlace && cost <= 1/weak+1 {
		return next
	}
	return nil
}

func (f *forwarder) Routes() []status.Route {
	var routes []status.Route
	for id, t := range f.trails.All() {
		routes = append(routes, status.Route{
			Node: f.node.Describe(id, wire.Place{}), Via: t.via, Hops: t.hops, Age: f.node.Since(t.laid).Seconds(),
		})
	}
	return routes
}
