package neighbor

import (
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	// maxListed is how many neighbours one HELLO lists. A node with more lists them in turn.
	maxListed = 64

	// Reach follows this quantile of the distances that HELLOs come from, in steps of reachStep.
	reachQuantile = 0.9
	reachStep     = 0.02
	minReach      = 10
)

// hear takes a HELLO that came by a link.
func (t *Table) hear(l *Link, h *wire.Hello) {
	n, nb := t.node, l.Node
	if h.Place.Known && (!nb.Place.Known || h.Place.Point != nb.Place.Point) {
		nb.space = h.Place.Point.Space()
	}
	nb.Place, nb.Heard, nb.velocity = h.Place, n.Now(), geo.Space{}
	if h.Place.Velocity != (geo.Vec{}) && t.predicts {
		nb.velocity = t.planeNear(h.Place.Point).Lift(h.Place.Velocity)
	}
	n.Witnessed.Emit(node.Witness{ID: nb.ID, Place: h.Place, Hops: 1})
	nb.see(h)
	nb.Metrics, nb.NoGroups = append(nb.Metrics[:0], h.Metrics...), h.NoGroups

	missed, before := l.reception.Hear(n.Now(), h), l.distance
	l.sending, l.distance = h.Sending.Float(), 0
	t.locateSelf()
	if h.Place.Exact() && n.Place().Exact() && !l.Wired() {
		l.distance = t.Here.Distance(nb.space)
		t.learnReach(l.distance)
		t.learnSpan(l, before, missed)
	}
	t.hearOfSelf(l, h)
	l.record.add(t.byHellos(l))
	t.assess(nb)
}

func (nb *Node) see(h *wire.Hello) {
	if !h.Partial {
		nb.Sees = append(nb.Sees[:0], h.Links...)
		return
	}
	from, to := covered(nb.Sees, h)
	first, end := covered(h.Links, h)
	nb.Sees = slices.Replace(nb.Sees, from, to, h.Links[first:end]...)
	nb.Sees = nb.Sees[:min(len(nb.Sees), MaxNodes)]
}

// covered returns which of some links a partial HELLO speaks of.
func covered(links []wire.Adjacency, h *wire.Hello) (from, to int) {
	from = firstFrom(links, h.First)
	return from, max(from, firstFrom(links, h.Last+1))
}

func (t *Table) hearOfSelf(l *Link, h *wire.Hello) {
	self := t.node.ID().Tag()
	switch i := firstFrom(h.Links, self); {
	case i < len(h.Links) && h.Links[i].Tag == self:
		l.outbound = max(h.Links[i].Heard.Float(), unheard/4)
	case !h.Partial || h.First <= self && self <= h.Last:
		l.outbound = unheard / 2
	default: // our turn is to come, and links in a crowd are seldom one-way
		l.outbound = max(l.outbound, l.reception.Cautious())
	}
	if h.Solicit {
		l.doubt, l.outbound = 0, max(l.outbound, unheard)
	}
}

// planeNear spares the trigonometry: a neighbour's east and north are ours.
func (t *Table) planeNear(p geo.Point) geo.Plane {
	if t.node.Place().Known {
		return t.node.Plane()
	}
	return geo.NewPlane(p)
}

func (t *Table) learnReach(distance float64) {
	if distance > t.Reach {
		t.Reach *= 1 + reachStep*reachQuantile
	} else {
		t.Reach = max(minReach, t.Reach*(1-reachStep*(1-reachQuantile)))
	}
}

// list puts the neighbours into a HELLO for a port: how well each is heard
// there, and the best link to it on any. In a crowd it lists them in turn.
func (t *Table) list(h *wire.Hello, p *Port) {
	from := p.listed
	p.listed = 0
	h.Links, h.Partial, h.First, h.Last = h.Links[:0], len(t.nodes) > maxListed, 0, wire.MaxTag
	if h.Partial {
		h.First = from
		if i, _ := slices.BinarySearch(t.keys, uint64(from)<<40); i+maxListed < len(t.nodes) {
			h.Last = t.nodes[i+maxListed-1].Tag
			p.listed = h.Last + 1
		}
	}
	for _, nb := range t.nodes {
		if nb.Tag < h.First || nb.Tag > h.Last || len(h.Links) >= wire.MaxLinks {
			continue
		}
		if entry, ok := t.entry(nb, p); ok {
			h.Links = append(h.Links, entry)
		}
	}
}

func (t *Table) entry(nb *Node, p *Port) (e wire.Adjacency, ok bool) {
	e = wire.Adjacency{Tag: nb.Tag, Usable: wire.ShareOf(nb.Quality), Rate: wire.RateOf(nb.Best.Mbits), Wired: nb.Best.Wired()}
	for _, l := range nb.Links {
		if !l.reception.Heard() || !t.present(l) {
			continue
		}
		ok = true
		if l.Port == p {
			e.Heard = max(e.Heard, wire.ShareOf(l.reception.Last()))
		}
	}
	return e, ok
}
