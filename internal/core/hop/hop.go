// Package hop sends packets to a neighbour and learns within milliseconds
// whether they arrived, which Linux does not tell user space.
package hop

import (
	"encoding/binary"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxLinks    = 4 * wire.MaxLinks
	linkTimeout = 2 * time.Minute
	// maxHeld bounds the packets that wait or are unconfirmed, on all links together.
	maxHeld = 1024
	// controlReserve is the part of maxHeld that data may not use.
	controlReserve = 64
)

// A Client is the forwarding mode above the hops. It must not keep the packets that it is given.
type Client interface {
	// Take takes a packet from a neighbour, before node.Received.
	Take(from wire.ID, p *wire.Packet)
	// Result tells whether a neighbour has just confirmed packets, or failed to.
	Result(to wire.ID, confirmed bool)
	// Lost gives back a packet that was not confirmed, after Result. It may have arrived all the same.
	Lost(to wire.ID, p *wire.Packet, tries int)
}

// A Service confirms the hops of one node.
type Service struct {
	node    *node.Node
	air     node.Link
	client  Client
	links   *table.Table[lane, link]
	rtt     roundTrip  // over all links: they share one radio and its queue
	sampled clock.Time // when rtt last was
	free    queue
	held    int

	received, lost wire.Packet // scratch
}

// New returns the service.
func New(n *node.Node, air node.Link, client Client) *Service {
	return &Service{node: n, air: air, client: client, links: table.New[lane, link](&n.Clock, maxLinks, linkTimeout)}
}

// Receive takes a neighbour's message, if it is one of this package's.
func (s *Service) Receive(from, to wire.ID, t wire.Type, body []byte) error {
	switch t {
	case wire.TypeHop, wire.TypeLazyHop:
		return s.receive(from, to, body, t == wire.TypeLazyHop)
	case wire.TypeAck:
		return s.receiveAck(from, to, body)
	}
	return nil
}

// A lane is one of two sequences of numbers between a pair of nodes. Control
// frames overtake data in the radio's queue, and in one sequence that would look like loss.
type lane struct {
	id     wire.ID
	parity uint16 // data has the even numbers
}

// step is the distance from one number of a lane to the next.
const step = 2

// A link is the state of both directions of a lane.
type link struct {
	lane
	sender
	receiver
}

func (s *Service) link(id lane) *link {
	l, added := s.links.Touch(id)
	if added {
		s.initLink(l, id)
	}
	return l
}

func (s *Service) initLink(l *link, id lane) {
	l.lane, l.seq, l.window = id, uint16(s.node.Rand.Uint32())*step+id.parity, initialWindow
	l.timeout = s.node.NewTimer(func() { s.timeOut(l) })
	l.ackTimer = s.node.NewTimer(func() { s.sendAck(l) })
}

// Send sends a packet to a neighbour, for the first time or after tries that failed.
func (s *Service) Send(to wire.ID, p *wire.Packet, tries int) {
	e := s.hold(p, tries)
	switch {
	case e == nil:
	case e.class == status.Data:
		l := s.link(lane{to, 0})
		l.backlog.push(e)
		s.drain(l)
	default:
		s.transmit(s.link(lane{to, 1}), e)
	}
}

// hold copies a packet into an entry, or drops it and returns nil if too many are held.
func (s *Service) hold(p *wire.Packet, tries int) *entry {
	class, limit := node.ClassOf(p.Kind), maxHeld
	if class == status.Data {
		limit -= controlReserve
	}
	if s.held >= limit {
		s.node.Drop(p, drop.QueueFull)
		return nil
	}
	e := s.free.pop()
	if e == nil {
		e = new(entry)
	}
	s.held++
	*e = entry{packet: p.Append(e.packet[:0]), class: class, tries: tries, since: s.node.Now()}
	return e
}

func (s *Service) transmit(l *link, e *entry) {
	if l.flight.push(e); l.flight.len == 1 {
		l.timeout.After(s.retransmitTimeout(l))
	}
	s.emit(l, e, wire.TypeHop)
}

func (s *Service) emit(l *link, e *entry, t wire.Type) {
	n := s.node
	l.seq += step
	e.seq, e.since = l.seq, n.Now()
	b, start := s.air.NewFrame().Begin()
	f := wire.End(append(binary.BigEndian.AppendUint16(b, e.seq), e.packet...), start, t)
	if l.ackTimer.Pending() && len(f)+wire.AckSize <= s.air.Room(l.id) {
		f = l.appendAck(f)
	}
	s.air.TransmitInParts(l.id, f, e.class, l.size.limit(n.Now(), len(f)))
}

func (s *Service) release(e *entry) {
	s.held--
	s.free.push(e)
}

// reopen returns the packet in an entry, valid until the next call.
func (s *Service) reopen(e *entry) *wire.Packet {
	_ = s.lost.Parse(e.packet) // this node encoded it
	return &s.lost
}

// An entry is a packet that waits for its turn or for its confirmation.
type entry struct {
	packet []byte
	class  status.Class
	tries  int
	seq    uint16
	since  clock.Time // when it joined the queue that it is in
	next   *entry
}

type queue struct {
	head, tail *entry
	len        int
}

func (q *queue) push(e *entry) {
	if e.next = nil; q.head == nil {
		q.head = e
	} else {
		q.tail.next = e
	}
	q.tail = e
	q.len++
}

func (q *queue) pop() *entry {
	e := q.head
	if e != nil {
		q.head = e.next
		q.len--
	}
	return e
}
