package wire

import "math"

// A Rate is a link's bit rate, in eighths of a doubling from 1/8 Mbit/s. Zero is not known.
type Rate uint8

const (
	maxRate Rate = 127

	// A frame costs frameTime for its preamble, contention and 802.11 ACK, and its
	// MAC header on top. Links beyond legacyRate share that out over several frames.
	frameTime  = 170.0 // µs
	macHeader  = 36
	legacyRate = 54.0
)

var megabits = func() (table [maxRate + 1]float64) {
	for r := 1; r < len(table); r++ {
		table[r] = math.Exp2(float64(r)/8 - 3)
	}
	return table
}()

// RateOf returns the Rate nearest to some Mbit/s.
func RateOf(mbits float64) Rate {
	if !(mbits > 0) {
		return 0
	}
	return Rate(max(1, min(math.Round(8*(math.Log2(mbits)+3)), float64(maxRate))))
}

// Mbits returns the rate in Mbit/s.
func (r Rate) Mbits() float64 { return megabits[r&maxRate] }

// Airtime returns the microseconds for which a unicast of some bytes takes the air, at some Mbit/s.
func Airtime(size int, mbits float64) float64 {
	return frameTime*min(1, legacyRate/mbits) + float64(8*(size+macHeader))/mbits
}

// BroadcastAirtime is Airtime for a frame that nobody acknowledges.
func BroadcastAirtime(size int, mbits float64) float64 {
	const acknowledgement = 50
	return Airtime(size, mbits) - acknowledgement*min(1, legacyRate/mbits)
}

// MbitsFor is the inverse of Airtime.
func MbitsFor(size int, microseconds float64) float64 {
	bits := float64(8 * (size + macHeader))
	if microseconds > Airtime(size, legacyRate) {
		return bits / (microseconds - frameTime)
	}
	return (bits + frameTime*legacyRate) / max(microseconds, 1)
}
