// Package dot11 has the rates and the timing of 802.11a and 802.11g in an IBSS.
package dot11

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// The sizes of what 802.11 adds, in bytes.
const (
	Overhead = 24 + 8 + 4 // header, LLC/SNAP and checksum
	AckSize  = 14
)

// A Rate is a bit rate with its modulation.
type Rate struct {
	Mbit  float64
	DSSS  bool // one of 802.11b's, not OFDM
	Basic bool // every radio has it, so acknowledgements may use it
}

// A Standard is a physical layer.
type Standard struct {
	Name       string
	Slot, SIFS time.Duration
	Rates      []Rate // the most robust first

	extension time.Duration // of silence after each OFDM frame
}

var (
	dsss = []Rate{{1, true, true}, {2, true, true}, {5.5, true, true}, {11, true, true}}
	ofdm = []Rate{{Mbit: 6, Basic: true}, {Mbit: 9}, {Mbit: 12, Basic: true}, {Mbit: 18}, {Mbit: 24, Basic: true}, {Mbit: 36}, {Mbit: 48}, {Mbit: 54}}
)

// The standards. An IBSS may not use 802.11g's short slot.
var (
	A = &Standard{"802.11a", 9 * time.Microsecond, 16 * time.Microsecond, ofdm, 0}
	G = &Standard{"802.11g", 20 * time.Microsecond, 10 * time.Microsecond, append(dsss, ofdm...), 6 * time.Microsecond}
)

// Named returns the standard with a name such as "802.11a".
func Named(name string) (*Standard, error) {
	for _, s := range []*Standard{A, G} {
		if s.Name == name {
			return s, nil
		}
	}
	return nil, fmt.Errorf("%q is not one of %s, %s", name, A.Name, G.Name)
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

// DIFS is how long the medium must have been free before a back-off counts down.
func (s *Standard) DIFS() time.Duration { return s.SIFS + 2*s.Slot }

// Preamble returns how long a frame is on the air before its first byte.
func (r Rate) Preamble() time.Duration {
	if r.DSSS {
		return 192 * time.Microsecond
	}
	return 20 * time.Microsecond
}

// Airtime returns how long size bytes, which include the Overhead, are on the air.
func (s *Standard) Airtime(size int, r Rate) time.Duration {
	bits := float64(8 * size)
	if r.DSSS {
		return r.Preamble() + time.Duration(math.Ceil(bits/r.Mbit))*time.Microsecond
	}
	const symbol, serviceAndTailBits = 4, 22
	symbols := math.Ceil((bits + serviceAndTailBits) / (symbol * r.Mbit))
	return r.Preamble() + time.Duration(symbol*symbols)*time.Microsecond + s.extension
}

// AckRate returns the rate of the acknowledgement of a frame: the highest basic
// rate of the frame's modulation that is no higher than its own.
func (s *Standard) AckRate(frame Rate) (ack Rate) {
	for _, r := range s.Rates {
		if r.Basic && r.DSSS == frame.DSSS && r.Mbit <= frame.Mbit {
			ack = r
		}
	}
	return ack
}
