package air

import (
	"time"

	"terminode/internal/base/dot11"
	"terminode/internal/lab/scenario"
)

// What 802.11b and 802.11g have in common. An IBSS may not use 802.11g's short slot.
const (
	slot  = 20 * time.Microsecond
	sifs  = 10 * time.Microsecond
	difs  = sifs + 2*slot
	cwMax = 1023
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
	if r.Standard == scenario.Dot11b {
		p.cwMin = 31
	}
	p.ack = p.airtime(dot11.AckSize, r.BasicRate)
	return p
}

func (p *phy) airtime(size int, mbits float64) time.Duration {
	return dot11.G.Airtime(size, dot11.Rate{Mbit: mbits, DSSS: p.Standard == scenario.Dot11b})
}

// timing returns how long a frame is on the air, and how long the medium is
// then kept for its acknowledgement.
func (p *phy) timing(to, size int) (airtime, reserved time.Duration) {
	if to == Broadcast {
		return p.airtime(size+dot11.Overhead, p.BroadcastRate), 0
	}
	return p.airtime(size+dot11.Overhead, p.Rate), sifs + p.ack
}
