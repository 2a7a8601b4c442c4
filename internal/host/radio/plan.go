package radio

import (
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/base/enum"
)

// A Kind is one of the two ways in which 802.11 does without an access point. They cannot hear each other.
type Kind uint8

// The kinds.
const (
	AnyKind Kind = iota // IBSS if the driver has it, or else Mesh
	IBSS
	Mesh // 802.11s, with its own forwarding off
)

var kinds = enum.Names[Kind]{"auto", "ibss", "mesh"}

func (k Kind) String() string { return kinds.Of(k) }

// MarshalText returns the name.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads the name.
func (k *Kind) UnmarshalText(text []byte) error { return kinds.Parse(text, k) }

// A Plan is a cell, and how to join it. The zero value takes an interface as it is.
type Plan struct {
	Cell
	Kind  Kind
	Width int // the most MHz to use
}

// legacy stands for the width of a 20 MHz channel without 802.11n.
const legacy = 0

// Centre returns the middle of the channel of a width that holds a 20 MHz one, or 0 if there is none.
func Centre(mhz, width int) int {
	var lowest, highest int // the 20 MHz channels of a block that is divided evenly
	switch {
	case width <= 20:
		return mhz
	case mhz <= Frequency(7) && width == 40:
		return mhz + 10
	case mhz <= Frequency(13) && width == 40:
		return mhz - 10
	case mhz >= Frequency(149):
		lowest, highest = Frequency(149), Frequency(177)
	case mhz >= Frequency(100):
		lowest, highest = Frequency(100), Frequency(144)
	case mhz >= Frequency(36):
		lowest, highest = Frequency(36), Frequency(64)
	}
	if mhz > highest {
		return 0
	}
	return lowest - 10 + (mhz-lowest)/width*width + width/2
}

var widths = map[int]uint32{
	legacy: unix.NL80211_CHAN_WIDTH_20_NOHT, 20: unix.NL80211_CHAN_WIDTH_20, 40: unix.NL80211_CHAN_WIDTH_40, 80: unix.NL80211_CHAN_WIDTH_80,
}

// encodeChannel also keeps broadcasts and acknowledgements off 802.11b's rates.
// At 1 Mbit/s, Linux's choice on 2.4 GHz, floods and HELLOs would fill the channel.
func encodeChannel(e *netlink.AttributeEncoder, mhz, width int) {
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(mhz))
	e.Uint32(unix.NL80211_ATTR_CHANNEL_WIDTH, widths[width])
	e.Uint32(unix.NL80211_ATTR_CENTER_FREQ1, uint32(Centre(mhz, width)))
	if mhz != Frequency(14) { // which allows no others
		e.Uint32(unix.NL80211_ATTR_MCAST_RATE, 6*10)                              // in 100 kbit/s
		e.Bytes(unix.NL80211_ATTR_BSS_BASIC_RATES, []byte{6 * 2, 12 * 2, 24 * 2}) // in 500 kbit/s
	}
}
