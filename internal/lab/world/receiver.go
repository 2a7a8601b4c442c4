package world

import (
	"math"
	"time"

	"terminode/internal/base/geo"
)

// FixInterval is how often a receiver reports.
const FixInterval = time.Second

// A receiver takes its velocity from Doppler shifts, not from its positions,
// so 25 m of position error comes with only 0.25 m/s of velocity error.
const velocityErrorPerMetre = 0.01

// Fix returns what a node's receiver reports at t, if it has a fix.
func (w *World) Fix(i int, t time.Duration) (geo.Fix, bool) {
	n := &w.Nodes[i]
	if n.NoFix {
		return geo.Fix{}, false
	}
	pos, velocity := n.Track.At(t)
	if sigma := n.group.GPSError; sigma > 0 {
		pos = pos.Add(w.positionError(i, t).Scale(sigma))
		velocity = velocity.Add(w.noise(forVelocity, i, int(t/FixInterval)).Scale(sigma * velocityErrorPerMetre))
	}
	point := w.Plane.Point(pos)
	if velocity != (geo.Vec{}) {
		// North here is not north at the origin, least of all near a pole.
		here := geo.NewPlane(point)
		velocity = here.Flatten(here.Origin().Add(w.Plane.Lift(velocity)))
	}
	return geo.Fix{Point: point, Velocity: velocity}, true
}

// positionError is standard normal on each axis. It is fresh in each fix, or
// glides from one draw to the next in the group's GPSWander.
func (w *World) positionError(i int, t time.Duration) geo.Vec {
	period := w.Nodes[i].group.GPSWander.Duration
	if period <= FixInterval {
		return w.noise(forPosition, i, int(t/FixInterval))
	}
	k := int(t / period)
	sin, cos := math.Sincos(math.Pi / 2 * float64(t%period) / float64(period))
	return w.noise(forPosition, i, k).Scale(cos).Add(w.noise(forPosition, i, k+1).Scale(sin))
}

func (w *World) noise(purpose, i, k int) geo.Vec {
	d := w.draw(purpose, i, k)
	return geo.Vec{X: d.normal(), Y: d.and(1).normal()}
}
