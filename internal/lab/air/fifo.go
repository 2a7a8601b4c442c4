package air

import "time"

// A fifo holds the frames that wait at a radio. The one at its head is being sent.
type fifo struct {
	head, tail *queued
	waiting    int
}

type queued struct {
	Frame
	next    *queued
	since   time.Duration
	tries   int
	heardBy []int // receivers discard a retry of what they have

	// Of a frame that goes in aggregates:
	arrived  bool // its addressee has it
	handedUp bool // and has passed it on, after all before it
	settled  bool // it is acknowledged or given up
}

// push adds a copy of f, in the memory of q.
func (l *fifo) push(q *queued, f *Frame, now time.Duration) {
	q.set(f)
	q.next, q.since, q.tries, q.heardBy = nil, now, 0, q.heardBy[:0]
	q.arrived, q.handedUp, q.settled = false, false, false
	if l.waiting++; l.head == nil {
		l.head = q
	} else {
		l.tail.next = q
	}
	l.tail = q
}

func (l *fifo) pop() *queued {
	q := l.head
	l.remove(nil, q)
	return q
}

// remove takes out q, which follows before, or is the head if that is nil.
func (l *fifo) remove(before, q *queued) {
	if before == nil {
		l.head = q.next
	} else {
		before.next = q.next
	}
	if l.tail == q {
		l.tail = before
	}
	l.waiting--
}
