package neighbor

import (
	"cmp"
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

// Link qualities.
const (
	Excellent = 0.7 // its packets may wait for their confirmation
	Good      = 0.6
	Fair      = 0.3
	Weak      = 0.1  // still better than a search
	Hopeless  = 0.01 // not even that
)

const (
	// unheard stands in for a direction of a link that no HELLO has measured.
	unheard = 0.25
	// A link's quality is its round trip's chance to this power: the geometric
	// mean of both directions, and a little more because the MAC retries unicasts.
	retryDiscount = 0.4
	// A failed hop multiplies trust by distrust, or by busyDistrust when the
	// channel may be to blame. A confirmed one multiplies doubt by forgiveness,
	// and time heals the rest.
	busyDistrust = 0.85
	distrust     = 0.4
	forgiveness  = 2.0 / 3
	healing      = 20 * time.Second
	// One loss counts for half among so many packets that arrived within about creditMemory.
	halfBlame    = 8
	creditMemory = 500 * time.Millisecond

	// A packet is lost only when the MAC's every try has failed, so a little loss stands for many retries.
	// It is a mean over lossPackets, which also fades over lossMemory.
	lossStrain  = 25
	lossPackets = 256
	lossMemory  = 30 * time.Second

	// After maxMisses failed hops in a row a link is left alone until it is heard again.
	maxMisses = 4

	// A link fades by a factor of e for each fade times reach that it is stretched beyond what was seen.
	fade = 0.04
	// horizon bounds how far a silent neighbour is moved on by its velocity.
	horizon = 10 * time.Second

	// Another link to the same neighbour takes over when a full frame costs switchBelow times as much there.
	switchBelow = 0.8
)

// trust is what unicasts have shown of a link. HELLOs go at a lower rate and prove nothing.
type trust struct {
	misses   float64 // failed hops since it spoke, each by its surprise
	doubt    float64 // 1 - trust, as of doubted
	doubted  clock.Time
	credit   float64 // packets confirmed lately, as of credited
	credited clock.Time
	loss     float64 // the share of packets lost in the long run, as of credited
}

// A record is the mean of what a link's last recordHellos have said of its quality.
type record struct {
	mean   float64
	hellos int
}

const recordHellos = 32

func (r *record) add(quality float64) {
	const cautious = 3 // the first few understate any link
	r.hellos = min(r.hellos+1, recordHellos)
	r.mean += (quality - r.mean) / float64(max(1, r.hellos-cautious))
}

// assess works out where a neighbour is now, how good its links are, and which is the best.
func (t *Table) assess(nb *Node) {
	nb.At = nb.space.Add(nb.velocity.Scale(min(t.node.Since(nb.Heard), horizon).Seconds()))
	distance := 0.0
	if nb.Place.Exact() && t.node.Place().Exact() {
		distance = t.Here.Distance(nb.At)
	}
	best, least := nb.Links[0], math.Inf(1)
	for _, l := range nb.Links {
		t.judge(l, distance)
		l.Mbits, l.strain = t.rate(l, distance), 1+lossStrain*t.loss(l)
		if cost := l.rank(); cost < least {
			best, least = l, cost
		}
	}
	nb.Best, nb.Quality = best, best.Quality
}

// rank orders the links to one neighbour. However cheap a cable is, one that is in doubt gives way to a sound radio.
func (l *Link) rank() float64 {
	const inDoubt = 1e4
	cost := l.cost(wire.MTU)
	if l.misses > 0 || l.Quality < Fair {
		cost *= inDoubt
	}
	if l == l.Node.Best {
		cost *= switchBelow
	}
	return cost
}

func (t *Table) judge(l *Link, distance float64) {
	byHellos, bySpan, left := t.byHellos(l), 1.0, 1.0
	if t.measures {
		bySpan = l.bySpan(distance)
	}
	if over := distance - max(l.distance, t.Reach); l.distance > 0 && over > 0 {
		left = max(Weak, math.Exp(-over/(fade*t.Reach)))
	}
	l.steady = min(cmp.Or(l.record.mean, byHellos), bySpan) * left
	// The distance is only foreseen, so by itself it leaves a link as a last resort.
	l.caution = min(1, max(bySpan/byHellos, Weak/left))
	l.Quality = byHellos * l.caution * left * l.reception.Presence(t.node.Now(), l.spoke) * t.trust(l)
	if l.misses >= maxMisses || !l.Port.Up {
		l.Quality = 0
	}
}

func (t *Table) byHellos(l *Link) float64 {
	if !t.measures {
		return 1
	}
	inbound := unheard
	if l.reception.Heard() {
		inbound = l.reception.Cautious()
	}
	return math.Pow(inbound*cmp.Or(l.outbound, unheard), retryDiscount)
}

func (t *Table) trust(l *Link) float64 {
	if l.doubt == 0 || l.misses > 0 { // time heals nothing while the link stays silent
		return 1 - l.doubt
	}
	return 1 - l.doubt*math.Exp(-t.node.Since(l.doubted).Seconds()/healing.Seconds())
}

func (t *Table) credit(l *Link) float64 {
	return l.credit * math.Exp(-t.node.Since(l.credited).Seconds()/creditMemory.Seconds())
}

func (t *Table) loss(l *Link) float64 {
	if l.loss == 0 {
		return 0
	}
	return l.loss * math.Exp(-t.node.Since(l.credited).Seconds()/lossMemory.Seconds())
}

// Confirmed records that some packets have crossed a link.
func (t *Table) Confirmed(l *Link, packets int) {
	l.credit, l.loss, l.credited = t.credit(l)+float64(packets), t.loss(l)*math.Exp(-float64(packets)/lossPackets), t.node.Now()
	switch {
	case l.doubt == 0:
	case l.Port.Channel.Busy():
		t.setDoubt(l, 0)
	default:
		t.setDoubt(l, (1-t.trust(l))*math.Pow(forgiveness, float64(packets)))
	}
}

// Lost records that an ack showed a gap. In a stream that otherwise arrives, that says little.
func (t *Table) Lost(l *Link, packets int) {
	t.blame(l, float64(packets)/(float64(packets)+t.credit(l)/halfBlame))
}

// surprise weighs a failure. On a link that is known to lose most frames it is no news, and that may be the only way.
func (t *Table) surprise(l *Link) float64 {
	if !l.reception.Heard() {
		return 1
	}
	return min(1, t.byHellos(l)/Excellent)
}

// Silent records that some calls in a row had no answer.
func (t *Table) Silent(l *Link, calls int) {
	l.misses += float64(calls) * t.surprise(l)
	t.blame(l, t.surprise(l))
}

// Silent reports whether the neighbour has left a call unanswered, and sent nothing since.
func (nb *Node) Silent() bool { return nb.Best.misses > 0 }

func (t *Table) blame(l *Link, share float64) {
	l.loss += 1.0 / lossPackets
	factor := distrust
	if l.Port.Channel.Busy() {
		factor = busyDistrust
	}
	t.setDoubt(l, 1-t.trust(l)*(1-share*(1-factor)))
}

func (t *Table) setDoubt(l *Link, doubt float64) {
	if l.doubt, l.doubted = doubt, t.node.Now(); doubt < Hopeless {
		l.doubt = 0
	}
	t.assess(l.Node)
}

// RoundTrip returns the chance that a frame gets to the neighbour and one comes back.
func (l *Link) RoundTrip() float64 { return roundTrip(l.Quality) }

func roundTrip(quality float64) float64 { return quality * quality * math.Sqrt(quality) } // undoes retryDiscount

// Measured is RoundTrip without the caution about new and long links, which would make a
// flawless one look poor to an operator.
func (l *Link) Measured() float64 {
	if !l.reception.Heard() {
		return l.RoundTrip()
	}
	return min(1, roundTrip(l.Quality/l.caution)*l.reception.Last()/l.reception.Cautious())
}
