package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// MaxLinks is the most neighbours that a Hello lists.
const MaxLinks = 255

const (
	helloSolicit = 1 << iota
	helloNoGroups
)

const (
	adjacencySize  = tagSize + 2
	adjacencyWired = 0x80
)

// A Hello tells neighbours where its sender is and whom it hears.
type Hello struct {
	Seq      uint8
	Solicit  bool          // the sender has just started, and asks for HELLOs
	NoGroups bool          // it neither takes nor relays groups
	Interval time.Duration // about when the next one is due
	Sending  Percent       // of the time, on this interface
	Place    Place

	Links []Adjacency // by rising Tag
	// With Partial, Links speaks only of the tags from First to Last. A node in a crowd lists them in turn.
	Partial     bool
	First, Last Tag
	Metrics     []Metric
}

// A Percent is a fraction in halves of a percent.
type Percent uint8

// PercentOf returns the Percent nearest to x.
func PercentOf(x float64) Percent { return Percent(math.Round(200 * max(0, min(1, x)))) }

// Float returns the fraction.
func (p Percent) Float() float64 { return float64(p) / 200 }

// An Adjacency is a neighbour of a Hello's sender.
type Adjacency struct {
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
	b = appendAge(append(b, bit(h.Solicit, helloSolicit)|bit(h.NoGroups, helloNoGroups), h.Seq), h.Interval+ageUnit/2-1)
	b = h.Place.Append(append(b, byte(h.Sending)))
	if len(h.Links) > 0 {
		b = appendNumber(append(b, partNeighbors), len(h.Links)*adjacencySize)
		for _, l := range h.Links {
			b = append(AppendTag(b, l.Tag), byte(l.Heard<<4|l.Usable), byte(l.Rate)|bit(l.Wired, adjacencyWired))
		}
	}
	if h.Partial {
		b = AppendTag(AppendTag(append(b, partRange, 2*tagSize), h.First), h.Last)
	}
	if len(h.Metrics) > 0 {
		open, start := beginField(b)
		b = endField(appendMetrics(open, h.Metrics), start, partMetrics)
	}
	return b
}

// Parse fills h, reusing its slices.
func (h *Hello) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*h = Hello{
		Solicit: flags&helloSolicit != 0, NoGroups: flags&helloNoGroups != 0, Links: h.Links[:0], Metrics: h.Metrics[:0],
		Seq: r.Byte(), Interval: max(ageUnit, min(r.Age(), MaxHelloInterval)), Sending: Percent(r.Byte()), Place: r.Place(),
	}
	for part, value := r.field(); part != 0; part, value = r.field() {
		v := NewReader(value)
		switch part {
		case partNeighbors:
			h.Links = v.adjacencies(h.Links[:0])
		case partRange:
			h.Partial, h.First, h.Last = true, v.Tag(), v.Tag()
		case partMetrics:
			h.Metrics = v.metrics(h.Metrics[:0])
		default:
			r.skip(part)
		}
		r.Require(!v.failed)
	}
	return r.Err()
}

// MaxHelloInterval bounds how long a HELLO can have its sender remembered.
const MaxHelloInterval = 2 * time.Minute

func (r *Reader) adjacencies(dst []Adjacency) []Adjacency {
	r.Require(r.Len()%adjacencySize == 0 && r.Len() <= MaxLinks*adjacencySize)
	for b := r.Rest(); len(b) > 0; b = b[adjacencySize:] {
		v := binary.BigEndian.Uint32(b)
		dst = append(dst, Adjacency{
			Tag: Tag(v >> 8), Heard: Share(v>>4) & Whole, Usable: Share(v) & Whole, Rate: Rate(b[4]) & maxRate, Wired: b[4]&adjacencyWired != 0,
		})
	}
	return dst
}
