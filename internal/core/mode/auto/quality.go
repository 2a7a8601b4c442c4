package auto

import (
	"math"
	"time"

	"terminode/internal/wire"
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
	busyDistrust = 0.7
	distrust     = 0.4
	forgiveness  = 2.0 / 3
	healing      = 20 * time.Second

	// After maxMisses failed hops in a row a neighbour is left alone until it is heard again.
	maxMisses = 4

	// A link fades by a factor of e for each fade times reach that it is stretched beyond what was seen.
	fade = 0.04
)

// assess works out where a neighbour is now, and how good the link to it is.
func (f *forwarder) assess(nb *neighbor) {
	n, l := f.node, &nb.State
	l.at = nb.Space.Add(l.velocity.Scale(min(n.Since(nb.Heard), horizon).Seconds()))
	if l.misses >= maxMisses {
		l.quality = 0
		return
	}
	l.quality = 1
	if f.uses.linkQuality {
		inbound := unheard
		if nb.Reception.Heard() {
			inbound = nb.Reception.Cautious()
		}
		l.quality = math.Pow(inbound*max(l.outbound, unheard/4), retryDiscount)
	}
	l.quality *= nb.Reception.Presence(n.Now(), l.spoke) * f.trust(l)
	if l.distance > 0 && isExact(n.Place) {
		if over := f.here.Distance(l.at) - max(l.distance, f.reach); over > 0 {
			l.quality *= max(weak, math.Exp(-over/(fade*f.reach)))
		}
	}
}

func (f *forwarder) trust(l *link) float64 {
	if l.doubt == 0 {
		return 1
	}
	return 1 - l.doubt*math.Exp(-f.node.Since(l.doubted).Seconds()/healing.Seconds())
}

// Result counts unicasts, because HELLOs go at a lower rate and prove no link.
func (f *forwarder) Result(to wire.ID, confirmed bool) {
	if confirmed {
		f.earn()
	}
	nb := f.table.Get(to)
	if nb == nil {
		return
	}
	l := &nb.State
	if l.misses++; confirmed {
		l.spoke, l.misses = f.node.Now(), 0
	}
	switch trust := f.trust(l); {
	case confirmed && trust == 1:
		return
	case confirmed && f.hops.Busy():
		l.doubt = 0
	case confirmed:
		l.doubt = (1 - trust) * forgiveness
	case f.hops.Busy():
		l.doubt = 1 - trust*busyDistrust
	default:
		l.doubt = 1 - trust*distrust
	}
	if l.doubt < hopeless {
		l.doubt = 0
	}
	l.doubted = f.node.Now()
	f.assess(nb)
}

// roundTrip returns the chance that a frame gets to the neighbour and one comes back.
func roundTrip(nb *neighbor) float64 {
	q := nb.State.quality
	return q * q * math.Sqrt(q) // undoes retryDiscount
}

// measured is roundTrip without the caution about new links, which would make a
// flawless one look poor to an operator.
func measured(nb *neighbor) float64 {
	if !nb.Reception.Heard() {
		return roundTrip(nb)
	}
	return min(1, roundTrip(nb)*nb.Reception.Share(nb.Heard)/nb.Reception.Cautious())
}
