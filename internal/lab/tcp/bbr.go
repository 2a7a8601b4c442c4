package tcp

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
)

const (
	startupGain    = 2.885
	minWindow      = 4
	quantum        = 6 // segments beyond the estimate, for the bursts of offloading
	rttLifetime    = 10 * time.Second
	rttProbe       = 200 * time.Millisecond
	maxAggregation = 100 * time.Millisecond
)

var probeGains = [...]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}

type bbrMode uint8

const (
	startup bbrMode = iota
	drain
	probeBandwidth
	probeRTT
)

// A bbr follows Cardwell et al., "BBR: Congestion-Based Congestion Control", with Linux's allowance for bunched acknowledgements.
type bbr struct {
	mode  bbrMode
	phase int // of probeGains
	since clock.Time
	size  float64
	saved float64 // the window before a timeout or a probe of the round trip

	round, roundEnd int
	rates, bunches  [10]float64 // the highest of each recent round
	plateau         float64     // the rate that startup tries to outgrow
	flatRounds      int
	rtt             time.Duration
	rttAt           clock.Time
	bunchFrom       clock.Time
	bunch           float64
}

// NewBBR returns version 1 of BBR.
func NewBBR() Control { return &bbr{size: initialWindow} }

func (b *bbr) rate() float64 { return slices.Max(b.rates[:]) }

func (b *bbr) filled() bool { return b.flatRounds >= 3 }

func (b *bbr) inFlight(gain float64) float64 { return gain*b.rate()*b.rtt.Seconds() + quantum }

func (b *bbr) window() float64 { return b.size }

func (b *bbr) pace() float64 {
	switch {
	case b.rate() == 0:
		return math.Inf(1)
	case b.mode == startup:
		return startupGain * max(b.rate(), initialWindow/b.rtt.Seconds())
	case b.mode == drain:
		return b.rate() / startupGain
	case b.mode == probeRTT:
		return b.rate()
	}
	return 0.99 * probeGains[b.phase] * b.rate()
}

func (b *bbr) acked(s sample) {
	b.estimate(s)
	b.advance(s)
	if b.mode == probeRTT {
		b.size = min(b.size+float64(s.segments), minWindow)
		return
	}
	if !s.recovering {
		b.size, b.saved = max(b.size, b.saved), 0
	}
	b.size += float64(s.segments)
	if b.filled() {
		b.size = min(b.size, b.inFlight(2)+min(slices.Max(b.bunches[:]), b.rate()*maxAggregation.Seconds()))
	} else {
		b.size = min(b.size, max(initialWindow, b.inFlight(startupGain)))
	}
	b.size = min(max(b.size, minWindow), maxWindow)
}

func (b *bbr) estimate(s sample) {
	if s.deliveredBefore >= b.roundEnd {
		if b.flatRounds++; !b.filled() && b.rate() >= 1.25*b.plateau {
			b.plateau, b.flatRounds = b.rate(), 0
		}
		b.round, b.roundEnd = (b.round+1)%len(b.rates), s.delivered
		b.rates[b.round], b.bunches[b.round] = 0, 0
	}
	b.rates[b.round] = max(b.rates[b.round], s.rate)

	expected := b.rate() * s.now.Sub(b.bunchFrom).Seconds()
	if b.bunch <= expected {
		b.bunch, b.bunchFrom, expected = 0, s.now, 0
	}
	b.bunch += float64(s.segments)
	b.bunches[b.round] = max(b.bunches[b.round], min(b.bunch-expected, b.size))

	stale := b.rtt > 0 && s.now.Sub(b.rttAt) > rttLifetime
	if b.rtt == 0 || s.rtt < b.rtt || stale {
		b.rtt, b.rttAt = s.rtt, s.now
	}
	if stale && b.mode != probeRTT {
		b.mode, b.since, b.saved = probeRTT, s.now, b.size
	}
}

func (b *bbr) advance(s sample) {
	pipe, lasted := float64(s.inPipe), s.now.Sub(b.since)
	switch gain := probeGains[b.phase]; {
	case b.mode == startup && b.filled():
		b.mode = drain
	case b.mode == drain && pipe <= b.inFlight(1):
		b.mode, b.phase, b.since = probeBandwidth, 2, s.now
	case b.mode == probeRTT && pipe > minWindow:
		b.since = s.now
	case b.mode == probeRTT && lasted > rttProbe:
		if b.mode, b.phase, b.since, b.rttAt = probeBandwidth, 2, s.now, s.now; !b.filled() {
			b.mode = startup
		}
	case b.mode != probeBandwidth:
	case lasted > b.rtt && (gain <= 1 || s.recovering || pipe+float64(s.segments) >= b.inFlight(gain)), gain < 1 && pipe <= b.inFlight(1):
		b.phase, b.since = (b.phase+1)%len(probeGains), s.now
	}
}

func (b *bbr) lost(clock.Time) {}

func (b *bbr) timedOut() { b.size, b.saved = 1, max(b.size, b.saved) }
