package wire

import (
	"encoding/binary"

	"terminode/internal/base/geo"
)

// A Kind says what a packet's payload is. Relays need not know it.
type Kind uint8

// The kinds of packet.
const (
	KindIP       Kind = iota // an IPv4 or IPv6 packet
	KindMeshIPv6             // an IPv6 packet less its addresses, which follow from Src and Dst
	KindLocation             // a location reply or update: an Identity, with the Origin option
	KindBounce               // an IP packet sent back to its source because it found no way

	KindHome    Kind = 8  // 8 to 15 are for virtual home regions
	KindAnchors Kind = 16 // 16 to 31 are for explorers, FAPD and friends
	KindService Kind = 32 // 32 to 47 are for traces and gateways
)

// IsIP reports whether the payload belongs to an application.
func (k Kind) IsIP() bool { return k == KindIP || k == KindMeshIPv6 }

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
	Record                        // relays add their positions to Track
	Resent                        // the source sent it again after a bounce
)

// Limits on a packet. They keep the largest one within MaxBody.
const (
	MaxTTL     = 255
	MaxAnchors = 16
	MaxVisited = 64 // in each of Path and Dead
	MaxPayload = 1440
)

// MTU is the largest IP packet that the mesh carries. With the usual headers it
// fits a link MTU of 1500; a frame that outgrows its link is sent in parts.
const MTU = 1400

// A Packet travels from a source to a destination, over any number of hops.
type Packet struct {
	Kind     Kind
	Flags    Flags
	TTL      uint8 // transmissions left
	Hops     uint8 // transmissions so far
	Src, Dst ID    // Dst is Broadcast for whichever node on the way wants it
	Seq      uint32
	Target   geo.Point

	Options
	Payload []byte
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
	b = append(b, byte(p.Kind), byte(p.Flags), p.TTL, p.Hops)
	b = append(append(b, p.Src[:]...), p.Dst[:]...)
	b = binary.BigEndian.AppendUint32(b, p.Seq)
	if p.Has(HasTarget) {
		b = AppendPoint(b, p.Target)
	}
	return append(p.appendOptions(b), p.Payload...)
}

// Parse fills p, reusing its slices. Payload points into body.
func (p *Packet) Parse(body []byte) error {
	p.Reset()
	r := NewReader(body)
	p.Kind, p.Flags, p.TTL, p.Hops = Kind(r.Byte()), Flags(r.Byte()), r.Byte(), r.Byte()
	p.Src, p.Dst, p.Seq = r.ID(), r.ID(), r.Uint32()
	if p.Has(HasTarget) {
		p.Target = r.Point()
	}
	p.parseOptions(&r)
	p.Payload = r.Rest()
	r.Require(p.Src.Unicast() && len(p.Payload) <= MaxPayload)
	return r.Err()
}

// Bounced returns the IP packet that a packet of KindBounce takes back to its source.
func (p *Packet) Bounced() (Packet, error) {
	r := NewReader(p.Payload)
	inner := Packet{Src: p.Dst, Kind: Kind(r.Byte()), Seq: r.Uint32(), Dst: r.ID(), Payload: r.Rest()}
	r.Require(inner.Kind.IsIP() && inner.Dst.Unicast() && inner.Dst != inner.Src)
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
