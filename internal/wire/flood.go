package wire

import (
	"encoding/binary"

	"terminode/internal/base/geo"
)

// Limits on floods.
const (
	// MaxFloodPayload keeps the mesh's own floods within one small frame.
	MaxFloodPayload = 512
	MaxSenders      = 6
)

const (
	floodCircle = 1 << iota
	floodCorridor
	floodInsistent
	floodRemote
	floodRepair
	floodUrgent
	floodCost
	floodBlind

	floodSendersShift = 3
)

// A Flood is a message to every node, or to those in a region.
type Flood struct {
	Topic  Topic
	Origin ID
	// Number counts the origin's floods from a random start, so alone it all but names the flood.
	Number    uint32
	Priority  Priority
	Region    Region
	Insistent bool // a later try, which nodes are more willing to repeat
	Blind     bool // every node repeats it, since it seeks a node that the tables mistake for another
	Urgent    bool // late is as bad as lost

	// Relays change these.
	TTL, Hops uint8
	Repair    bool   // holders name it in digests, and those who lack it pull it
	Cost      uint16 // expected transmissions from the origin in sixteenths, for the mesh's own floods
	Remote    bool   // this copy has crossed a link that geography cannot foresee
	Senders   []Tag  // other nodes that have broadcast it on a radio

	Payload []byte
}

// A Region is every point within Radius metres of the line from From to To. With no radius it is everywhere.
type Region struct {
	From, To geo.Point
	Radius   uint16
}

// A Circle is every point within Radius metres of Centre.
type Circle struct {
	Centre geo.Point
	Radius uint16
}

// Around returns the region round a point.
func Around(centre geo.Point, radius uint16) Region { return Region{centre, centre, radius} }

// Bounded reports whether the region leaves anything out.
func (g Region) Bounded() bool { return g.Radius > 0 }

// Contains reports whether p is in the region.
func (g Region) Contains(p geo.Point) bool { return !g.Bounded() || g.Test()(p.Space()) }

// Test returns Contains, for a bounded region, as a function that is quick to call many times.
func (g Region) Test() func(geo.Space) bool {
	from := g.From.Space()
	along := g.To.Space().Sub(from)
	return func(p geo.Space) bool {
		offset := p.Sub(from)
		if length2 := along.Dot(along); length2 > 0 {
			offset = offset.Sub(along.Scale(max(0, min(offset.Dot(along)/length2, 1))))
		}
		return offset.Len() <= float64(g.Radius)
	}
}

func (g Region) flags() byte {
	return bit(g.Bounded() && g.From == g.To, floodCircle) | bit(g.Bounded() && g.From != g.To, floodCorridor)
}

func (g Region) append(b []byte) []byte {
	if !g.Bounded() {
		return b
	}
	b = AppendPoint(b, g.From)
	if g.From != g.To {
		b = AppendPoint(b, g.To)
	}
	return binary.BigEndian.AppendUint16(b, g.Radius)
}

func (r *Reader) region(flags byte) (g Region) {
	if flags&(floodCircle|floodCorridor) == 0 {
		return g
	}
	g.From = r.Point()
	g.To = g.From
	if flags&floodCorridor != 0 {
		g.To = r.Point()
	}
	g.Radius = r.Uint16()
	r.Require(g.Bounded())
	return g
}

// Append appends the body of a TypeFlood message, with the last MaxSenders of the senders.
func (f *Flood) Append(b []byte) []byte {
	senders := f.Senders[max(0, len(f.Senders)-MaxSenders):]
	flags := f.Region.flags() | bit(f.Insistent, floodInsistent) | bit(f.Remote, floodRemote) | bit(f.Repair, floodRepair) |
		bit(f.Urgent, floodUrgent) | bit(f.Blind, floodBlind) | bit(f.Cost > 0, floodCost)
	b = append(appendNumber(b, f.Topic), flags, byte(f.Priority)|byte(len(senders))<<floodSendersShift, f.TTL, f.Hops)
	b = binary.BigEndian.AppendUint32(append(b, f.Origin[:]...), f.Number)
	if f.Cost > 0 {
		b = appendNumber(b, f.Cost)
	}
	b = f.Region.append(b)
	for _, tag := range senders {
		b = AppendTag(b, tag)
	}
	return append(b, f.Payload...)
}

// Parse fills f, reusing its slice of senders. Payload points into body.
func (f *Flood) Parse(body []byte) error {
	r := NewReader(body)
	topic, flags, counts := Topic(r.number()), r.Byte(), r.Byte()
	*f = Flood{
		Topic: topic, Priority: Priority(counts & laneMask), Senders: f.Senders[:0],
		Insistent: flags&floodInsistent != 0, Remote: flags&floodRemote != 0, Repair: flags&floodRepair != 0, Urgent: flags&floodUrgent != 0,
		Blind: flags&floodBlind != 0, TTL: r.Byte(), Hops: r.Byte(), Origin: r.ID(), Number: r.Uint32(),
	}
	if flags&floodCost != 0 {
		f.Cost = r.number()
	}
	f.Region = r.region(flags)
	for range counts >> floodSendersShift & 7 {
		f.Senders = append(f.Senders, r.Tag())
	}
	f.Payload = r.Rest()
	r.Require(f.Origin.Unicast() && int(f.Priority) < Priorities && len(f.Senders) <= MaxSenders && len(f.Payload) <= MaxPayload)
	return r.Err()
}
