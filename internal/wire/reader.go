package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"strings"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/textfile"
)

// The errors of parsers.
var (
	ErrMalformed   = errors.New("malformed message")
	ErrUnsupported = errors.New("a message from a later release, or for a service that is not running")
)

// A Reader takes big-endian fields off a message. After the first fault it
// returns zeros, so a parser checks Err once, at the end. Parsers leave bytes
// after their last field alone: later releases add fields there.
type Reader struct {
	rest        []byte
	failed      bool
	unsupported bool
}

// NewReader returns a Reader of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Err returns ErrMalformed if any field was cut short or invalid, or ErrUnsupported.
func (r *Reader) Err() error {
	switch {
	case r.unsupported:
		return ErrUnsupported
	case r.failed:
		return ErrMalformed
	}
	return nil
}

// Require marks the message as malformed unless ok, and returns ok.
func (r *Reader) Require(ok bool) bool {
	if !ok {
		r.rest, r.failed = nil, true
	}
	return ok
}

// Len returns the number of bytes left.
func (r *Reader) Len() int { return len(r.rest) }

// Bytes returns the next n bytes without copying them, or nil.
func (r *Reader) Bytes(n int) []byte {
	r.Require(n <= len(r.rest))
	if r.failed {
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Rest returns all that is left.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

var zeros [8]byte

func (r *Reader) fixed(n int) []byte {
	if b := r.Bytes(n); b != nil {
		return b
	}
	return zeros[:n]
}

// Byte reads one byte.
func (r *Reader) Byte() byte { return r.fixed(1)[0] }

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 { return binary.BigEndian.Uint16(r.fixed(2)) }

// Uint32 reads four bytes.
func (r *Reader) Uint32() uint32 { return binary.BigEndian.Uint32(r.fixed(4)) }

// Varint reads what binary.AppendVarint writes.
func (r *Reader) Varint() int64 {
	x, size := binary.Varint(r.rest)
	r.Require(size > 0)
	if r.failed {
		return 0
	}
	r.rest = r.rest[size:]
	return x
}

// Uvarint reads what binary.AppendUvarint writes, and refuses more than a limit.
func (r *Reader) Uvarint(limit uint64) uint64 {
	x, size := binary.Uvarint(r.rest)
	r.Require(size > 0 && x <= limit)
	if r.failed {
		return 0
	}
	r.rest = r.rest[size:]
	return x
}

// Count reads a byte that says how many things follow, and refuses more than a limit.
func (r *Reader) Count(limit int) int {
	count := int(r.Byte())
	r.Require(count <= limit)
	if r.failed {
		return 0
	}
	return count
}

const (
	ageUnit = 100 * time.Millisecond
	maxAge  = 365 * 24 * time.Hour
)

// Age reads what appendAge writes.
func (r *Reader) Age() time.Duration {
	return time.Duration(r.Uvarint(uint64(maxAge/ageUnit))) * ageUnit
}

// appendAge appends a duration to a tenth of a second, in one byte up to 12.7 s.
func appendAge(b []byte, age time.Duration) []byte {
	return binary.AppendUvarint(b, uint64(max(0, min(age.Round(ageUnit), maxAge))/ageUnit))
}

// ID reads six bytes.
func (r *Reader) ID() ID { return ID(r.fixed(len(ID{}))) }

const (
	tagSize   = 3
	pointSize = 8
)

// Tag reads what AppendTag writes.
func (r *Reader) Tag() Tag {
	b := r.fixed(tagSize)
	return Tag(b[0])<<16 | Tag(b[1])<<8 | Tag(b[2])
}

// AppendTag appends three bytes.
func AppendTag(b []byte, t Tag) []byte { return append(b, byte(t>>16), byte(t>>8), byte(t)) }

// Point reads what AppendPoint writes.
func (r *Reader) Point() geo.Point {
	p := geo.Point{Lat: int32(r.Uint32()), Lon: int32(r.Uint32())}
	r.Require(p.Valid())
	return p
}

// AppendPoint appends a latitude and a longitude.
func AppendPoint(b []byte, p geo.Point) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, uint32(p.Lat)), uint32(p.Lon))
}

const (
	velocityUnit = 0.5 // metres a second
	// MaxSpeed is more metres a second than a civil receiver reports.
	MaxSpeed = 600
)

func (r *Reader) speed() float64 {
	speed := float64(r.Varint()) * velocityUnit
	r.Require(math.Abs(speed) <= MaxSpeed)
	return speed
}

// appendSpeed takes one byte below 32 m/s, and else two.
func appendSpeed(b []byte, speed float64) []byte {
	return binary.AppendVarint(b, int64(math.Round(max(-MaxSpeed, min(speed, MaxSpeed))/velocityUnit)))
}

// Velocity reads what appendVelocity writes.
func (r *Reader) Velocity() geo.Vec { return geo.Vec{X: r.speed(), Y: r.speed()} }

// appendVelocity appends the speeds east and north.
func appendVelocity(b []byte, v geo.Vec) []byte { return appendSpeed(appendSpeed(b, v.X), v.Y) }

// Addr reads what AppendAddr writes.
func (r *Reader) Addr() netip.Addr {
	b := r.Bytes(int(r.Byte()))
	addr, ok := netip.AddrFromSlice(b)
	r.Require(ok || len(b) == 0)
	return addr
}

// AppendAddr appends a length of 0, 4 or 16 and an IP address.
func AppendAddr(b []byte, addr netip.Addr) []byte {
	return append(append(b, byte(addr.BitLen()/8)), addr.AsSlice()...)
}

// MaxName is the most bytes of a node's name that are sent.
const MaxName = 63

// Name reads what AppendName writes. Whatever the sender put there, the result
// is safe to show on a terminal.
func (r *Reader) Name() string {
	b := r.Bytes(int(r.Byte()))
	r.Require(len(b) <= MaxName)
	return strings.Map(func(c rune) rune {
		if !textfile.Printable(c) {
			return '?'
		}
		return c
	}, string(b))
}

// AppendName appends a length and a name in UTF-8.
func AppendName(b []byte, name string) []byte {
	if len(name) > MaxName {
		name = strings.ToValidUTF8(name[:MaxName], "")
	}
	return append(append(b, byte(len(name))), name...)
}
