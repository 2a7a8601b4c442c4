package wire

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	// TopicWatch is a watcher's TeamCall.
	TopicWatch Topic = 48
	// KindSightings carries Sightings to a watcher. A relay may take it, and send them on with its own.
	KindSightings Kind = 80
)

// Limits on what watchers and nodes tell each other.
const (
	MaxAsked         = 64
	MaxSightingLinks = 16
)

// A TeamCall asks every node to report to the flood's origin.
type TeamCall struct {
	Session  uint16        // new at each start of the watcher, which then knows nobody
	Interval time.Duration // until the next call, to a second
	Depth    uint8         // hops to the furthest node known
	Place    Place
	Asked    []Tag // nodes that are overdue, or whose Profile the watcher lacks
}

// Append appends the payload of a TopicWatch flood.
func (c *TeamCall) Append(b []byte) []byte {
	b = appendSeconds(binary.BigEndian.AppendUint16(b, c.Session), c.Interval)
	b = append(c.Place.Append(append(b, c.Depth)), byte(len(c.Asked)))
	for _, tag := range c.Asked {
		b = AppendTag(b, tag)
	}
	return b
}

// Parse fills c.
func (c *TeamCall) Parse(payload []byte) error {
	r := NewReader(payload)
	*c = TeamCall{Session: r.Uint16(), Interval: time.Duration(r.Uint16()) * time.Second, Depth: r.Byte(), Place: r.Place()}
	count := int(r.Byte())
	for r.Require(c.Interval > 0 && count <= MaxAsked); count > 0 && !r.failed; count-- {
		c.Asked = append(c.Asked, r.Tag())
	}
	return r.Err()
}

// A Sighting is what one node tells a watcher of itself.
type Sighting struct {
	ID       ID
	Age      time.Duration // spent waiting at relays, to a tenth of a second
	Hops     uint8         // before the packet that holds it
	Withheld bool          // the node keeps its place from watchers
	Place    Place
	Profile  *Profile // now and then
}

// A Profile is the part of a Sighting that changes seldom or matters less.
type Profile struct {
	Identity
	Links []TeamLink // the best
}

// A TeamLink is a neighbour, and the chance that a frame gets there and back.
type TeamLink struct {
	Tag     Tag
	Quality Share
}

// Sightings are the payload of a KindSightings packet.
type Sightings struct {
	Urgent bool // relays should not hold them
	List   []Sighting
}

const (
	sightingsUrgent = 1
	ageUnit         = 100 * time.Millisecond
)

const (
	sightingWithheld = 1 << iota
	sightingProfile
)

// Append appends the sighting behind its length, so that later releases can add to it.
func (s *Sighting) Append(b []byte) []byte {
	start := len(b)
	b = append(append(b, 0), s.ID[:]...)
	flags := bit(s.Withheld, sightingWithheld) | bit(s.Profile != nil, sightingProfile)
	b = s.Place.Append(append(b, flags, byte(min(s.Age/ageUnit, math.MaxUint8)), s.Hops))
	if p := s.Profile; p != nil {
		b = append(p.Append(b), byte(len(p.Links)))
		for _, l := range p.Links {
			b = append(AppendTag(b, l.Tag), byte(l.Quality))
		}
	}
	b[start] = byte(len(b) - start - 1)
	return b
}

func (s *Sighting) parse(body []byte) error {
	r := NewReader(body)
	id, flags := r.ID(), r.Byte()
	*s = Sighting{ID: id, Withheld: flags&sightingWithheld != 0, Age: time.Duration(r.Byte()) * ageUnit, Hops: r.Byte(), Place: r.Place()}
	if r.Require(id.Unicast()) && flags&sightingProfile != 0 {
		s.Profile = &Profile{Identity: r.Identity()}
		count := int(r.Byte())
		for r.Require(count <= MaxSightingLinks); count > 0 && !r.failed; count-- {
			s.Profile.Links = append(s.Profile.Links, TeamLink{r.Tag(), Share(r.Byte()) & Whole})
		}
	}
	return r.Err()
}

// Append appends the payload.
func (s *Sightings) Append(b []byte) []byte {
	b = append(b, bit(s.Urgent, sightingsUrgent))
	for i := range s.List {
		b = s.List[i].Append(b)
	}
	return b
}

// Parse fills s.
func (s *Sightings) Parse(payload []byte) error {
	r := NewReader(payload)
	*s = Sightings{Urgent: r.Byte()&sightingsUrgent != 0}
	for r.Len() > 0 {
		var one Sighting
		r.Require(one.parse(r.Bytes(int(r.Byte()))) == nil)
		s.List = append(s.List, one)
	}
	return r.Err()
}
