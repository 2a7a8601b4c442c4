// Package queue decides what an interface sends next. Priorities take turns by
// weight, and within each the flows share the air as in FQ-CoDel (RFC 8290).
package queue

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

// quantum is a flow's turn, in microseconds of air.
const quantum = 500

// order lists the priorities, the most urgent first, with the quanta that each
// may send in a round. So none starves the rest, however much it has.
var order = [...]struct {
	priority wire.Priority
	weight   float64
}{{wire.Control, 8}, {wire.Voice, 8}, {wire.Video, 4}, {wire.BestEffort, 3}, {wire.Background, 1}}

// A Queue holds what waits for one interface.
type Queue struct {
	clock   *clock.Clock
	drop    func(*Item)
	classes [wire.Priorities]class
	flows   map[Key]*flow
	spare   []*flow
	len     int
}

type class struct {
	fresh, old []*flow
	deficit    float64
}

type flow struct {
	List
	key     Key
	deficit float64
	burst   burst
	codel   codel
	pace    pace
	paused  clock.Time // until when
	way     way
}

// New returns an empty queue, which passes the items that it gives up to drop.
func New(c *clock.Clock, drop func(*Item)) *Queue {
	return &Queue{clock: c, drop: drop, flows: map[Key]*flow{}}
}

// Len returns the number of items that wait.
func (q *Queue) Len() int { return q.len }

// Push adds an item, and returns how long its flow is held up. A pause counts at once, so that word of it reaches the source.
func (q *Queue) Push(e *Item) (held time.Duration) {
	f := q.flow(e.Key)
	after := f.tail
	if e.Since = q.clock.Now(); e.Tries > 0 {
		after = nil
		for other := f.head; other != nil && other.Tries > 0; other = other.next {
			after = other
		}
	}
	f.insert(after, e)
	if q.len++; f.len > shortBacklog {
		held = q.clock.Since(f.head.Since)
	}
	return max(held, f.paused.Sub(e.Since))
}

func (q *Queue) flow(key Key) *flow {
	f := q.flows[key]
	if f != nil {
		return f
	}
	if last := len(q.spare) - 1; last >= 0 {
		f, q.spare = q.spare[last], q.spare[:last]
	} else {
		f = new(flow)
	}
	*f = flow{key: key, deficit: quantum}
	q.flows[key] = f
	c := &q.classes[key.Priority]
	c.fresh = append(c.fresh, f)
	return f
}

// Pause holds a flow back for a while.
func (q *Queue) Pause(key Key, d time.Duration) { q.flow(key).paused = q.clock.Now().Add(d) }

// Ahead takes a report of how long a stream's packets wait once they have left: in the driver, and from the neighbour on.
func (q *Queue) Ahead(key Key, inDriver, beyond time.Duration) {
	if beyond == 0 && q.flows[key] == nil {
		return
	}
	q.flow(key).way = way{inDriver, beyond, q.clock.Now()}
}

// Prospect returns how long the item just pushed is likely to wait, here and from the neighbour on.
func (q *Queue) Prospect(key Key) time.Duration {
	f := q.flows[key]
	return f.burst.waited(f.head, q.clock.Now()) + f.way.at(q.clock.Now()).beyond
}

// Pop returns the item whose turn it is, or nil if none may go.
func (q *Queue) Pop() *Item {
	for q.len > 0 {
		waiting := false
		for _, o := range order {
			c := &q.classes[o.priority]
			switch f := q.turn(c); {
			case f == nil:
			case c.deficit <= 0:
				waiting = true
			default:
				return q.take(f)
			}
		}
		if !waiting {
			break
		}
		for _, o := range order {
			c := &q.classes[o.priority]
			c.deficit = min(c.deficit+o.weight*quantum, o.weight*quantum)
		}
	}
	return nil
}

// turn returns the flow of a class that is next and may send, or nil.
func (q *Queue) turn(c *class) *flow {
	now := q.clock.Now()
	for _, turns := range [...]*[]*flow{&c.fresh, &c.old} {
		for i := 0; i < len(*turns); {
			f := (*turns)[i]
			q.trim(f)
			switch {
			case f.waits(now):
				i++
				continue
			case f.head != nil && f.deficit > 0:
				return f
			}
			*turns = slices.Delete(*turns, i, i+1)
			switch {
			case f.deficit <= 0:
				f.deficit += quantum
			case turns == &c.old:
				delete(q.flows, f.key)
				q.spare = append(q.spare, f)
				continue
			}
			c.old = append(c.old, f)
		}
	}
	return nil
}

// due returns when the flow may send again.
func (f *flow) due() clock.Time { return max(f.paused, f.pace.next) }

// waits reports whether the flow keeps its place without sending. An empty one does that to keep what it was told.
func (f *flow) waits(now clock.Time) bool {
	switch {
	case f.due() > now:
		return true
	case f.head == nil:
		return f.way.at(now).beyond > 0 || f.pace.gap > 0 && f.way.at(now).told != 0
	}
	return f.head.NotBefore > now || f.head.Gate != nil && f.head.Gate.Shut
}

func (q *Queue) take(f *flow) *Item {
	e := f.Pop()
	q.len--
	f.deficit -= e.Cost
	f.burst.sent(e, q.clock.Now())
	f.pace.sent(e, q.clock.Now(), f.way.at(q.clock.Now()))
	q.classes[e.Priority].deficit -= e.Cost
	return e
}

// Fill returns a packet behind a gate that may share a frame which leaves anyway, or nil.
func (q *Queue) Fill(p wire.Priority, gate *Gate, room int) *Item {
	if q.len == 0 || gate.Shut {
		return nil
	}
	c := &q.classes[p]
	for _, turns := range [...][]*flow{c.fresh, c.old} {
		for _, f := range turns {
			if f.head != nil && f.head.Gate == gate && len(f.head.Frame) == 0 && len(f.head.Packet.Payload) <= room && f.due() <= q.clock.Now() {
				f.head.Cost = min(f.head.Cost, f.head.Cost*float64(len(f.head.Packet.Payload))/fillShare)
				return q.take(f)
			}
		}
	}
	return nil
}

// fillShare is the size, in bytes, below which a packet that shares a frame pays less than one of its own.
const fillShare = 400

// Next returns when an item that only time holds back may go, or clock.Never.
func (q *Queue) Next() clock.Time {
	next := clock.Never
	for f := range q.backlogged {
		if at := max(f.due(), f.head.NotBefore); at > q.clock.Now() {
			next = min(next, at)
		}
	}
	return next
}

func (q *Queue) backlogged(yield func(*flow) bool) {
	for i := 0; i < len(q.classes) && q.len > 0; i++ {
		for _, turns := range [...][]*flow{q.classes[i].fresh, q.classes[i].old} {
			for _, f := range turns {
				if f.head != nil && !yield(f) {
					return
				}
			}
		}
	}
}

// Shed makes room by dropping from the longest flow of data, and reports whether there was one to spare.
func (q *Queue) Shed() bool {
	var longest *flow
	for f := range q.backlogged {
		if f.key.Priority != wire.Control && (longest == nil || f.len > longest.len) {
			longest = f
		}
	}
	if longest != nil {
		q.len--
		q.drop(longest.Pop())
	}
	return longest != nil
}

// Withdraw removes the items that match, and returns them.
func (q *Queue) Withdraw(match func(*Item) bool) (taken List) {
	for f := range q.backlogged {
		all := f.List
		f.List = List{}
		for e := all.Pop(); e != nil; e = all.Pop() {
			if match(e) {
				taken.Push(e)
			} else {
				f.Push(e)
			}
		}
	}
	q.len -= taken.len
	return taken
}
