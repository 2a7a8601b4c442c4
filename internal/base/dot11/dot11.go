// Package dot11 has the rates and the timing of 802.11a, g, n and ah in an IBSS.
package dot11

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"
)

// The sizes of what 802.11 adds, in bytes.
const (
	Overhead = 24 + 8 + 4 // header, LLC/SNAP and checksum
	AckSize  = 14

	BlockAckSize        = 32 // with a compressed bitmap
	BlockAckRequestSize = 24
)

// The limits of an A-MPDU. Its time is that of Linux's drivers; the standard allows a little more.
const (
	MaxAggregateFrames = 64
	MaxAggregateBytes  = 65535
	MaxAggregateTime   = 4 * time.Millisecond
)

// Subframe returns the bytes that a payload takes in an A-MPDU.
func Subframe(payload int) int {
	const delimiter, qosControl, alignment = 4, 2, 4
	return (delimiter + Overhead + qosControl + payload + alignment - 1) / alignment * alignment
}

// A Rate is a bit rate with its modulation.
type Rate struct {
	Mbit  float64
	DSSS  bool // one of 802.11b's, not OFDM
	Basic bool // every radio has it, so acknowledgements may use it

	// Streams is the spatial streams of one of 802.11n's rates, and otherwise zero.
	Streams int
	// Reference is then the Mbit/s of 802.11a's rate with the nearest modulation and coding.
	Reference float64
}

// A Standard is a physical layer.
type Standard struct {
	Name       string
	Slot, SIFS time.Duration
	Rates      []Rate // the most robust first
	// HT is the rates of unicasts, by MCS, if those go in A-MPDUs. Rates is then for all other frames.
	HT []Rate

	extension time.Duration // of silence after each OFDM frame
	narrow    bool          // the OFDM of a 1 MHz channel
}

var (
	dsss = []Rate{
		{Mbit: 1, DSSS: true, Basic: true}, {Mbit: 2, DSSS: true, Basic: true},
		{Mbit: 5.5, DSSS: true, Basic: true}, {Mbit: 11, DSSS: true, Basic: true},
	}
	ofdm = []Rate{{Mbit: 6, Basic: true}, {Mbit: 9}, {Mbit: 12, Basic: true}, {Mbit: 18}, {Mbit: 24, Basic: true}, {Mbit: 36}, {Mbit: 48}, {Mbit: 54}}
)

// ht returns MCS 0 to 15 at 20 MHz, with the long guard interval.
func ht() (rates []Rate) {
	references := []float64{6, 12, 18, 24, 36, 48, 54, 54}
	for streams := 1; streams <= 2; streams++ {
		for i, mbit := range []float64{6.5, 13, 19.5, 26, 39, 52, 58.5, 65} {
			rates = append(rates, Rate{Mbit: float64(streams) * mbit, Streams: streams, Reference: references[i]})
		}
	}
	return rates
}

// The standards. An IBSS may not use 802.11g's short slot.
var (
	A = &Standard{Name: "802.11a", Slot: 9 * time.Microsecond, SIFS: 16 * time.Microsecond, Rates: ofdm}
	G = &Standard{Name: "802.11g", Slot: 20 * time.Microsecond, SIFS: 10 * time.Microsecond, Rates: append(dsss, ofdm...), extension: 6 * time.Microsecond}
	// N is on 5 GHz, with 20 MHz and two streams.
	N = &Standard{Name: "802.11n", Slot: A.Slot, SIFS: A.SIFS, Rates: ofdm, HT: ht()}
	// AH is the timing of HaLow at 1 MHz, for any rate.
	AH = &Standard{Name: "802.11ah", Slot: 52 * time.Microsecond, SIFS: 160 * time.Microsecond, narrow: true}
)

// Named returns the standard with a name such as "802.11a".
func Named(name string) (*Standard, error) {
	for _, s := range []*Standard{A, G, N} {
		if s.Name == name {
			return s, nil
		}
	}
	return nil, fmt.Errorf("%q is not one of %s, %s, %s", name, A.Name, G.Name, N.Name)
}

// Rate returns the standard's rate of so many Mbit/s.
func (s *Standard) Rate(mbit float64) (Rate, error) {
	var known []string
	for _, r := range s.Rates {
		if r.Mbit == mbit {
			return r, nil
		}
		known = append(known, fmt.Sprint(r.Mbit))
	}
	return Rate{}, fmt.Errorf("%s has no rate of %v Mbit/s, only %s", s.Name, mbit, strings.Join(known, ", "))
}

// DIFS is how long the medium must have been free before a back-off counts down. With HT it is the AIFS of best effort.
func (s *Standard) DIFS() time.Duration {
	if s.HT != nil {
		return s.SIFS + 3*s.Slot
	}
	return s.SIFS + 2*s.Slot
}

// Preamble returns how long a frame is on the air before its first byte.
func (r Rate) Preamble() time.Duration {
	if r.DSSS {
		return 192 * time.Microsecond
	}
	if r.Streams > 0 {
		return time.Duration(32+4*r.Streams) * time.Microsecond
	}
	return 20 * time.Microsecond
}

// Airtime returns how long size bytes, which include the Overhead, are on the air.
func (s *Standard) Airtime(size int, r Rate) time.Duration {
	bits := float64(8 * size)
	if r.DSSS {
		return r.Preamble() + time.Duration(math.Ceil(bits/r.Mbit))*time.Microsecond
	}
	const serviceAndTailBits = 22
	preamble, symbol := r.Preamble(), 4.0 // microseconds
	if s.narrow {
		preamble, symbol = 560*time.Microsecond, 40
	}
	symbols := math.Ceil((bits + serviceAndTailBits) / (symbol * r.Mbit))
	return preamble + time.Duration(symbol*symbols)*time.Microsecond + s.extension
}

// AckRate returns the rate of the acknowledgement of a frame: the highest basic
// rate of the frame's modulation that is no higher than its own.
func (s *Standard) AckRate(frame Rate) (ack Rate) {
	for _, r := range s.Rates {
		if r.Basic && r.DSSS == frame.DSSS && r.Mbit <= cmp.Or(frame.Reference, frame.Mbit) {
			ack = r
		}
	}
	return ack
}
