package queue

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// An Item is something to send: a packet, a frame, or a frame that ends in a packet.
type Item struct {
	Key
	Gate *Gate   // if set, the item waits while it is shut
	Cost float64 // microseconds of air
	// Way is the link's round trip when it is idle. A window opens no faster, so that long a wait is no overload.
	Way time.Duration
	// Bursty says that the item belongs with those that come at the same moment.
	Bursty bool
	// Target is the wait beyond which a flow that slows down when it loses packets is told to. It is zero for others.
	Target  time.Duration
	Paced   bool       // the item is at its source, and its flow does not slow down by itself
	Expires clock.Time // if not zero, when the item must have done all its waiting, here and beyond
	// Before NotBefore the item only fills a frame that leaves anyway.
	NotBefore clock.Time
	Tries     int // an item that has been tried before goes ahead of its flow
	// Since is when the item joined the queue, or once it has left, when it left.
	Since clock.Time
	// Waited is, once the item has left, as much of its time in the queue as counts against its deadline.
	Waited time.Duration

	Cargo
	next *Item
}

// A Key names a flow.
type Key struct {
	To       wire.Addr
	Priority wire.Priority
	Hash     uint32
}

// A Gate lets a link hold back its items.
type Gate struct{ Shut bool }

// Cargo is the part of an Item that the queue only carries.
type Cargo struct {
	Class status.Class
	Frame wire.Frame // empty for a packet that leaves in a segment
	Limit int        // of the parts that Frame is sent in

	HasPacket bool
	Packet    wire.Packet
	Hop       node.Hop

	// Once a packet is in flight:
	Number   wire.Number
	Due      clock.Time // when the neighbour will confirm it at the latest
	Template uint16     // that it defines or relies on, or zero
}

// Carried returns the packet, or nil if there is none.
func (c *Cargo) Carried() *wire.Packet {
	if !c.HasPacket {
		return nil
	}
	return &c.Packet
}

// Size returns the bytes of the frame, or else of the packet's payload.
func (c *Cargo) Size() int {
	if len(c.Frame) > 0 {
		return len(c.Frame)
	}
	return len(c.Packet.Payload)
}

// Reset empties e but keeps its memory.
func (e *Item) Reset() { *e = Item{Cargo: Cargo{Frame: e.Frame[:0], Packet: e.Packet}} }

// A List is items in a row. The zero value is empty.
type List struct {
	head, tail *Item
	len        int
}

// Len returns the number of items.
func (l *List) Len() int { return l.len }

// First returns the first item, or nil.
func (l *List) First() *Item { return l.head }

// Next returns the item after e in its list, or nil.
func (e *Item) Next() *Item { return e.next }

// Push adds an item at the end.
func (l *List) Push(e *Item) { l.insert(l.tail, e) }

// PushFront adds an item at the start.
func (l *List) PushFront(e *Item) { l.insert(nil, e) }

// insert adds e after an item, or first if that is nil.
func (l *List) insert(after, e *Item) {
	link := &l.head
	if after != nil {
		link = &after.next
	}
	if e.next, *link = *link, e; e.next == nil {
		l.tail = e
	}
	l.len++
}

// Pop removes the first item, or returns nil.
func (l *List) Pop() *Item {
	e := l.head
	if e == nil {
		return nil
	}
	if l.head, l.len = e.next, l.len-1; l.head == nil {
		l.tail = nil
	}
	return e
}
