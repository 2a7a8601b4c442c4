package group

import (
	"math"
	"math/bits"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// A coverage judges which neighbours a packet has reached.
type coverage interface {
	// gain returns how many neighbours a broadcast of the packet would reach for the first time.
	gain(p *packet) float64
	// news returns how many would first hear of it from a digest.
	news(p *packet) float64
	// sign leaves in a copy what the next nodes need to judge alike.
	sign(g *wire.Group)
	// quality returns the chance that a frame gets to a neighbour and one comes back.
	quality(id wire.ID) float64
}

// twoHop judges by what each neighbour's HELLOs say that it hears. That holds
// without positions, through walls, and on links that work one way.
type twoHop struct {
	node  *node.Node
	table *neighbor.Table
}

const (
	// No broadcast is taken to arrive more surely than this when a digest could make sure: frames collide.
	surest = 0.85
	heldW  = 0.7
)

func (t twoHop) gain(p *packet) float64 { return t.sum(p, 1, heldW) }
func (t twoHop) news(p *packet) float64 { return t.sum(p, surest, surest) }

// sum adds up each neighbour's chance to hear this node and to have missed all
// others. What senders and holders reach counts by a weight for each.
func (t twoHop) sum(p *packet, sent, told float64) (sum float64) {
	var centre geo.Space
	if p.Circle.Bounded() {
		centre = p.Circle.Centre.Space()
	}
	t.table.Survey()
	for _, nb := range t.table.Nodes() {
		if !nb.Can(wire.Groups) || nb.ID == p.Origin || slices.Contains(p.Senders, nb.Tag) || slices.Contains(p.holders, nb.Tag) ||
			p.Circle.Bounded() && nb.Place.Known && nb.At.Distance(centre) > float64(p.Circle.Radius) {
			continue
		}
		chance := t.table.Reaches(nb)
		for _, sender := range p.Senders {
			chance *= 1 - sent*nb.Hears(sender)
		}
		for _, holder := range p.holders {
			chance *= 1 - told*nb.Hears(holder)
		}
		sum += chance
	}
	return sum
}

// sign has nothing to add to the packet's senders.
func (t twoHop) sign(*wire.Group) {}

func (t twoHop) quality(id wire.ID) float64 {
	if nb := t.table.Get(id); nb != nil {
		return max(nb.Best.RoundTrip(), strangerQuality)
	}
	return strangerQuality
}

// strangerQuality is that of a link which has carried a frame, and of which no more is known.
const strangerQuality = 0.05

// disks judges as the papers' modes see the world: each radio covers a disk. A
// sender with no position counts as covering a fixed share of this node's, which
// makes it the counter-based scheme. Walls would fool both, so every node also
// names every packet in a digest.
type disks struct{ node *node.Node }

const (
	// usualNeighbors turns a share of the disk into nodes.
	usualNeighbors = 6
	blindOverlap   = 0.6
	// The disk is sampled at this many points on a spiral that fills it evenly.
	samples     = 24
	goldenAngle = 2.399963229728653
)

var unitDisk = func() (points [samples]geo.Vec) {
	for i := range points {
		points[i] = geo.Polar(math.Sqrt((float64(i)+0.5)/samples), float64(i)*goldenAngle)
	}
	return points
}()

func (d disks) gain(p *packet) float64 {
	n := d.node
	open, weight := uint32(1)<<samples-1, float64(usualNeighbors)/samples
	// shut closes the samples that lie on one side of a circle's edge.
	shut := func(centre geo.Point, radius float64, inside bool) {
		at := n.Plane.Project(centre)
		for i, v := range unitDisk {
			if v.Scale(n.Range).Distance(at) <= radius == inside {
				open &^= 1 << i
			}
		}
	}
	if p.Circle.Bounded() && n.Place.Known {
		shut(p.Circle.Centre, float64(p.Circle.Radius), false)
	}
	for _, place := range p.places {
		if place.Known && n.Place.Known {
			shut(place.Point, n.Range, true)
		} else {
			weight *= 1 - blindOverlap
		}
	}
	return weight * float64(bits.OnesCount32(open))
}

func (d disks) news(p *packet) float64 {
	if p.told > 0 && (p.sent || p.told > 1 || len(p.places)+len(p.holders) > 2) {
		return 0
	}
	return 1
}

func (d disks) sign(g *wire.Group) {
	g.Senders, g.Place = nil, wire.Place{Fix: geo.Fix{Point: d.node.Place.Point}, Known: d.node.Place.Known}
}

func (disks) quality(wire.ID) float64 { return 1 }
