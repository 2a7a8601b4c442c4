package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// MaxLinks is the most neighbours that a Hello lists.
const MaxLinks = 255

const (
	intervalUnit   = 100 * time.Millisecond
	helloSolicit   = 1
	helloAbilities = 2
	helloPartial   = 4
	helloQuotes    = 8
	linkWired      = 0x80
)

// A Hello tells neighbours where its sender is and whom it hears.
type Hello struct {
	Seq      uint8
	Solicit  bool          // the sender has just started, and asks for HELLOs
	Interval time.Duration // about when the next one is due
	Place    Place
	Links    []Link // by rising Tag

	// Release 1 has no Abilities, and sends none of what follows.
	Abilities Abilities
	Sending   Percent // of the time, on this interface
	// With Partial, Links speaks only of the tags from First to Last. A node in a crowd lists them in turn.
	Partial     bool
	First, Last Tag
	Quotes      []Quote
}

// Abilities are what a node can do beyond release 1.
type Abilities uint8

// The abilities.
const (
	Segments Abilities = 1 << iota // it takes TypeSegment
	Groups   Abilities = 1 << 3    // it takes and relays TypeGroup
)

// A Percent is a fraction in halves of a percent.
type Percent uint8

// PercentOf returns the Percent nearest to x.
func PercentOf(x float64) Percent { return Percent(math.Round(200 * max(0, min(1, x)))) }

// Float returns the fraction.
func (p Percent) Float() float64 { return float64(p) / 200 }

// A Link is a neighbour of a Hello's sender.
type Link struct {
	Tag    Tag
	Heard  Share // of the neighbour's HELLOs that arrive
	Usable Share // the chance that a unicast to it gets through at once
	Rate   Rate
	Wired  bool // a cable or a tunnel, which distance says nothing about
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
	flags := bit(h.Solicit, helloSolicit) | bit(h.Abilities != 0, helloAbilities) | bit(h.Partial, helloPartial) |
		bit(len(h.Quotes) > 0, helloQuotes)
	b = h.Place.Append(append(b, flags, h.Seq, byte(interval)))
	b = append(b, byte(len(h.Links)))
	for _, l := range h.Links {
		b = binary.BigEndian.AppendUint32(b, uint32(l.Tag)<<8|uint32(l.Heard)<<4|uint32(l.Usable))
	}
	if h.Abilities == 0 {
		return b
	}
	if b = append(b, byte(h.Abilities), byte(h.Sending)); h.Partial {
		b = AppendTag(AppendTag(b, h.First), h.Last)
	}
	for _, l := range h.Links {
		b = append(b, byte(l.Rate)|bit(l.Wired, linkWired))
	}
	return appendQuotes(b, h.Quotes)
}

// Parse fills h, reusing its slice.
func (h *Hello) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*h = Hello{Solicit: flags&helloSolicit != 0, Seq: r.Byte(), Links: h.Links[:0], Quotes: h.Quotes[:0]}
	h.Interval = time.Duration(max(1, r.Byte())) * intervalUnit
	h.Place = r.Place()
	for b := r.Bytes(4 * int(r.Byte())); len(b) >= 4; b = b[4:] {
		v := binary.BigEndian.Uint32(b)
		h.Links = append(h.Links, Link{Tag: Tag(v >> 8), Heard: Share(v>>4) & Whole, Usable: Share(v) & Whole})
	}
	if flags&helloAbilities == 0 {
		return r.Err()
	}
	h.Abilities, h.Sending = Abilities(r.Byte()), Percent(r.Byte())
	if h.Partial = flags&helloPartial != 0; h.Partial {
		h.First, h.Last = r.Tag(), r.Tag()
	}
	for i, b := range r.Bytes(len(h.Links)) {
		h.Links[i].Rate, h.Links[i].Wired = Rate(b)&maxRate, b&linkWired != 0
	}
	if flags&helloQuotes != 0 {
		h.Quotes = r.quotes(h.Quotes)
	}
	return r.Err()
}
