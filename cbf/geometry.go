package cbf

import (
	"math"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

func placeAt(p geo.Point, known bool) wire.Place {
	return wire.Place{Fix: geo.Fix{Point: p}, Known: known}
}

func targetOf(p *wire.Packet) wire.Place { return placeAt(p.Target, p.Has(wire.HasTarget)) }

// nowhere is the distance from or to an unknown place.
const nowhere = math.MaxFloat32

func distance(a, b wire.Place) float32 {
	if !a.Known || !b.Known {
		return nowhere
	}
	return float32(geo.Distance(a.Point, b.Point))
}

// timer is t(P) = T(1 − P) of section III-A, for a node that takes a packet
// from one distance to another. Without progress it runs on from T to 2T.
func (f *forwarder) timer(period time.Duration, from, to float32) time.Duration {
	progress := max(-1, min(1, float64(from-to)/f.node.Range()))
	return time.Duration(float64(period) * (1 - progress))
}

// areaOf returns which of the three areas of section III-B.2 a neighbour is in.
// The Reuleaux triangle has one corner at the holder, and faces the target.
func areaOf(neighbor, holder, target geo.Point, width float64) wire.Call {
	plane := geo.NewPlane(holder)
	at, ahead := plane.Project(neighbor), plane.Project(target)
	left, right := geo.Polar(width, ahead.Angle()+math.Pi/6), geo.Polar(width, ahead.Angle()-math.Pi/6)
	switch {
	case at.Distance(left) <= width && at.Distance(right) <= width:
		return wire.CallReuleaux
	case ahead.Cross(at) > 0:
		return wire.CallLeft
	}
	return wire.CallRight
}
