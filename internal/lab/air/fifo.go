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
}

// push adds a copy of f, in the memory of q.
func (l *fifo) push(q *queued, f *Frame, now time.Duration) {
	q.set(f)
	q.next, q.since, q.tries, q.heardBy = nil, now, 0, q.heardBy[:0]
	if l.waiting++; l.head == nil {
		l.head = q
	} else {
		l.tail.next = q
	}
	l.tail = q
}

func (l *fifo) pop() *queued {
	q := l.head
	l.head, l.waiting = q.next, l.waiting-1
	return q
}
