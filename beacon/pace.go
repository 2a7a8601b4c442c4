// Package beacon decides when to send a HELLO, and what HELLOs say about each link.
package beacon

import (
	"cmp"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// From "A Location Based Routing Method for Irregular Mobile Ad Hoc Networks", section VI.
const (
	paperInterval = time.Second
	paperHold     = 2 * time.Second
)

const (
	// identityEvery is how many HELLOs go by between those with the node's name and address.
	identityEvery = 8
	// introductions is how many HELLOs in a row hold them after a greeting or a change, since one may be lost.
	introductions = 3
	// greeting is how long the neighbours of a starting node take to answer it, at most.
	greeting = 100 * time.Millisecond
)

// A Sender sends a node's HELLOs.
type Sender struct {
	node  *node.Node
	fill  func(*wire.Hello)
	timer *clock.Timer
	hello wire.Hello
	last  clock.Time

	interval time.Duration
	greeting time.Duration
	pace     func() time.Duration
	solicits int
	owed     int           // introductions
	identity wire.Identity // as of the last HELLO
}

// NewFixed returns a sender with the papers' steady pace. It has fill put the
// place and the links into each HELLO.
func NewFixed(n *node.Node, link node.Link, fill func(*wire.Hello)) *Sender {
	interval := cmp.Or(n.Experiment.HelloInterval, paperInterval)
	s := &Sender{node: n, fill: fill, greeting: greeting, pace: func() time.Duration { return interval }}
	s.timer = n.NewTimer(func() { link.Transmit(wire.Broadcast, s.append(link.NewFrame()), status.Hello) })
	return s
}

// Hold returns how long the paper modes keep a silent neighbour.
func Hold(n *node.Node) time.Duration { return cmp.Or(n.Experiment.HelloHold, paperHold) }

// Greet sends a HELLO soon, and asks the neighbours for theirs.
func (s *Sender) Greet() {
	s.solicits, s.interval = 1, 0
	s.sendSoon()
}

// Answer sends a HELLO soon, for a neighbour that asked.
func (s *Sender) Answer() {
	s.sendSoon()
	s.node.Greeted()
}

func (s *Sender) sendSoon() {
	s.owed = introductions
	s.timer.By(max(s.node.Now(), s.last.Add(s.greeting)).Add(s.node.Jitter(s.greeting)))
}

// Piggyback adds a HELLO to a frame in place of the next one, if that is nearly
// due. It is of use only where neighbours overhear unicasts.
func (s *Sender) Piggyback(f wire.Frame) wire.Frame {
	if s.node.Since(s.last) < s.interval/2 {
		return f
	}
	return s.append(f)
}

func (s *Sender) append(f wire.Frame) wire.Frame {
	introduce := s.next()
	b, start := f.Begin()
	if f = wire.End(s.hello.Append(b), start, wire.TypeHello); introduce {
		f = s.node.AppendIdentity(f)
	}
	return f
}

// next makes the next HELLO, and reports whether the node's identity should go with it.
func (s *Sender) next() (introduce bool) {
	n, h := s.node, &s.hello
	s.interval, s.last = s.pace(), n.Now()
	s.timer.After(s.interval*3/4 + n.Jitter(s.interval/2))

	h.Seq++
	h.Interval, h.Solicit, h.Links = s.interval, s.solicits > 0, h.Links[:0]
	s.solicits = max(0, s.solicits-1)
	s.fill(h)
	if s.identity != n.Identity() {
		s.identity, s.owed = n.Identity(), introductions
	}
	introduce, s.owed = s.owed > 0 || h.Seq%identityEvery == 0, max(0, s.owed-1)
	return introduce
}
