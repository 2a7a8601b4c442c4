package wire

import (
	"encoding/binary"
	"math"
	"time"

	"terminode/internal/base/geo"
)

// Limits on what watchers and nodes tell each other.
const (
	MaxAsked         = 64
	MaxSightingLinks = 16
)

// A TeamCall asks every node to report to the flood's origin.
type TeamCall struct {
	Session   uint16        // new at each start of the watcher, which then knows no links
	Interval  time.Duration // until the next call, to a second
	Tolerance uint16        // how many metres a node may be from its last report
	Depth     uint8         // hops to the furthest node known
	Place     Place
	Asked     []Tag // nodes that are overdue, or whose Profile the watcher lacks
}

// Append appends the payload of a TopicWatch flood.
func (c *TeamCall) Append(b []byte) []byte {
	b = appendSeconds(binary.BigEndian.AppendUint16(b, c.Session), c.Interval)
	b = binary.BigEndian.AppendUint16(b, c.Tolerance)
	b = append(c.Place.Append(append(b, c.Depth)), byte(len(c.Asked)))
	for _, tag := range c.Asked {
		b = AppendTag(b, tag)
	}
	return b
}

// Parse fills c.
func (c *TeamCall) Parse(payload []byte) error {
	r := NewReader(payload)
	*c = TeamCall{Session: r.Uint16(), Interval: time.Duration(r.Uint16()) * time.Second, Tolerance: r.Uint16(), Depth: r.Byte(), Place: r.Place()}
	count := int(r.Byte())
	r.Require(c.Interval > 0 && count <= MaxAsked)
	for ; count > 0 && !r.failed; count-- {
		c.Asked = append(c.Asked, r.Tag())
	}
	return r.Err()
}

// A FixState says how a Sighting's fix stands.
type FixState uint8

// The states. From FixLost on, a sighting has a fix.
const (
	NeverFixed  FixState = iota // since the node started
	FixWithheld                 // the node keeps its place from watchers
	FixLost                     // the fix is the last that it had
	FixDoubted                  // the fix lies too far from its radio neighbours for routing to use it
	FixCurrent
)

// Lacks reports whether the receiver has no fix now.
func (s FixState) Lacks() bool { return s == NeverFixed || s == FixLost }

// A Sighting is what one node tells a watcher of itself.
type Sighting struct {
	ID       ID
	Age      time.Duration // spent waiting at relays
	Hops     uint8         // before the packet that holds it
	Receiver FixState
	geo.Fix                // as the receiver gave it
	FixAge   time.Duration // when the sighting was made
	Profile  *Profile      // now and then
}

// A Profile is the part of a Sighting that changes seldom or matters less.
type Profile struct {
	Identity
	Links []TeamLink // the best first
}

// A TeamLink is the link to a neighbour.
type TeamLink struct {
	Tag      Tag
	Quality  Share // the chance that a frame gets there and back
	Medium   uint8 // a status.Medium
	Rate     Rate
	Measured bool // the rate is no guess
}

// Sightings are the payload of a KindSightings packet.
type Sightings []Sighting

const (
	heldUnit = 10 * time.Millisecond

	sightingState   = 0x07
	sightingProfile = 0x08
	sightingMoving  = 0x10

	teamLinkMediumShift = 4
	teamLinkMeasured    = 0x80
)

// Append appends the sighting behind its length, so that later releases can add to it.
func (s *Sighting) Append(b []byte) []byte {
	start := len(b)
	b = append(append(b, 0), s.ID[:]...)
	moving := s.Velocity != geo.Vec{}
	flags := byte(s.Receiver) | bit(s.Profile != nil, sightingProfile) | bit(moving, sightingMoving)
	b = append(b, flags, byte(min(s.Age/heldUnit, math.MaxUint8)), s.Hops)
	if s.Receiver >= FixLost {
		b = appendAge(AppendPoint(b, s.Point), s.FixAge)
	}
	if moving {
		b = appendVelocity(b, s.Velocity)
	}
	if p := s.Profile; p != nil {
		b = append(p.Append(b), byte(len(p.Links)))
		for _, l := range p.Links {
			b = append(AppendTag(b, l.Tag), byte(l.Quality)|l.Medium<<teamLinkMediumShift|bit(l.Measured, teamLinkMeasured), byte(l.Rate))
		}
	}
	b[start] = byte(len(b) - start - 1)
	return b
}

func (s *Sighting) parse(body []byte) error {
	r := NewReader(body)
	id, flags := r.ID(), r.Byte()
	*s = Sighting{ID: id, Receiver: FixState(flags & sightingState), Age: time.Duration(r.Byte()) * heldUnit, Hops: r.Byte()}
	r.Require(id.Unicast() && s.Receiver <= FixCurrent)
	if s.Receiver >= FixLost {
		s.Point, s.FixAge = r.Point(), r.Age()
	}
	if flags&sightingMoving != 0 {
		s.Velocity = r.Velocity()
	}
	if flags&sightingProfile != 0 {
		s.Profile = &Profile{Identity: r.Identity()}
		for range r.Count(MaxSightingLinks) {
			tag, bits := r.Tag(), r.Byte()
			s.Profile.Links = append(s.Profile.Links, TeamLink{
				Tag: tag, Quality: Share(bits) & Whole, Medium: bits >> teamLinkMediumShift & 3, Measured: bits&teamLinkMeasured != 0, Rate: Rate(r.Byte()),
			})
		}
	}
	return r.Err()
}

// Append appends the payload.
func (s Sightings) Append(b []byte) []byte {
	for i := range s {
		b = s[i].Append(b)
	}
	return b
}

// Parse fills s.
func (s *Sightings) Parse(payload []byte) error {
	r := NewReader(payload)
	*s = nil
	for r.Len() > 0 {
		var one Sighting
		r.Require(one.parse(r.Bytes(int(r.Byte()))) == nil)
		*s = append(*s, one)
	}
	return r.Err()
}
