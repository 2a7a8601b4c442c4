package wire

import (
	"encoding/binary"

	"terminode/internal/base/geo"
)

// Traits are what the source knows of a packet's flow, so that no relay need look into the payload.
type Traits uint8

// The traits. They share a byte with the Priority.
const (
	Elastic Traits = 8 << iota // the flow slows down when it loses packets, as TCP does
	BareAck                    // the packet only acknowledges, and can wait a moment for company
	Stream                     // it is one of many large ones in quick succession to its destination
	Answer                     // a Stream comes the other way
)

// Flags steer a packet.
type Flags uint8

// The flags.
const (
	HasTarget   Flags = 1 << iota // Target holds where the destination is thought to be
	UseTLR                        // only the two-hop table may be used from here on
	UseRLF                        // Target is old: search round it rather than give up
	RLFCopy                       // a copy made by Restricted Local Flooding
	FollowTrail                   // prefer the way that packets from Dst came
	Searched                      // the packet met a dead end on its way
	RecordWay                     // relays add their positions to Track
	Resent                        // the source sent it again after a bounce
)

// Limits on a packet. They keep the largest one within MaxBody.
const (
	MaxTTL     = 255
	MaxAnchors = 16
	MaxVisited = 64 // in each of Path and Dead
	MaxPayload = 1536
)

// MTU is the largest IP packet that the mesh carries. With the usual headers it
// fits a link MTU of 1500; a frame that outgrows its link is sent in parts.
const MTU = 1400

// A Packet travels from a source to a destination, over any number of hops.
type Packet struct {
	// The ends' part, which no relay changes.
	Kind     Kind
	Priority Priority
	Traits   Traits
	Flow     uint16 // a label that tells the flows between two nodes apart
	Src, Dst ID     // Dst is Broadcast for whichever node on the way wants it
	Seq      uint32

	// The relays' part.
	Flags  Flags
	TTL    uint8 // transmissions left
	Hops   uint8 // transmissions so far
	Target geo.Point
	Options

	Payload []byte
}

// Is reports whether the packet has any of the traits.
func (p *Packet) Is(t Traits) bool { return p.Traits&t != 0 }

// FlowHash stands for the packet's flow in queues.
func (p *Packet) FlowHash() uint32 {
	return (uint32(p.Src.Tag())*31+uint32(p.Dst.Tag()))*65599 + uint32(p.Flow)
}

// AppendEnds appends the part of the header that no relay changes.
func (p *Packet) AppendEnds(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(appendNumber(b, p.Kind), byte(p.Priority)|byte(p.Traits)), p.Flow)
	return binary.BigEndian.AppendUint32(append(append(b, p.Src[:]...), p.Dst[:]...), p.Seq)
}

func (p *Packet) parseEnds(r *Reader) {
	p.Kind = Kind(r.number())
	class := r.Byte()
	p.Priority, p.Traits, p.Flow = Priority(class&laneMask), Traits(class&^laneMask), r.Uint16()
	p.Src, p.Dst, p.Seq = r.ID(), r.ID(), r.Uint32()
	r.Require(p.Src.Unicast() && int(p.Priority) < Priorities)
}

// Has reports whether any of the flags is set.
func (p *Packet) Has(f Flags) bool { return p.Flags&f != 0 }

// Aim sets the target.
func (p *Packet) Aim(target geo.Point) { p.Target, p.Flags = target, p.Flags|HasTarget }

// Goal returns the point that the packet heads for now: its next anchor, or the target.
func (p *Packet) Goal() (goal geo.Point, isAnchor bool) {
	if int(p.NextAnchor) < len(p.Anchors) {
		return p.Anchors[p.NextAnchor], true
	}
	return p.Target, false
}

// Append appends the packet. Nothing may follow it in its message.
func (p *Packet) Append(b []byte) []byte {
	b = append(p.AppendEnds(b), byte(p.Flags), p.TTL, p.Hops)
	if p.Has(HasTarget) {
		b = AppendPoint(b, p.Target)
	}
	return append(p.appendOptions(b), p.Payload...)
}

// Parse fills p, reusing its slices. Payload points into body.
func (p *Packet) Parse(body []byte) error {
	p.Reset()
	r := NewReader(body)
	p.parseEnds(&r)
	p.Flags, p.TTL, p.Hops = Flags(r.Byte()), r.Byte(), r.Byte()
	if p.Has(HasTarget) {
		p.Target = r.Point()
	}
	p.parseOptions(&r)
	p.Payload = r.Rest()
	r.Require(len(p.Payload) <= MaxPayload)
	return r.Err()
}

// Bounce returns the packet that takes p back to its source.
func (p *Packet) Bounce() *Packet {
	return &Packet{Kind: KindBounce, Flags: FollowTrail, Dst: p.Src, Payload: append(p.AppendEnds(nil), p.Payload...)}
}

// Bounced returns the packet that one of KindBounce holds.
func (p *Packet) Bounced() (inner Packet, err error) {
	r := NewReader(p.Payload)
	inner.parseEnds(&r)
	inner.Payload = r.Rest()
	r.Require(inner.Kind.IsData() && inner.Src == p.Dst && inner.Dst.Unicast() && inner.Dst != inner.Src)
	return inner, r.Err()
}

// Reset empties p but keeps its slices' room.
func (p *Packet) Reset() {
	*p = Packet{Options: Options{
		Anchors: p.Anchors[:0], Path: p.Path[:0], Dead: p.Dead[:0], Track: p.Track[:0], unknown: p.unknown[:0],
	}}
}

// Clone returns a copy that shares nothing with p, for keeping.
func (p *Packet) Clone() *Packet {
	c := new(Packet)
	c.Set(p)
	return c
}

// Set makes p a copy of from, in the memory that p has.
func (p *Packet) Set(from *Packet) {
	room := *p
	*p = *from
	p.Anchors, p.Track = copyInto(room.Anchors, from.Anchors), copyInto(room.Track, from.Track)
	p.Path, p.Dead = copyInto(room.Path, from.Path), copyInto(room.Dead, from.Dead)
	p.unknown, p.Payload = copyInto(room.unknown, from.unknown), copyInto(room.Payload, from.Payload)
}

func copyInto[T any](room, from []T) []T { return append(room[:0], from...) }
