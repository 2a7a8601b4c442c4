package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/rtt"
)

const (
	minTimeout  = 55 * time.Millisecond  // a large frame's retries can take that long
	coldTimeout = 115 * time.Millisecond // while nothing is known of the channel
	maxTimeout  = 2 * time.Second
	maxBackOff  = 4 // doublings
	// quickest is what a confirmation takes at most on an idle radio channel.
	quickest = 2 * time.Millisecond
	// A channel is slow if the quickest of slowSamples or more had an overhead of slowChannel.
	// Acks are a large part of the load there.
	slowChannel = time.Millisecond
	slowSamples = 6
	ofdmMbits   = 6
	// The channel is busy while confirmations take busyDelay longer than they can.
	// A slow one has no reserve and tips over sooner.
	busyDelay     = 40 * time.Millisecond
	slowBusyDelay = 6 * time.Millisecond
	// On a crowded channel, which is both, a needless retry does most harm. Timeouts are crowdedStretch times as long.
	crowdedStretch = 3
	busyMemory     = 3 * time.Second
)

const (
	// Of the time by which a confirmation is late, backlogPercent is put down to the packet's own wait in the driver.
	backlogPercent = 70
	// A guess at that is kept under maxBacklog and for backlogMemory, lest it have every packet dropped and never be corrected.
	maxBacklog    = 150 * time.Millisecond
	backlogMemory = time.Second
)

// A roundTrip is how long a confirmation takes.
type roundTrip struct {
	rtt.Estimator
	least   time.Duration
	samples int // up to slowSamples
}

// sample takes one round trip. Of the first, no more than idle is put down to the way itself.
func (r *roundTrip) sample(d, idle time.Duration) {
	if r.samples == 0 {
		r.least = min(d, idle)
	}
	// Samples can be seconds apart, so a handshake or a burst that is over must be forgotten in a few.
	if d < r.Smoothed/8 {
		r.Halve(1, 0)
	}
	r.Sample(d)
	r.samples = min(r.samples+1, slowSamples)
	r.least = min(d, r.least+(min(d, 8*r.least)-r.least)/4096) // creeps up, for a link that has become slower
}

// A Channel is what the links of one interface share: the air, and the driver's queue.
type Channel struct {
	// Wired says that there is no air. A long round trip is then a long way, and no sign of load.
	Wired bool

	clock   *clock.Clock
	rtt     roundTrip
	sampled clock.Time
	// overhead is the least by which a confirmation has taken longer than its packet would at ofdmMbits.
	overhead time.Duration
	timings  int // up to channelTimed
}

// NewChannel returns a channel of which nothing is known.
func NewChannel(c *clock.Clock) *Channel { return &Channel{clock: c} }

func (c *Channel) slow() bool { return c.rtt.samples == slowSamples && c.overhead >= slowChannel }

func (c *Channel) known() bool { return c.sampled != 0 && c.clock.Since(c.sampled) < busyMemory }

// Busy reports whether the channel is so loaded that extra frames do more harm than good.
func (c *Channel) Busy() bool {
	delay := busyDelay
	if c.slow() {
		delay = slowBusyDelay
	}
	return !c.Wired && c.rtt.Smoothed > c.rtt.least+delay && c.known()
}

func (c *Channel) crowded() bool { return c.slow() && c.Busy() }

func (l *ARQ) sample(took time.Duration, size int) {
	took = max(took, time.Microsecond)
	if over := took - time.Duration(8*size/ofdmMbits)*time.Microsecond; l.channel.sampled == 0 || over < l.channel.overhead {
		l.channel.overhead = over
	}
	idle := quickest
	if l.channel.Wired {
		idle = took
	}
	l.rtt.sample(took, idle)
	l.backlog = (l.backlog + (took-l.rtt.least)*backlogPercent/100) / 2
	l.channel.rtt.sample(took, idle)
	l.channel.sampled = l.node.Now()
}

// Backlog returns how long a packet that leaves now is likely to wait in the driver.
func (l *ARQ) Backlog() time.Duration {
	if l.node.Since(l.confirmed) > backlogMemory {
		return 0
	}
	return min(l.backlog, maxBacklog)
}

func (l *ARQ) retransmitTimeout() time.Duration {
	usual := coldTimeout - minTimeout
	if l.channel.known() {
		usual = max(l.rtt.Bound(), l.channel.rtt.Bound())
	}
	if l.channel.crowded() {
		usual *= crowdedStretch
	}
	least := minTimeout << l.backOff
	if l.polls > 0 { // all the polls must fit into the half second that a dead relay may cost
		least = minTimeout
	}
	return min(least+usual+usual*time.Duration(l.backOff)/2, maxTimeout)
}
