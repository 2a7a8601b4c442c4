package air

import (
	"math"
	"time"

	"terminode/internal/lab/scenario"
)

// What 802.11b and 802.11g have in common. An IBSS may not use 802.11g's short slot.
const (
	slot  = 20 * time.Microsecond
	sifs  = 10 * time.Microsecond
	difs  = sifs + 2*slot
	cwMax = 1023

	macOverhead = 24 + 8 + 4 // header, LLC/SNAP and checksum
	ackSize     = 14
)

// captureRatio is how many times further away than the sender another
// transmitter must be for a frame to survive: 10 dB, with power falling as
// the fourth power of distance.
const captureRatio = 1.78

// A phy knows how long frames take.
type phy struct {
	*scenario.Radio
	cwMin int
	ack   time.Duration
}

func newPHY(r *scenario.Radio) phy {
	p := phy{Radio: r, cwMin: 15}
	if r.Standard == scenario.DSSS {
		p.cwMin = 31
	}
	p.ack = p.airtime(ackSize, r.BasicRate)
	return p
}

func (p *phy) airtime(size int, mbits float64) time.Duration {
	bits := float64(8 * size)
	if p.Standard == scenario.DSSS {
		const longPreamble = 192
		return time.Duration(longPreamble+math.Ceil(bits/mbits)) * time.Microsecond
	}
	const preamble, symbol, extension, serviceAndTailBits = 20, 4, 6, 22
	symbols := math.Ceil((bits + serviceAndTailBits) / (symbol * mbits))
	return time.Duration(preamble+symbol*symbols+extension) * time.Microsecond
}

// timing returns how long a frame is on the air, and how long the medium is
// then kept for its acknowledgement.
func (p *phy) timing(f *Frame) (airtime, reserved time.Duration) {
	if f.To == Broadcast {
		return p.airtime(len(f.Payload)+macOverhead, p.BasicRate), 0
	}
	return p.airtime(len(f.Payload)+macOverhead, p.Rate), sifs + p.ack
}
