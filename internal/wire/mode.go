// Package wire encodes and decodes what nodes say to each other.
package wire

import "terminode/internal/base/enum"

// EtherType marks our frames: IEEE 802's first local experimental value.
const EtherType = 0x88b5

// A Mode is a way of forwarding. Every frame names its sender's.
type Mode uint8

// The modes.
const (
	Auto Mode = iota
	Terminode
	GPSR
	LGF
	CBF
)

var modeNames = enum.Names[Mode]{"auto", "terminode", "gpsr", "lgf", "cbf"}

// WorksWith reports whether nodes in the two modes can relay for each other.
func (m Mode) WorksWith(other Mode) bool {
	planar := func(m Mode) bool { return m == Terminode || m == GPSR }
	return m == other || planar(m) && planar(other)
}

func (m Mode) String() string { return modeNames.Of(m) }

// MarshalText returns the name.
func (m Mode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads the name.
func (m *Mode) UnmarshalText(text []byte) error { return modeNames.Parse(text, m) }
