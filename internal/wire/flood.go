package wire

import (
	"encoding/binary"
	"net/netip"

	"terminode/internal/base/geo"
)

// A Topic says what a flood's payload is. Relays need not know it.
type Topic uint8

// The topics.
const (
	TopicLocate  Topic = iota // a Request
	TopicGateway              // networks behind a gateway
	TopicHome                 // a word to the nodes of a virtual home region
)

// MaxFloodPayload keeps a flood within one small frame.
const MaxFloodPayload = 512

const (
	floodRegion = 1 << iota
	floodInsistent
	floodWired
)

// A Flood is a message to every node, or to those in a region.
type Flood struct {
	Topic     Topic
	TTL, Hops uint8
	Origin    ID
	Seq       uint16
	Cost      uint16 // expected transmissions from the origin, in sixteenths, where a mode measures them
	Insistent bool   // a later try, which nodes are more willing to repeat
	Wired     bool   // this copy has crossed a cable or a tunnel
	Region    Region
	Payload   []byte
}

// A Region is every point within Radius metres of the line from From to To.
// With no radius it is everywhere.
type Region struct {
	From, To geo.Point
	Radius   uint16
}

// Contains reports whether p is in the region.
func (g Region) Contains(p geo.Point) bool {
	if g.Radius == 0 {
		return true
	}
	plane := geo.NewPlane(g.From)
	return plane.Project(p).DistanceToSegment(geo.Vec{}, plane.Project(g.To)) <= float64(g.Radius)
}

// Append appends the body of a TypeFlood message.
func (f *Flood) Append(b []byte) []byte {
	flags := bit(f.Region.Radius > 0, floodRegion) | bit(f.Insistent, floodInsistent) | bit(f.Wired, floodWired)
	b = append(append(b, byte(f.Topic), flags, f.TTL, f.Hops), f.Origin[:]...)
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, f.Seq), f.Cost)
	if g := f.Region; g.Radius > 0 {
		b = binary.BigEndian.AppendUint16(AppendPoint(AppendPoint(b, g.From), g.To), g.Radius)
	}
	return append(b, f.Payload...)
}

// Parse fills f. Payload points into body.
func (f *Flood) Parse(body []byte) error {
	r := NewReader(body)
	topic, flags := Topic(r.Byte()), r.Byte()
	*f = Flood{
		Topic: topic, Insistent: flags&floodInsistent != 0, Wired: flags&floodWired != 0,
		TTL: r.Byte(), Hops: r.Byte(), Origin: r.ID(), Seq: r.Uint16(), Cost: r.Uint16(),
	}
	if flags&floodRegion != 0 {
		f.Region = Region{r.Point(), r.Point(), r.Uint16()}
	}
	f.Payload = r.Rest()
	r.Require(f.Origin.Unicast() && len(f.Payload) <= MaxFloodPayload)
	return r.Err()
}

// A Query names a node by an IP address or else by its name.
type Query struct {
	Addr netip.Addr
	Name string
}

// A Request asks a node where it is, and tells it where to answer. One that wants nobody is an announcement.
type Request struct {
	Wanted Query
	Place  Place      // of the asker
	IPv4   netip.Addr // of the asker, if it has one

	// Release 1 reads no further.
	Public bool         // many wait for the answer, so it is to be announced
	Also   []netip.Addr // IPv4 and automatic IPv6 addresses that are wanted too
}

// MaxAlso keeps a Request within MaxFloodPayload.
const MaxAlso = 56

const requestPublic = 1

// Append appends the payload of a TopicLocate flood.
func (q *Request) Append(b []byte) []byte {
	b = appendAddr(q.Place.Append(AppendName(appendAddr(b, q.Wanted.Addr), q.Wanted.Name)), q.IPv4)
	if !q.Public && len(q.Also) == 0 {
		return b
	}
	b = append(b, bit(q.Public, requestPublic), byte(len(q.Also)))
	for _, addr := range q.Also {
		if id, ok := IDOf(addr); ok {
			b = append(append(b, byte(len(id))), id[:]...)
		} else {
			b = appendAddr(b, addr)
		}
	}
	return b
}

// Parse fills q.
func (q *Request) Parse(payload []byte) error {
	r := NewReader(payload)
	*q = Request{Wanted: Query{r.Addr(), r.Name()}, Place: r.Place(), IPv4: r.Addr()}
	if r.Require(!q.IPv4.Is6()); r.Len() == 0 {
		return r.Err()
	}
	q.Public = r.Byte()&requestPublic != 0
	for count := r.Byte(); count > 0 && r.Err() == nil; count-- {
		if b := r.Bytes(int(r.Byte())); len(b) == len(ID{}) {
			q.Also = append(q.Also, ID(b).IPv6())
		} else if addr, ok := netip.AddrFromSlice(b); r.Require(ok) {
			q.Also = append(q.Also, addr)
		}
	}
	return r.Err()
}

// Matches reports whether a node is one that the query asks for.
func (q Query) Matches(id ID, identity Identity) bool {
	if q.Addr.IsValid() {
		return q.Addr == identity.IPv4 || q.Addr == id.IPv6()
	}
	return GoesBy(identity.Name, id, q.Name)
}
