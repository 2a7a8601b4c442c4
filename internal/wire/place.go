package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"terminode/internal/base/geo"
)

// A Place is what a node knows of its own position.
type Place struct {
	geo.Fix
	Known     bool
	Estimated bool // guessed from its neighbours' positions
	// Height is in metres above sea level, and Climb in metres a second, if HasHeight.
	Height, Climb float64
	HasHeight     bool

	// A fix that is Age old has been moved on by its velocity to give Point. Taken is where it was made.
	Age   time.Duration
	Taken geo.Point
}

// Reported returns the fix as the receiver gave it. Only that may be shown, and only if the place is Exact.
func (p Place) Reported() geo.Fix {
	if p.Age > 0 {
		p.Point = p.Taken
	}
	return p.Fix
}

const (
	placeKnown = 1 << iota
	placeEstimated
	placeMoving
	placeHeight
)

// Moving reports whether the velocity is large enough to be sent.
func (p Place) Moving() bool { return p.Velocity.Len() >= velocityUnit/2 }

// Append appends a byte of flags, then the point, the velocity with the fix's age, and the height, as far as there are any.
func (p Place) Append(b []byte) []byte {
	if !p.Known {
		return append(b, 0)
	}
	moving := p.Moving()
	b = append(b, placeKnown|bit(p.Estimated, placeEstimated)|bit(moving, placeMoving)|bit(p.HasHeight, placeHeight))
	b = AppendPoint(b, p.Reported().Point)
	if moving {
		b = appendAge(appendVelocity(b, p.Velocity), p.Age)
	}
	if p.HasHeight {
		b = appendSpeed(binary.AppendVarint(b, int64(math.Round(p.Height))), p.Climb)
	}
	return b
}

// Place reads what Place.Append writes.
func (r *Reader) Place() (p Place) {
	flags := r.Byte()
	if flags&placeKnown == 0 {
		return p
	}
	p.Known, p.Estimated, p.Point = true, flags&placeEstimated != 0, r.Point()
	if flags&placeMoving != 0 {
		p.Velocity, p.Age = r.Velocity(), r.Age()
	}
	if flags&placeHeight != 0 {
		p.HasHeight, p.Height, p.Climb = true, float64(r.Varint()), r.speed()
		r.Require(math.Abs(p.Height) <= maxHeight)
	}
	if p.Age > 0 {
		p.Taken, p.Point = p.Point, p.After(p.Age.Seconds())
	}
	return p
}

// maxHeight, in metres, is above any balloon.
const maxHeight = 100_000

// Position returns a copy of the point, or nil if it is not known.
func (p Place) Position() *geo.Point {
	if !p.Known {
		return nil
	}
	return &p.Point
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

// An Identity is what a node goes by besides its ID. Either part may be empty.
type Identity struct {
	IPv4 netip.Addr
	Name string
}

// Append appends the address and the name.
func (i Identity) Append(b []byte) []byte { return AppendName(AppendAddr(b, i.IPv4), i.Name) }

// Identity reads what Identity.Append writes.
func (r *Reader) Identity() Identity {
	i := Identity{IPv4: r.Addr(), Name: r.Name()}
	r.Require(!i.IPv4.Is6())
	return i
}

// Exact reports whether the place is known, and not by a guess.
func (p Place) Exact() bool { return p.Known && !p.Estimated }
