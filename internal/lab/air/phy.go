package air

import (
	"time"

	"terminode/internal/base/dot11"
	"terminode/internal/lab/scenario"
)

const cwMax = 1023

// captureRatio is how many times further away than the sender another
// transmitter must be for a frame to survive: 10 dB, with power falling as
// the fourth power of distance.
const captureRatio = 1.78

// A phy knows how long frames take.
type phy struct {
	*scenario.Radio
	standard         *dot11.Standard // 802.11b has the slot and the SIFS of 802.11g in an IBSS
	slot, sifs, difs time.Duration
	cwMin            int
	ack              time.Duration
}

func newPHY(r *scenario.Radio) phy {
	p := phy{Radio: r, standard: r.PHY(), cwMin: 15}
	p.slot, p.sifs, p.difs = p.standard.Slot, p.standard.SIFS, p.standard.DIFS()
	if r.Standard == scenario.Dot11b {
		p.cwMin = 31
	}
	p.ack = p.airtime(dot11.AckSize, r.BasicRate)
	return p
}

func (p *phy) airtime(size int, mbits float64) time.Duration {
	return p.standard.Airtime(size, dot11.Rate{Mbit: mbits, DSSS: p.Standard == scenario.Dot11b})
}

// timing returns how long a frame is on the air, and how long the medium is
// then kept for its acknowledgement.
func (p *phy) timing(to, size int) (airtime, reserved time.Duration) {
	if to == Broadcast {
		return p.airtime(size+dot11.Overhead, p.BroadcastRate), 0
	}
	return p.airtime(size+dot11.Overhead, p.Rate), p.sifs + p.ack
}
