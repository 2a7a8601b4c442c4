package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// A Priority is a class of traffic. Each has its own queue, and its own lane of
// numbers on a link, because 802.11's access categories overtake each other.
type Priority uint8

// The priorities.
const (
	BestEffort Priority = iota
	Control             // the mesh's own
	Background
	Video
	Voice

	Priorities int = iota
)

// A Number counts the segments of one lane, in 15 bits.
type Number uint16

const numberMask = 1<<15 - 1

// Next returns the number after n.
func (n Number) Next() Number { return (n + 1) & numberMask }

// Since returns how far n is ahead of m. It is negative if n is behind.
func (n Number) Since(m Number) int { return int(int16((n-m)<<1) >> 1) }

// A Form says what a Segment holds.
type Form uint8

// The forms.
const (
	Empty     Form = iota // nothing: it asks for a Ack, or starts the clock for a Timed one
	Plain                 // a Packet
	Defining              // a Packet whose headers become the Template
	Shortened             // a Packet as its differences from the Template
)

// A Segment carries a packet over one hop. A frame may hold several.
type Segment struct {
	Lane     Priority
	Number   Number
	Ask      bool // the Ack should not wait
	Lazy     bool // it may wait for seconds, since the channel is crowded
	Timed    bool // its frame left right behind the previous segment's
	Form     Form
	Template uint16
	Body     []byte
}

const (
	laneMask     = 7
	formShift    = 3
	segmentAsk   = 1 << 5
	segmentTimed = 1 << 6
	segmentLazy  = 1 << 7

	// SegmentOverhead is the most that a TypeSegment message adds to its Body.
	SegmentOverhead = MessageHeader + 5
)

// Append appends the body of a TypeSegment message.
func (s *Segment) Append(b []byte) []byte {
	b = append(b, byte(s.Lane)|byte(s.Form)<<formShift|bit(s.Ask, segmentAsk)|bit(s.Timed, segmentTimed)|bit(s.Lazy, segmentLazy))
	b = binary.BigEndian.AppendUint16(b, uint16(s.Number))
	if s.Form >= Defining {
		b = binary.BigEndian.AppendUint16(b, s.Template)
	}
	return append(b, s.Body...)
}

// Parse fills s. Body points into body.
func (s *Segment) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*s = Segment{
		Lane: Priority(flags & laneMask), Form: Form(flags>>formShift) & Shortened,
		Ask: flags&segmentAsk != 0, Timed: flags&segmentTimed != 0, Lazy: flags&segmentLazy != 0,
		Number: Number(r.Uint16()) & numberMask,
	}
	if s.Form >= Defining {
		s.Template = r.Uint16()
	}
	s.Body = r.Rest()
	r.Require(int(s.Lane) < Priorities)
	return r.Err()
}

// An Ack confirms Run segments of a lane, up to Last. Whatever was sent
// before them and is still unconfirmed was lost.
type Ack struct {
	Lane Priority
	Last Number
	Run  uint16
	Held time.Duration // since Last arrived
	// Pause asks for a rest from the flow that Last belongs to, whose packets pile up.
	Pause time.Duration
	// Ahead is how long that flow, if it is a stream, waits in queues on the rest of its way. It is sent in whole waitUnits.
	Ahead time.Duration
	// Rate is what the latest Timed frame showed, or zero.
	Rate Rate
}

const (
	ackPause = 1 << 3
	ackRate  = 1 << 4
	ackAhead = 1 << 5

	// AckSize is the largest size of a TypeAck message with its header.
	AckSize = 2 + 10
)

// Append appends the body of a TypeAck message.
func (m *Ack) Append(b []byte) []byte {
	pause, ahead := byte(min(m.Pause.Milliseconds(), math.MaxUint8)), waitByte(m.Ahead)
	b = append(b, byte(m.Lane)|bit(pause > 0, ackPause)|bit(m.Rate > 0, ackRate)|bit(ahead > 0, ackAhead))
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, uint16(m.Last)), m.Run)
	b = binary.BigEndian.AppendUint16(b, uint16(StampOf(min(m.Held, math.MaxUint16*stampUnit))))
	if pause > 0 {
		b = append(b, pause)
	}
	if m.Rate > 0 {
		b = append(b, byte(m.Rate))
	}
	if ahead > 0 {
		b = append(b, ahead)
	}
	return b
}

// Parse fills m.
func (m *Ack) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*m = Ack{Lane: Priority(flags & laneMask), Last: Number(r.Uint16()) & numberMask, Run: r.Uint16(), Held: Stamp(r.Uint16()).Duration()}
	if flags&ackPause != 0 {
		m.Pause = time.Duration(r.Byte()) * time.Millisecond
	}
	if flags&ackRate != 0 {
		m.Rate = Rate(r.Byte()) & maxRate
	}
	if flags&ackAhead != 0 {
		m.Ahead = time.Duration(r.Byte()) * waitUnit
	}
	r.Require(int(m.Lane) < Priorities)
	return r.Err()
}
