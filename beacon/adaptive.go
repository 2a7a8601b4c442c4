package beacon

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/budget"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	startInterval = 250 * time.Millisecond
	busyInterval  = time.Second
	restInterval  = 8 * time.Second
	// quoteInterval keeps the quotes for streams fresh. News of them may go each newsGap, after a burst of newsBurst.
	quoteInterval = 2 * time.Second
	newsGap       = 200 * time.Millisecond
	newsBurst     = 4
	// longestInterval is about the most that a HELLO can announce.
	longestInterval = 25 * time.Second
	// crowd is the number of neighbours beyond which a node speaks less often.
	crowd = 20
	// stride is how many metres a moving node covers between HELLOs, where busyInterval allows.
	stride = 20
	// A node that is further than stray metres from where its last HELLO puts it sends another.
	stray = 40
	// startSolicits is how many of a starting node's HELLOs ask for answers, since some are lost.
	startSolicits = 2
	// The bytes of a sealed HELLO, and of each link in it.
	helloSize, linkSize = 60, 5
)

// An Adaptive sender doubles its interval while nothing changes, as Trickle
// (RFC 6206) does, and speeds up when something does.
type Adaptive struct {
	*Sender
	air   air
	rests bool

	hurried, paid clock.Time // when the next HELLO with news leaves, and when all so far are paid for
}

// air is the link layer, which adds the links to each HELLO.
type air interface {
	SendHello(h *wire.Hello, introduce bool)
	// Crowd returns the number of neighbours.
	Crowd() int
}

// NewAdaptive returns an adaptive sender. It has fill put the place into each HELLO.
func NewAdaptive(n *node.Node, air air, fill func(*wire.Hello)) *Adaptive {
	a := &Adaptive{Sender: &Sender{node: n, fill: fill, greeting: greeting}, air: air, rests: n.Experiment.Uses(node.HelloPacing)}
	a.pace = a.nextInterval
	a.timer = n.NewTimer(func() {
		a.greeting = a.stretch(greeting)
		air.SendHello(&a.hello, a.next())
	})
	return a
}

// Greet sends HELLOs in quick succession, and asks the neighbours for theirs.
func (a *Adaptive) Greet() {
	a.Sender.Greet()
	a.solicits = startSolicits
}

// stretch makes an interval grow with the crowd, so that HELLOs keep to their part of the air.
func (a *Adaptive) stretch(d time.Duration) time.Duration {
	neighbors := a.air.Crowd()
	least := budget.Hellos.Gap(helloSize+linkSize*len(a.hello.Links), neighbors+1)
	return min(longestInterval, max(least, d*time.Duration(max(crowd, neighbors))/crowd))
}

// busy is the interval while things change.
func (a *Adaptive) busy() time.Duration { return a.stretch(busyInterval) }

func (a *Adaptive) nextInterval() time.Duration {
	longest := restInterval
	if speed := a.node.Place.Velocity.Len(); speed > stride/restInterval.Seconds() {
		longest = time.Duration(stride / speed * float64(time.Second))
	}
	if len(a.hello.Quotes) > 0 {
		longest = min(longest, quoteInterval)
	}
	if !a.rests {
		longest = 0
	}
	return min(max(2*a.interval, a.stretch(startInterval)), max(longest, a.busy()))
}

// Hurry goes back to the pace for a neighbourhood that changes.
func (a *Adaptive) Hurry() {
	if busy := a.busy(); a.interval > busy {
		a.interval = busy / 2
		a.timer.By(max(a.node.Now(), a.last.Add(busy/2)).Add(a.node.Jitter(busy / 2)))
	}
}

// Soon sends the next HELLO as early as the crowd allows, since it has news.
func (a *Adaptive) Soon() {
	now, gap := a.node.Now(), a.stretch(newsGap)
	if now < a.hurried {
		return
	}
	a.hurried = max(now, a.paid.Add(-newsBurst*gap)).Add(a.node.Jitter(gap / 8))
	a.paid, a.interval = max(a.paid, now).Add(gap), min(a.interval, a.busy()/2)
	a.timer.By(a.hurried)
}

// Moved hurries the next HELLO if the last one no longer tells where the node is.
func (a *Adaptive) Moved() {
	told, place := a.hello.Place, a.node.Place
	if told.Known != place.Known || place.Known && geo.Distance(told.After(a.node.Since(a.last).Seconds()), place.Point) > stray {
		a.Hurry()
	}
}
