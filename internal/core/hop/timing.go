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

// Quick reports whether a confirmation has come sooner than a slow radio could have brought it.
func (c *Channel) Quick() bool { return c.sampled != 0 && c.overhead < slowChannel }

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
	if l.rtt.sample(took, idle); l.rtt.samples == 1 {
		for _, ln := range l.lanes {
			if ln != nil {
				ln.window = max(ln.window, l.firstWindow())
			}
		}
	}
	l.backlog = (l.backlog + max(0, took-l.rtt.least-l.jitter)*backlogPercent/100) / 2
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
	if l.channel.known() || l.channel.Wired && l.rtt.samples > 0 { // a wire is as long after a rest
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

// Way returns the round trip of a wire without its queues. A radio's is negligible.
func (l *ARQ) Way() time.Duration {
	if !l.channel.Wired {
		return 0
	}
	return l.rtt.least + l.jitter
}

// A spread is how much longer than its least a wire's round trip can be without any queue of ours.
type spread struct {
	jitter time.Duration
	last   time.Duration // the latest round trip
	noted  clock.Time
}

// jitterMemory is the time in which a jitter that no longer shows fades to about a third.
const jitterMemory = 30 * time.Second

// noteJitter takes a round trip. A cellular link's jumps about, and a few of its steps down span its jitter.
// A queue of ours steps down too as it drains, so no more is believed than about the round trip itself.
func (l *ARQ) noteJitter(took time.Duration, now clock.Time) {
	if !l.channel.Wired {
		return
	}
	l.jitter -= time.Duration(float64(l.jitter) * min(1, float64(now.Sub(l.noted))/float64(jitterMemory)))
	l.jitter = max(l.jitter, min(3*(l.last-took), l.rtt.least*5/4))
	l.last, l.noted = took, now
}

// firstWindow fills a long way at a modest rate. From minWindow that would take many round trips.
func (l *ARQ) firstWindow() int {
	const bytesPerSecond = 125_000
	return max(minWindow, int(l.Way().Seconds()*bytesPerSecond))
}

// Sound asks for an ack unless the round trip is known, so that the first packets on a long way are not taken for lost.
func (l *ARQ) Sound() {
	if l.rtt.samples == 0 && (l.sounded == 0 || l.node.Since(l.sounded) > maxTimeout) {
		l.sounded, l.sounding, l.pollDue = l.node.Now(), true, true
		l.owner.Wake()
	}
}
