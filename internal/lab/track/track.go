// Package track holds the way that a node moves, and reads and writes it as GPX and ns-2 files.
package track

import (
	"sort"
	"time"

	"terminode/internal/base/geo"
)

// A Waypoint is a place, in metres from the scenario's origin, and the time since the run began.
type Waypoint struct {
	At  time.Duration
	Pos geo.Vec
}

// A Track goes in straight lines through at least one waypoint, in order of
// time, and rests before the first and after the last. Two waypoints at one
// time make a jump.
type Track []Waypoint

// Still returns the track of a node that stays at pos.
func Still(pos geo.Vec) Track { return Track{{Pos: pos}} }

// Last returns the last waypoint.
func (tr Track) Last() Waypoint { return tr[len(tr)-1] }

// Leg returns the index of the last waypoint at or before t, or 0.
func (tr Track) Leg(t time.Duration) int {
	return max(0, sort.Search(len(tr), func(i int) bool { return tr[i].At > t })-1)
}

// At returns the position, and the velocity in metres a second.
func (tr Track) At(t time.Duration) (pos, velocity geo.Vec) {
	i := tr.Leg(t)
	from := tr[i]
	if i == len(tr)-1 || t < from.At {
		return from.Pos, geo.Vec{}
	}
	to := tr[i+1]
	velocity = to.Pos.Sub(from.Pos).Scale(1 / (to.At - from.At).Seconds())
	return from.Pos.Add(velocity.Scale((t - from.At).Seconds())), velocity
}

// Divert forgets the track from t on, and heads for a place at a speed, or
// jumps there if the speed is infinite. It may overwrite tr.
func (tr Track) Divert(t time.Duration, to geo.Vec, speed float64) Track {
	here, _ := tr.At(t)
	tr = tr[:tr.Leg(t)+1]
	switch {
	case tr[0].At > t:
		tr[0].At = t
	case tr.Last().At < t:
		tr = append(tr, Waypoint{t, here})
	}
	if speed <= 0 || here == to {
		return tr
	}
	return append(tr, Waypoint{t, here}.Towards(to, speed))
}

// Towards returns the end of a straight leg at a positive speed.
func (p Waypoint) Towards(to geo.Vec, speed float64) Waypoint {
	// A leg that would outlast any run is cut short, so that its end fits a Duration.
	const longest = 365 * 24 * 3600
	seconds := p.Pos.Distance(to) / speed
	if seconds > longest {
		to, seconds = p.Pos.Add(to.Sub(p.Pos).Scale(longest/seconds)), longest
	}
	return Waypoint{p.At + time.Duration(seconds*float64(time.Second)), to}
}
