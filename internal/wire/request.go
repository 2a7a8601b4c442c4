package wire

import "net/netip"

// A Query names a node by one of an IP address, a name, or a circle that it is in.
type Query struct {
	Addr   netip.Addr
	Name   string
	Circle Region
}

// Matches reports whether a node has the address or the name that the query asks for.
func (q Query) Matches(id ID, identity Identity) bool {
	if q.Addr.IsValid() {
		return q.Addr == identity.IPv4 || q.Addr == id.IPv6()
	}
	return q.Name != "" && GoesBy(identity.Name, id, q.Name)
}

// Finds reports whether the query asks for a node at a place.
func (q Query) Finds(place Place) bool {
	return q.Circle.Bounded() && place.Known && q.Circle.Contains(place.Point)
}

const (
	queryID = iota
	queryAddr
	queryName
	queryCircle
)

// Append appends the query.
func (q Query) Append(b []byte) []byte {
	switch id, isID := IDOf(q.Addr); {
	case isID:
		return append(append(b, queryID), id[:]...)
	case q.Addr.IsValid():
		return AppendAddr(append(b, queryAddr), q.Addr)
	case q.Circle.Bounded():
		return q.Circle.append(append(b, queryCircle))
	}
	return AppendName(append(b, queryName), q.Name)
}

func (r *Reader) query() (q Query) {
	switch r.Byte() {
	case queryID:
		q.Addr = r.ID().IPv6()
	case queryAddr:
		q.Addr = r.Addr()
	case queryName:
		q.Name = r.Name()
	case queryCircle:
		q.Circle = r.region(floodCircle)
	}
	r.Require(q != Query{})
	return q
}

// A Request asks nodes where they are, and tells them where to answer. One that wants nobody is an announcement.
type Request struct {
	Place  Place      // of the asker
	IPv4   netip.Addr // of the asker, if it has one
	Public bool       // many wait for the answer, so it is to be announced
	Wanted []Query
}

const requestPublic = 1

// Append appends the payload of a TopicLocate flood.
func (q *Request) Append(b []byte) []byte {
	b = AppendAddr(q.Place.Append(append(b, bit(q.Public, requestPublic))), q.IPv4)
	for _, wanted := range q.Wanted {
		b = wanted.Append(b)
	}
	return b
}

// Parse fills q.
func (q *Request) Parse(payload []byte) error {
	r := NewReader(payload)
	*q = Request{Public: r.Byte()&requestPublic != 0, Place: r.Place(), IPv4: r.Addr()}
	r.Require(!q.IPv4.Is6())
	for r.Len() > 0 {
		q.Wanted = append(q.Wanted, r.query())
	}
	return r.Err()
}

// A ListenerQuery asks those who listen to a group to say so to the flood's origin.
type ListenerQuery struct {
	Group netip.Addr
	Place Place // of the origin
}

// Append appends the payload of a TopicListeners flood.
func (q *ListenerQuery) Append(b []byte) []byte { return q.Place.Append(AppendAddr(b, q.Group)) }

// Parse fills q.
func (q *ListenerQuery) Parse(payload []byte) error {
	r := NewReader(payload)
	*q = ListenerQuery{Group: r.Addr(), Place: r.Place()}
	r.Require(q.Group.IsMulticast())
	return r.Err()
}
