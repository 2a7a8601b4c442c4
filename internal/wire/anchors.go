package wire

import (
	"encoding/binary"
	"math"

	"terminode/internal/base/geo"
)

// Limits on the lists in these payloads.
const (
	MaxWay     = 48 // points gathered on the way
	MaxFriends = 12
	MaxClosed  = 4
)

func appendWay(b []byte, points []geo.Point) []byte {
	return appendPoints(append(b, byte(len(points))), points)
}

func (r *Reader) way(limit int) (points []geo.Point) {
	count := int(r.Byte())
	r.Require(count <= limit)
	for len(points) < count && !r.failed {
		points = append(points, r.Point())
	}
	return points
}

func appendMetres(b []byte, metres float64) []byte {
	return binary.BigEndian.AppendUint32(b, uint32(min(math.Round(metres), math.MaxUint32)))
}

func (r *Reader) metres() float64 { return float64(r.Uint32()) }

// A Contact is a node and where it is.
type Contact struct {
	ID ID
	At geo.Point
}

func (c Contact) append(b []byte) []byte { return AppendPoint(append(b, c.ID[:]...), c.At) }

func (r *Reader) contact() Contact {
	c := Contact{r.ID(), r.Point()}
	r.Require(c.ID.Unicast())
	return c
}

// An Explorer asks a destination how a path does. The report repeats Path and Sent.
type Explorer struct {
	Path     uint16 // the source's number for the path
	Sent     uint32 // IP packets that the source has sent to the destination
	Received uint32 // IP packets that the destination has had from the source
	Hops     uint8  // that the probe took
}

// Append appends the payload.
func (m *Explorer) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(b, m.Path), m.Sent)
	return append(binary.BigEndian.AppendUint32(b, m.Received), m.Hops)
}

// Parse fills m.
func (m *Explorer) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = Explorer{r.Uint16(), r.Uint32(), r.Uint32(), r.Byte()}
	return r.Err()
}

// A Quest is what both kinds of discovery carry from helper to helper.
type Quest struct {
	Number       uint16
	Source, Dest Contact
	Steps        uint8       // helpers so far
	Way          []geo.Point // anchors so far
}

func (q *Quest) append(b []byte) []byte {
	b = q.Dest.append(q.Source.append(binary.BigEndian.AppendUint16(b, q.Number)))
	return appendWay(append(b, q.Steps), q.Way)
}

func (r *Reader) quest() Quest {
	return Quest{r.Uint16(), r.contact(), r.contact(), r.Byte(), r.way(MaxWay)}
}

// A PathReply names the Quest that it answers.
type PathReply struct {
	Number  uint16
	Anchors []geo.Point // from the source on
}

// Append appends the payload.
func (m *PathReply) Append(b []byte) []byte {
	return appendWay(binary.BigEndian.AppendUint16(b, m.Number), m.Anchors)
}

// Parse fills m.
func (m *PathReply) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = PathReply{r.Uint16(), r.way(MaxAnchors)}
	return r.Err()
}
