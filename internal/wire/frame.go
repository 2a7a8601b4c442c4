package wire

import (
	"encoding/binary"
	"math"
	"slices"
)

const (
	// MessageHeader is the most that a message's type and length take, for the types of today.
	MessageHeader = 3
	// MaxBody is the largest body of a message.
	MaxBody = 4095
)

// A Frame is what one transmission carries inside its seal: the sender's Mode, then messages.
type Frame []byte

// NewFrame starts a frame in buf, whose contents it overwrites.
func NewFrame(buf []byte, mode Mode) Frame { return append(buf[:0], byte(mode)) }

// Begin starts a message. Append the body to the result, and pass that to End along with start.
func (f Frame) Begin() (open []byte, start int) { return beginField(f) }

// End completes a message of at most MaxBody bytes.
func End(open []byte, start int, t Type) Frame { return endField(open, start, uint16(t)) }

// Messages, the parts of a HELLO and the options of a packet are all fields: a type, a length and a value.

func beginField(b []byte) (open []byte, start int) { return append(b, 0, 0, 0), len(b) }

// endField moves only a short value, or one of a type that is yet to be given out.
func endField(open []byte, start int, t uint16) []byte {
	var room [2 * binary.MaxVarintLen16]byte
	header := appendNumber(appendNumber(room[:0], t), len(open)-start-MessageHeader)
	if len(header) == MessageHeader {
		copy(open[start:], header)
		return open
	}
	return slices.Replace(open, start, start+MessageHeader, header...)
}

func appendNumber[T ~uint16 | ~uint32 | ~int](b []byte, x T) []byte {
	return binary.AppendUvarint(b, uint64(x))
}

func (r *Reader) number() uint16 { return uint16(r.Uvarint(math.MaxUint16)) }

// field returns the next field. A type of zero has no length and no value, and stands at the end too.
func (r *Reader) field() (t uint16, value []byte) {
	if r.Len() == 0 {
		return 0, nil
	}
	t = r.number()
	if t == 0 {
		return 0, nil
	}
	value = r.Bytes(int(r.Uvarint(MaxBody)))
	if r.failed {
		return 0, nil
	}
	return t, value
}

// skip passes over a field of an unknown type, unless it must be understood.
func (r *Reader) skip(t uint16) {
	if t&mustUnderstand != 0 {
		r.Require(false)
		r.unsupported = true
	}
}

// Messages reads the messages of a frame in turn.
type Messages struct{ Reader }

// Open returns the frame's mode and messages.
func (f Frame) Open() (Mode, Messages) {
	m := Messages{NewReader(f)}
	mode := Mode(m.Byte())
	return mode, m
}

// Next returns the next message. When there is none, Err tells whether the frame ended well.
func (m *Messages) Next() (t Type, body []byte, ok bool) {
	number, body := m.field() // wired Ethernet pads short frames with zeros
	return Type(number), body, number != 0
}
