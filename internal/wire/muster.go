package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// TypeMuster is a Muster, alone in its frame.
const TypeMuster Type = 30

// A Muster is a handshake with many neighbours at once.
type Muster struct {
	// Those that are Called are to echo Nonce, and tell which of their frames are younger than Age.
	Nonce  uint64
	Age    time.Duration
	Called []CallSign

	// Echoes are the nonces that the sender answers. From Floor on, its unicast
	// and broadcast counters are of frames as young as all of them asked.
	Floor  [2]uint32
	Echoes []uint64
}

// A CallSign names a node in a Muster. A mix-up costs only a needless answer.
type CallSign uint16

// CallSign returns the top 16 bits of the tag.
func (a Addr) CallSign() CallSign { return CallSign(ID(a).Tag() >> 8) }

// The sizes of an empty Muster, and of what each entry adds.
const (
	MusterSize   = 20
	CallSignSize = 2
	EchoSize     = 8
)

// Append appends the body of a TypeMuster message.
func (c *Muster) Append(b []byte) []byte {
	e := binary.BigEndian
	b = e.AppendUint16(e.AppendUint64(b, c.Nonce), uint16(min(c.Age.Milliseconds(), math.MaxUint16)))
	b = append(e.AppendUint32(e.AppendUint32(b, c.Floor[0]), c.Floor[1]), byte(len(c.Called)), byte(len(c.Echoes)))
	for _, sign := range c.Called {
		b = e.AppendUint16(b, uint16(sign))
	}
	for _, nonce := range c.Echoes {
		b = e.AppendUint64(b, nonce)
	}
	return b
}

// Parse fills c, reusing its slices.
func (c *Muster) Parse(body []byte) error {
	r, e := NewReader(body), binary.BigEndian
	c.Nonce, c.Age = e.Uint64(r.fixed(EchoSize)), time.Duration(r.Uint16())*time.Millisecond
	c.Floor, c.Called, c.Echoes = [2]uint32{r.Uint32(), r.Uint32()}, c.Called[:0], c.Echoes[:0]
	called, echoes := int(r.Byte()), int(r.Byte())
	for b := r.Bytes(called * CallSignSize); len(b) > 0; b = b[CallSignSize:] {
		c.Called = append(c.Called, CallSign(e.Uint16(b)))
	}
	for b := r.Bytes(echoes * EchoSize); len(b) > 0; b = b[EchoSize:] {
		c.Echoes = append(c.Echoes, e.Uint64(b))
	}
	return r.Err()
}
