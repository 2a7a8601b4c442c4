package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// MaxLinks is the most neighbours that a Hello lists.
const MaxLinks = 255

const (
	intervalUnit = 100 * time.Millisecond
	helloSolicit = 1
)

// A Hello tells neighbours where its sender is and whom it hears.
type Hello struct {
	Seq      uint8
	Solicit  bool          // the sender has just started, and asks for HELLOs
	Interval time.Duration // about when the next one is due
	Place    Place
	Links    []Link // by rising Tag
}

// A Link is a neighbour of a Hello's sender.
type Link struct {
	Tag    Tag
	Heard  Share // of the neighbour's HELLOs that arrive
	Usable Share // the chance that a unicast to it gets through at once
}

// A Share is a fraction in fifteenths.
type Share uint8

// Whole is the Share that stands for 1.
const Whole Share = 15

// ShareOf returns the Share nearest to x.
func ShareOf(x float64) Share { return Share(math.Round(max(0, min(1, x)) * float64(Whole))) }

// Float returns the fraction.
func (s Share) Float() float64 { return float64(s) * (1 / float64(Whole)) }

// Append appends the body of a TypeHello message.
func (h *Hello) Append(b []byte) []byte {
	interval := min((h.Interval+intervalUnit-1)/intervalUnit, math.MaxUint8)
	b = h.Place.Append(append(b, bit(h.Solicit, helloSolicit), h.Seq, byte(interval)))
	b = append(b, byte(len(h.Links)))
	for _, l := range h.Links {
		b = binary.BigEndian.AppendUint32(b, uint32(l.Tag)<<8|uint32(l.Heard)<<4|uint32(l.Usable))
	}
	return b
}

// Parse fills h, reusing its slice.
func (h *Hello) Parse(body []byte) error {
	r := NewReader(body)
	h.Solicit, h.Seq = r.Byte()&helloSolicit != 0, r.Byte()
	h.Interval = time.Duration(max(1, r.Byte())) * intervalUnit
	h.Place, h.Links = r.Place(), h.Links[:0]
	for b := r.Bytes(4 * int(r.Byte())); len(b) >= 4; b = b[4:] {
		v := binary.BigEndian.Uint32(b)
		h.Links = append(h.Links, Link{Tag(v >> 8), Share(v>>4) & Whole, Share(v) & Whole})
	}
	return r.Err()
}
