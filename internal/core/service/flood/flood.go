// Package flood carries a message to every node, or to every node in a region.
package flood

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// memory is from "A Location Based Routing Method for Irregular Mobile Ad Hoc Networks", section VI.
	memory     = 30 * time.Second
	maxSeen    = 4096
	maxWaiting = 64
	maxSenders = 32
	// jitter keeps neighbours that heard one frame from all repeating it at once.
	jitter = 10 * time.Millisecond
	// With a Guide a node sends up to maxCopies, copyGap apart, where links are poor.
	// Floods are crowding the channel when more than lightLoad were heard within about loadMemory.
	lightLoad  = 8
	loadMemory = 5 * time.Second
	maxCopies  = 3
	copyGap    = 25 * time.Millisecond
)

// A Listener takes each flood once, and reports whether it should go on. It must not keep f.
type Listener interface {
	Hear(f *wire.Flood) (pass bool, err error)
}

// A Guide is a forwarding mode that knows enough of its neighbours to steer floods.
type Guide interface {
	// Heard sees every copy. It adds the last link to f.Cost, and returns how
	// long to wait before repeating the flood.
	Heard(from wire.ID, f *wire.Flood, first bool) time.Duration
	// Needed reports whether a repeat would reach anyone that the senders, and
	// the copies that this node has sent, are likely to have missed.
	Needed(f *wire.Flood, senders []wire.ID, sent int) bool
}

// A Service floods for one node.
type Service struct {
	Guide Guide // optional

	node      *node.Node
	seq       uint16
	link      node.Link
	listener  Listener
	seen      *table.Table[key, *repeat]
	waiting   int
	load      fading // floods heard
	air, rush fading // the seconds of air that floods take
	repeats   table.Bucket
	extras    table.Bucket // second and third copies, which must not feed on the loss that floods cause
}

type key struct {
	origin wire.ID
	seq    uint16
}

// A repeat is a flood that waits to be sent on.
type repeat struct {
	flood   wire.Flood
	senders []wire.ID
	sent    int
}

// New returns the flooding service of a node.
func New(n *node.Node, link node.Link, listener Listener) *Service {
	return &Service{
		node:     n,
		seq:      uint16(n.Rand.Uint32()),
		link:     link,
		listener: listener,
		seen:     table.New[key, *repeat](&n.Clock, maxSeen, memory),
		load:     fading{memory: loadMemory},
		air:      fading{memory: budgetMemory},
		rush:     fading{memory: rushMemory},
		repeats:  table.Bucket{Every: 10 * time.Millisecond, Burst: 256},
		extras:   table.Bucket{Every: 2 * time.Second, Burst: 8},
	}
}

// Stretch lengthens a wait for the next flood while there are many. Every node
// hears them all, so together they keep floods to a share of the channel.
func (s *Service) Stretch(wait time.Duration) time.Duration {
	const maxStretch = 8
	crowding := s.load.value(s.node.Now()) / lightLoad
	return time.Duration(float64(wait) * max(1, min(crowding*crowding, maxStretch)))
}

// Start sends a new flood at once: what can wait takes a Turn first. A TTL of zero becomes the largest.
func (s *Service) Start(f wire.Flood) {
	s.seq++
	f.Origin, f.Seq = s.node.ID, s.seq
	if f.TTL == 0 {
		f.TTL = wire.MaxTTL
	}
	s.transmit(&f)
	s.charge(len(f.Payload), f.TTL == 1)
	if s.Guide != nil {
		slot, _ := s.seen.Touch(key{f.Origin, f.Seq})
		s.schedule(slot, &repeat{flood: f, sent: 1}, copyGap)
	}
}

func (s *Service) transmit(f *wire.Flood) {
	class := status.Location
	if f.Topic == wire.TopicGateway || f.Topic == wire.TopicWatch {
		class = status.Service
	}
	b, start := s.link.NewFrame().Begin()
	s.link.Transmit(wire.Broadcast, wire.End(f.Append(b), start, wire.TypeFlood), class)
}

// Receive takes the body of a TypeFlood message.
func (s *Service) Receive(from wire.ID, body []byte) error {
	var f wire.Flood
	if err := f.Parse(body); err != nil {
		return err
	}
	if f.Origin == s.node.ID {
		if slot := s.seen.Get(key{f.Origin, f.Seq}); slot != nil {
			(*slot).heardAgain(from, &f)
		}
		return nil
	}
	f.Hops, f.TTL = min(f.Hops, math.MaxUint8-1)+1, max(f.TTL, 1)-1
	slot, first := s.seen.Touch(key{f.Origin, f.Seq})
	var wait time.Duration
	if s.Guide != nil {
		wait = s.Guide.Heard(from, &f, first)
	} else if first {
		wait = s.node.Jitter(jitter)
	}
	if !first {
		(*slot).heardAgain(from, &f)
		return nil
	}
	s.load.add(s.node.Now(), 1)
	s.charge(len(f.Payload), f.Hops == 1 && f.TTL == 0)
	if pass, err := s.listener.Hear(&f); err != nil || !pass {
		return err
	}
	// A node without a position cannot tell, and may be the only way through.
	if place := s.node.Place; f.TTL > 0 && (!place.Known || f.Region.Contains(place.Point)) {
		s.schedule(slot, &repeat{flood: f, senders: []wire.ID{from}}, wait)
	}
	return nil
}

func (r *repeat) heardAgain(from wire.ID, f *wire.Flood) {
	if r == nil {
		return
	}
	if len(r.senders) < maxSenders {
		r.senders = append(r.senders, from)
	}
	if f.Cost < r.flood.Cost {
		r.flood.Cost, r.flood.Hops, r.flood.Wired = f.Cost, f.Hops, f.Wired
	}
}

func (s *Service) schedule(slot **repeat, r *repeat, wait time.Duration) {
	if s.waiting >= maxWaiting || !s.repeats.Take(s.node.Now()) {
		s.node.Count(drop.RateLimited)
		return
	}
	r.flood.Payload = slices.Clone(r.flood.Payload)
	*slot = r
	s.waiting++
	var timer *clock.Timer
	timer = s.node.NewTimer(func() {
		if s.repeat(r) {
			timer.After(copyGap + s.node.Jitter(copyGap))
			return
		}
		*slot = nil
		s.waiting--
	})
	timer.After(wait)
}

// repeat sends a copy if it is needed, and reports whether to think again later.
func (s *Service) repeat(r *repeat) (again bool) {
	if s.Guide != nil && !s.Guide.Needed(&r.flood, r.senders, r.sent) {
		return false
	}
	if r.sent > 0 && !s.extras.Take(s.node.Now()) {
		return false
	}
	s.transmit(&r.flood)
	r.sent++
	return s.Guide != nil && r.sent < maxCopies
}
