package tcp

import (
	"math"
	"time"

	"terminode/internal/base/clock"
)

const cubicBeta, cubicC = 0.7, 0.4

// A cubic is RFC 9438's congestion control, with HyStart's test of delay.
type cubic struct {
	size, threshold float64
	peak            float64 // the window at the last loss
	epoch           clock.Time
}

// NewCubic returns the congestion control that Linux has by default.
func NewCubic() Control { return &cubic{size: initialWindow, threshold: maxWindow} }

func (k *cubic) window() float64 { return k.size }

func (k *cubic) pace() float64 { return math.Inf(1) }

func (k *cubic) acked(s sample) {
	if k.size < k.threshold {
		k.size += float64(s.segments)
		if k.peak == 0 && k.size > 16 && s.rtt > s.minRTT+min(max(s.minRTT/8, 4*time.Millisecond), 16*time.Millisecond) {
			k.threshold, k.peak, k.epoch = k.size, k.size, s.now
		}
		return
	}
	if s.recovering {
		return
	}
	const renoFriendly = 3 * (1 - cubicBeta) / (1 + cubicBeta)
	t := (s.now.Sub(k.epoch) + s.minRTT).Seconds() - math.Cbrt(max(0, k.peak-k.threshold)/cubicC)
	gap := k.peak + cubicC*t*t*t - k.size
	k.size = min(k.size+float64(s.segments)*max(renoFriendly, min(gap, k.size/2))/k.size, maxWindow)
}

func (k *cubic) lost(now clock.Time) {
	if k.size < k.peak {
		k.peak = k.size * (1 + cubicBeta) / 2
	} else {
		k.peak = k.size
	}
	k.size = max(2, k.size*cubicBeta)
	k.threshold, k.epoch = k.size, now
}

func (k *cubic) timedOut() { k.size = 1 }
