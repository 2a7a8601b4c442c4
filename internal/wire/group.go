package wire

import (
	"encoding/binary"

	"terminode/internal/base/geo"
)

// The messages that carry multicast and broadcast.
const (
	TypeGroup  Type = 22 + iota // a Group
	TypeDigest                  // a Digest
	TypePull                    // a Pull
)

// KindGeocast carries a Group to its circle, where the first node takes it.
const KindGeocast Kind = 7

// Limits on the messages of groups.
const (
	MaxSenders = 6
	MaxPulled  = 16
	// RunLength is how many numbers a Run spans.
	RunLength = 8
)

const (
	groupCircle = 1 << iota
	groupPlace
	groupSendersShift = 4

	runCircle = 1 << (RunLength - 1)
)

// A Circle is every point within Radius metres of Centre. With no radius it is everywhere.
type Circle struct {
	Centre geo.Point
	Radius uint16
}

// Bounded reports whether the circle leaves anything out.
func (c Circle) Bounded() bool { return c.Radius > 0 }

func (c Circle) append(b []byte) []byte {
	if !c.Bounded() {
		return b
	}
	return binary.BigEndian.AppendUint16(AppendPoint(b, c.Centre), c.Radius)
}

func (r *Reader) circle() Circle {
	c := Circle{r.Point(), r.Uint16()}
	r.Require(c.Bounded())
	return c
}

// A Group is an IP packet for every node, or for those in a circle.
type Group struct {
	TTL    uint8 // transmissions left
	Origin ID
	// Seq counts the origin's packets from a random start, so alone it all but names the packet.
	Seq    uint32
	Circle Circle
	// Place is the sender's, in the modes that have no two-hop table.
	Place Place
	// Senders are other nodes that have broadcast the packet.
	Senders []Tag
	IP      []byte
}

// Append appends the body of a TypeGroup message, with the last MaxSenders of the senders.
func (g *Group) Append(b []byte) []byte {
	senders := g.Senders[max(0, len(g.Senders)-MaxSenders):]
	flags := bit(g.Circle.Bounded(), groupCircle) | bit(g.Place.Known, groupPlace) | byte(len(senders))<<groupSendersShift
	b = g.Circle.append(binary.BigEndian.AppendUint32(append(append(b, flags, g.TTL), g.Origin[:]...), g.Seq))
	if g.Place.Known {
		b = g.Place.Append(b)
	}
	for _, tag := range senders {
		b = AppendTag(b, tag)
	}
	return append(b, g.IP...)
}

// Parse fills g, reusing its slice of senders. IP points into body.
func (g *Group) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*g = Group{TTL: r.Byte(), Origin: r.ID(), Seq: r.Uint32(), Senders: g.Senders[:0]}
	if flags&groupCircle != 0 {
		g.Circle = r.circle()
	}
	if flags&groupPlace != 0 {
		g.Place = r.Place()
	}
	for range flags >> groupSendersShift & 7 {
		g.Senders = append(g.Senders, r.Tag())
	}
	g.IP = r.Rest()
	r.Require(g.Origin.Unicast() && len(g.IP) <= MTU && len(g.Senders) <= MaxSenders)
	return r.Err()
}

// A Digest names group packets that its sender has, for neighbours to pull.
type Digest []Run

// A Run names packets that have one circle and numbers close together.
type Run struct {
	Last   uint32
	Before uint8 // bit i stands for Last-1-i
	Circle Circle
}

// Add names one more packet, unless that takes more than limit runs.
func (d *Digest) Add(seq uint32, c Circle, limit int) bool {
	for i := range *d {
		run := &(*d)[i]
		behind, ahead := run.Last-seq, seq-run.Last
		switch {
		case run.Circle != c:
		case behind < RunLength:
			run.Before |= 1 << behind >> 1
			return true
		case ahead < RunLength && (uint(run.Before)<<1|1)<<ahead < 1<<RunLength:
			run.Last, run.Before = seq, (run.Before<<1|1)<<(ahead-1)
			return true
		}
	}
	if len(*d) >= limit {
		return false
	}
	*d = append(*d, Run{Last: seq, Circle: c})
	return true
}

// All yields each packet's number and circle.
func (d Digest) All(yield func(uint32, Circle) bool) {
	for _, run := range d {
		for behind := uint32(RunLength - 1); behind < RunLength; behind-- {
			if (run.Before<<1|1)>>behind&1 != 0 && !yield(run.Last-behind, run.Circle) {
				return
			}
		}
	}
}

// Append appends the body of a TypeDigest message.
func (d Digest) Append(b []byte) []byte {
	for _, run := range d {
		b = run.Circle.append(append(binary.BigEndian.AppendUint32(b, run.Last), run.Before|bit(run.Circle.Bounded(), runCircle)))
	}
	return b
}

// Parse fills d, reusing it.
func (d *Digest) Parse(body []byte) error {
	r := NewReader(body)
	for *d = (*d)[:0]; r.Len() > 0; {
		run := Run{Last: r.Uint32(), Before: r.Byte()}
		if run.Before&runCircle != 0 {
			run.Before, run.Circle = run.Before&^runCircle, r.circle()
		}
		*d = append(*d, run)
	}
	return r.Err()
}

// A Pull asks a neighbour for group packets by their numbers.
type Pull []uint32

// Append appends the body of a TypePull message.
func (p Pull) Append(b []byte) []byte {
	for _, seq := range p {
		b = binary.BigEndian.AppendUint32(b, seq)
	}
	return b
}

// Parse fills p, reusing it.
func (p *Pull) Parse(body []byte) error {
	r := NewReader(body)
	for *p = (*p)[:0]; r.Len() > 0; {
		*p = append(*p, r.Uint32())
	}
	r.Require(len(*p) <= MaxPulled)
	return r.Err()
}
