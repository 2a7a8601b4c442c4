package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// A BulkChallenge is a handshake with many neighbours at once.
type BulkChallenge struct {
	// Those that are Called are to echo Nonce, and tell which of their frames are younger than Age.
	Nonce  uint64
	Age    time.Duration
	Called []CallSign

	// Echoes are the nonces that the sender answers. From Floor on, its unicast
	// and broadcast counters are of frames as young as all of them asked.
	Floor  [2]uint32
	Echoes []uint64
}

// A CallSign names a node in a BulkChallenge. A mix-up costs only a needless answer.
type CallSign uint16

// CallSign returns the top 16 bits of the tag.
func (a Addr) CallSign() CallSign { return CallSign(ID(a).Tag() >> 8) }

// The most that a BulkChallenge takes beside its entries, and what each entry adds.
const (
	BulkChallengeSize = 20
	CallSignSize      = 2
	EchoSize          = 8
)

// Append appends two counts, then the challenge if anyone is called, then the answers if there are any.
func (c *BulkChallenge) Append(b []byte) []byte {
	e := binary.BigEndian
	b = append(b, byte(len(c.Called)), byte(len(c.Echoes)))
	if len(c.Called) > 0 {
		b = e.AppendUint16(e.AppendUint64(b, c.Nonce), uint16(min(c.Age.Milliseconds(), math.MaxUint16)))
	}
	for _, sign := range c.Called {
		b = e.AppendUint16(b, uint16(sign))
	}
	if len(c.Echoes) > 0 {
		b = e.AppendUint32(e.AppendUint32(b, c.Floor[0]), c.Floor[1])
	}
	for _, nonce := range c.Echoes {
		b = e.AppendUint64(b, nonce)
	}
	return b
}

// Parse fills c, reusing its slices, and returns what follows it.
func (c *BulkChallenge) Parse(text []byte) (rest []byte, err error) {
	r, e := NewReader(text), binary.BigEndian
	called, echoes := int(r.Byte()), int(r.Byte())
	*c = BulkChallenge{Called: c.Called[:0], Echoes: c.Echoes[:0]}
	if called > 0 {
		c.Nonce, c.Age = e.Uint64(r.fixed(EchoSize)), time.Duration(r.Uint16())*time.Millisecond
	}
	for b := r.Bytes(called * CallSignSize); len(b) > 0; b = b[CallSignSize:] {
		c.Called = append(c.Called, CallSign(e.Uint16(b)))
	}
	if echoes > 0 {
		c.Floor = [2]uint32{r.Uint32(), r.Uint32()}
	}
	for b := r.Bytes(echoes * EchoSize); len(b) > 0; b = b[EchoSize:] {
		c.Echoes = append(c.Echoes, e.Uint64(b))
	}
	return r.Rest(), r.Err()
}
