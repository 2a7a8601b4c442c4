package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// The window is how many packets may be unconfirmed. It grows while they
	// spend less than queueTarget in queues, so the radio's own queue stays short.
	initialWindow = 4
	minWindow     = 2
	maxWindow     = 512
	queueTarget   = 8 * time.Millisecond
)

type sender struct {
	seq     uint16
	flight  queue
	lazy    queue // in flight too, but outside the window
	backlog backlog
	window  float64
	rtt     roundTrip
	timeout *clock.Timer
	backOff int
	size    sizeLimit

	confirmed clock.Time
	// overdue holds the latest packets that timed out, whose Acks may still come.
	overdue [8]overdue
}

type overdue struct {
	seq  uint16
	sent clock.Time
}

func (s *sender) overdueSlot(seq uint16) *overdue { return &s.overdue[int(seq/step)%len(s.overdue)] }

func (s *Service) drain(l *link) {
	for l.backlog.len > 0 && l.flight.len < int(l.window) {
		if e, late := l.backlog.take(s.node.Now()); late {
			s.node.Drop(s.reopen(e), drop.QueueFull)
			s.release(e)
		} else {
			s.transmit(l, e)
		}
	}
}

func (s *Service) receiveAck(from, to wire.ID, body []byte) error {
	var ack wire.Ack
	if err := ack.Parse(body); err != nil {
		return err
	}
	l := s.links.Get(lane{from, ack.Last % step})
	if l == nil || to != s.node.ID || int16(l.seq-ack.Last) < 0 {
		return nil
	}
	if late := l.overdueSlot(ack.Last); late.seq == ack.Last && late.sent != 0 {
		l.size.undoLoss()
		s.confirm(l, late.sent, 0)
		*late = overdue{}
	}

	var lost queue
	s.settle(l, &l.lazy, ack, &lost)
	confirmed, sent := s.settle(l, &l.flight, ack, &lost)
	if confirmed > 0 {
		s.confirm(l, sent, confirmed)
	}
	if confirmed > 0 || l.flight.len == 0 {
		s.rearm(l)
	}
	if lost.len > 0 {
		s.giveBack(l, &lost)
	}
	s.drain(l)
	return nil
}

// settle takes from q the packets that an Ack speaks of. It returns how many
// arrived and when the last of them left, and moves the others to lost.
func (s *Service) settle(l *link, q *queue, ack wire.Ack, lost *queue) (arrived int, sent clock.Time) {
	for q.len > 0 && int16(ack.Last-q.head.seq) >= 0 {
		e := q.pop()
		if !covers(ack, e.seq) {
			lost.push(e)
			continue
		}
		arrived, sent = arrived+1, e.since
		l.size.arrived(len(e.packet))
		s.release(e)
	}
	return arrived, sent
}

func (s *Service) rearm(l *link) {
	switch {
	case l.flight.len > 0:
		l.timeout.After(s.retransmitTimeout(l))
	case l.lazy.len > 0:
		l.timeout.At(l.lazy.head.since.Add(lazyDelay + s.retransmitTimeout(l)))
	default:
		l.timeout.Stop()
	}
}

func covers(ack wire.Ack, seq uint16) bool { return (ack.Last-seq)/step < ack.Run }

func (s *Service) confirm(l *link, sent clock.Time, packets int) {
	took := s.node.Since(sent)
	l.rtt.sample(took)
	s.rtt.sample(took)
	s.sampled = s.node.Now()
	l.backOff, l.confirmed = 0, s.node.Now()
	switch {
	case took > l.rtt.least+queueTarget:
		l.window = max(l.window-float64(packets)/4, minWindow)
	case l.backlog.len > 0:
		l.window = min(l.window+float64(packets)/2, maxWindow)
	}
	s.client.Result(l.id, true)
}

// timeOut gives back all that was meant for a silent neighbour, so that it can go another way.
// Lazy packets have probably arrived, and stay until their own time is up.
func (s *Service) timeOut(l *link) {
	if l.flight.len == 0 {
		lost := l.lazy
		l.lazy = queue{}
		s.giveBack(l, &lost)
		return
	}
	lost, waiting := l.flight, l.backlog.queue
	l.flight, l.backlog = queue{}, backlog{}
	for e := lost.head; e != nil; e = e.next {
		*l.overdueSlot(e.seq) = overdue{e.seq, e.since}
	}
	s.rearm(l)
	l.backOff, l.window = min(l.backOff+1, maxBackOff), max(l.window/2, minWindow)
	s.giveBack(l, &lost)
	s.handOver(l, &waiting)
}

func (s *Service) giveBack(l *link, lost *queue) {
	largest := 0
	for e := lost.head; e != nil; e = e.next {
		largest = max(largest, len(e.packet))
		e.tries++
	}
	l.size.lost(s.node.Now(), largest)
	s.node.Counters.Retransmitted += uint64(lost.len)
	s.client.Result(l.id, false)
	s.handOver(l, lost)
}

func (s *Service) handOver(l *link, q *queue) {
	for e := q.pop(); e != nil; e = q.pop() {
		s.client.Lost(l.id, s.reopen(e), e.tries)
		s.release(e)
	}
}
