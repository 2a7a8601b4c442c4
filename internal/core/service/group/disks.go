package group

import (
	"math"
	"math/bits"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// disks judges as the papers' modes see the world: each radio covers a disk. A
// sender with no position counts as covering a fixed share of this node's, which
// makes it the counter-based scheme. Walls would fool both, so every node also
// names every packet in a digest.
type disks struct{ node *node.Node }

const (
	// A broadcast is worthwhile if it covers one part in so many of the disk anew.
	parts        = 6
	blindOverlap = 0.6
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
	open, weight := uint32(1)<<samples-1, float64(parts)/samples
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

func (disks) promise(wire.ID) float64         { return 1 }
func (disks) nearest(wire.ID) (wire.ID, bool) { return wire.ID{}, false }
func (disks) slow(wire.ID) bool               { return false }
