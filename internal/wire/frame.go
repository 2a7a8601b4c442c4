package wire

import "encoding/binary"

// A Type says what a message is.
type Type uint8

// The message types. A receiver skips those that it does not know.
const (
	typePadding  Type = iota // ends the frame
	TypeHello                // a Hello
	TypeIdentity             // the sender's Identity
	TypePacket               // a Packet
	TypeHop                  // a number to confirm, then a Packet
	TypeAck                  // an Ack of TypeHop messages
	TypeFlood                // a Flood
	TypeFragment             // a Fragment of a frame that outgrew the link
	TypeAdvert               // LGF's route advertisement
	TypeContend              // a packet for CBF's neighbours to contend for
	TypeRTF                  // CBF's request to forward
	TypeCTF                  // CBF's clear to forward
	TypeTaken                // CBF's word that a packet was taken on or has arrived
	TypeLazyHop              // a TypeHop whose Ack may wait for that of a later one
	TypeSender               // a Sender
	TypeSegment              // a Segment, in place of TypeHop between nodes with Segments
	TypeReceipt              // a Receipt, in place of TypeAck

	// Types is the number of possible types. The last is kept for an extension.
	Types = 32
)

const (
	// MessageHeader is the size of a message's 5-bit type and 11-bit length.
	MessageHeader = 2
	// MaxBody is the largest body of a message.
	MaxBody = 1<<lengthBits - 1

	lengthBits = 11
)

// A Frame is what one transmission carries inside its seal: the sender's Mode,
// then messages.
type Frame []byte

// NewFrame starts a frame in buf, whose contents it overwrites.
func NewFrame(buf []byte, mode Mode) Frame { return append(buf[:0], byte(mode)) }

// Begin starts a message. Append the body to the result, and pass that to End
// along with start.
func (f Frame) Begin() (open []byte, start int) { return append(f, 0, 0), len(f) }

// End completes a message of at most MaxBody bytes.
func End(open []byte, start int, t Type) Frame {
	size := min(len(open)-start-MessageHeader, MaxBody)
	binary.BigEndian.PutUint16(open[start:], uint16(t)<<lengthBits|uint16(size))
	return open[:start+MessageHeader+size]
}

// Messages reads the messages of a frame in turn.
type Messages struct{ Reader }

// Open returns the frame's mode and messages.
func (f Frame) Open() (Mode, Messages) {
	m := Messages{NewReader(f)}
	mode := Mode(m.Byte())
	return mode, m
}

// Next returns the next message. When there is none, Err tells whether the
// frame ended well.
func (m *Messages) Next() (t Type, body []byte, ok bool) {
	// Wired Ethernet pads short frames with zeros.
	if m.Len() == 0 || Type(m.rest[0]>>(lengthBits-8)) == typePadding {
		return typePadding, nil, false
	}
	header := m.Uint16()
	body = m.Bytes(int(header & MaxBody))
	return Type(header >> lengthBits), body, !m.failed
}
