package hop

import "time"

const (
	minTimeout  = 20 * time.Millisecond
	coldTimeout = 80 * time.Millisecond // while nothing is known of the channel
	maxTimeout  = 2 * time.Second
	maxBackOff  = 4 // doublings
	// On a crowded channel delays have a long tail. The timeout is stretched there,
	// because each retry of a packet that was only late makes others later.
	crowdedStretch = 3

	// quickest is what a confirmation takes at most on an idle channel.
	quickest = 2 * time.Millisecond
	// A channel is slow if the quickest of slowSamples or more took slowChannel.
	// Acks are a large part of the load there.
	slowChannel = time.Millisecond
	slowSamples = 6
	// The channel is busy while confirmations take busyDelay longer than they can.
	// A slow one has no reserve and tips over sooner.
	busyDelay     = 40 * time.Millisecond
	slowBusyDelay = 6 * time.Millisecond
	busyMemory    = 3 * time.Second
)

// A roundTrip estimates how long a confirmation takes, after RFC 6298.
type roundTrip struct {
	mean, spread, least time.Duration
	samples             int // up to slowSamples
}

func (r *roundTrip) sample(d time.Duration) {
	if r.samples == 0 {
		*r = roundTrip{d, d / 2, min(d, quickest), 1}
		return
	}
	// Samples can be seconds apart, so a handshake or a burst that is over must be forgotten in a few.
	if d < r.mean/8 {
		r.mean, r.spread = r.mean/2, r.spread/2
	}
	r.samples = min(r.samples+1, slowSamples)
	r.spread += ((d - r.mean).Abs() - r.spread) / 4
	r.mean += (d - r.mean) / 8
	r.least = min(d, r.least+(min(d, 8*r.least)-r.least)/4096) // creeps up, for a link that has become slower
}

func (r *roundTrip) bound() time.Duration { return r.mean + 4*r.spread }

func (r *roundTrip) slow() bool { return r.samples == slowSamples && r.least >= slowChannel }

// Busy reports whether the channel is so loaded that extra frames do more harm than good.
func (s *Service) Busy() bool {
	delay := busyDelay
	if s.rtt.slow() {
		delay = slowBusyDelay
	}
	return s.rtt.mean > s.rtt.least+delay && s.node.Since(s.sampled) < busyMemory
}

func (s *Service) crowded() bool { return s.rtt.slow() && s.Busy() }

func (s *Service) retransmitTimeout(l *link) time.Duration {
	if s.sampled == 0 || s.node.Since(s.sampled) > busyMemory {
		return min(coldTimeout<<l.backOff, maxTimeout)
	}
	usual := max(l.rtt.bound(), s.rtt.bound())
	if s.crowded() {
		usual *= crowdedStretch
	}
	return min(minTimeout<<l.backOff+usual, maxTimeout)
}
