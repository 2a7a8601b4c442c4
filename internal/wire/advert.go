package wire

import (
	"encoding/binary"
	"math"
	"time"

	"terminode/internal/base/geo"
)

const (
	// MaxAdvertised is the most routes in an Advert. They fit one message.
	MaxAdvertised = 128
	// Unreachable is the hop count of a broken route.
	Unreachable = 15

	advertSolicit = 1 << 0
	advertPartial = 1 << 1

	routePlaced = 1 << 4
	routeMoving = 1 << 5
)

// An Advert is LGF's route advertisement.
type Advert struct {
	Solicit bool          // the sender asks for its neighbours' adverts
	Partial bool          // it lists only routes that broke; otherwise it replaces the last
	Expiry  time.Duration // about when the next whole one is due
	Origin  geo.Point     // of the routes' offsets
	Routes  []Route       // by rising Hops, so a whole advert starts with the sender itself
}

// A Route is one entry of an Advert.
type Route struct {
	Dst  ID
	Hops uint8
	Via  uint8 // the index in Routes of the next hop, or 0 unless the route has several hops
	Seq  uint8 // of the destination's own advert that the position is from

	Placed           bool
	Offset, Velocity geo.Vec
}

// Append appends the body of a TypeAdvert message.
func (a *Advert) Append(b []byte) []byte {
	expiry := min((a.Expiry+ageUnit-1)/ageUnit, math.MaxUint8)
	b = append(b, bit(a.Solicit, advertSolicit)|bit(a.Partial, advertPartial), byte(expiry))
	b = append(AppendPoint(b, a.Origin), byte(len(a.Routes)))
	for i := range a.Routes {
		b = a.Routes[i].append(b)
	}
	return b
}

func (e *Route) append(b []byte) []byte {
	placed := e.Placed && max(math.Abs(e.Offset.X), math.Abs(e.Offset.Y)) < math.MaxInt16
	moving := placed && e.Velocity.Len() >= velocityUnit/2
	b = append(append(b, e.Dst[:]...), e.Hops|bit(placed, routePlaced)|bit(moving, routeMoving), e.Via, e.Seq)
	if placed {
		b = binary.BigEndian.AppendUint16(b, uint16(int16(math.Round(e.Offset.X))))
		b = binary.BigEndian.AppendUint16(b, uint16(int16(math.Round(e.Offset.Y))))
	}
	if moving {
		b = appendVelocity(b, e.Velocity)
	}
	return b
}

// Parse fills a, reusing its slice.
func (a *Advert) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	a.Solicit, a.Partial = flags&advertSolicit != 0, flags&advertPartial != 0
	a.Expiry = time.Duration(max(1, r.Byte())) * ageUnit
	a.Origin, a.Routes = r.Point(), a.Routes[:0]
	count := r.Byte()
	r.Require(count <= MaxAdvertised)
	for i := uint8(0); i < count && !r.failed; i++ {
		dst, flags := r.ID(), r.Byte()
		e := Route{Dst: dst, Hops: flags & Unreachable, Via: r.Byte(), Seq: r.Byte(), Placed: flags&routePlaced != 0}
		if e.Placed {
			e.Offset = geo.Vec{X: float64(int16(r.Uint16())), Y: float64(int16(r.Uint16()))}
			if flags&routeMoving != 0 {
				e.Velocity = r.Velocity()
			}
		}
		r.Require(dst.Unicast() && e.Via <= i && (e.Hops > 0 || i == 0))
		a.Routes = append(a.Routes, e)
	}
	return r.Err()
}
