package hop

import (
	"time"

	"terminode/internal/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	minPatience  = 20 * time.Millisecond
	coldPatience = 80 * time.Millisecond // while nothing is known of the channel
	maxPatience  = 2 * time.Second
	// The channel is busy while confirmations take busyDelay longer than they can.
	// A slow one has no reserve and tips over sooner.
	busyDelay     = 40 * time.Millisecond
	slowBusyDelay = 6 * time.Millisecond
	busyMemory    = 3 * time.Second
	// quickest is what a confirmation takes at most on an idle channel.
	quickest   = 2 * time.Millisecond
	maxBackOff = 4 // doublings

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

// A roundTrip estimates how long a confirmation takes, as RFC 6298 does.
type roundTrip struct{ mean, spread, least time.Duration }

func (r *roundTrip) sample(d time.Duration) {
	if r.mean == 0 {
		*r = roundTrip{d, d / 2, min(d, quickest)}
		return
	}
	r.spread += ((d - r.mean).Abs() - r.spread) / 4
	r.mean += (d - r.mean) / 8
	r.least = min(d, r.least+(d-r.least)/4096) // creeps up, for a link that has become slower
}

func (r *roundTrip) bound() time.Duration { return r.mean + 4*r.spread }

// Busy reports whether the channel is so loaded that extra frames do more harm than good.
func (s *Service) Busy() bool {
	delay := busyDelay
	if s.rtt.least >= slowChannel {
		delay = slowBusyDelay
	}
	return s.rtt.mean > s.rtt.least+delay && s.node.Since(s.sampled) < busyMemory
}

func (s *Service) patience(l *link) time.Duration {
	if s.sampled == 0 || s.node.Since(s.sampled) > busyMemory {
		return min(coldPatience<<l.backOff, maxPatience)
	}
	return min(minPatience<<l.backOff+max(l.rtt.bound(), s.rtt.bound()), maxPatience)
}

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
		l.size.pardon()
		s.confirm(l, late.sent, 0)
		*late = overdue{}
	}

	var lost queue
	var confirmed int
	var sent clock.Time
	for l.flight.len > 0 && int16(ack.Last-l.flight.head.seq) >= 0 {
		e := l.flight.pop()
		if !covers(ack, e.seq) {
			lost.push(e)
			continue
		}
		confirmed, sent = confirmed+1, e.since
		l.size.arrived(len(e.packet))
		s.release(e)
	}
	if confirmed > 0 {
		s.confirm(l, sent, confirmed)
	}
	if l.flight.len == 0 {
		l.timeout.Stop()
	} else if confirmed > 0 {
		l.timeout.After(s.patience(l))
	}
	if lost.len > 0 {
		s.giveBack(l, &lost)
	}
	s.drain(l)
	return nil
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
func (s *Service) timeOut(l *link) {
	lost, waiting := l.flight, l.backlog.queue
	l.flight, l.backlog = queue{}, backlog{}
	for e := lost.head; e != nil; e = e.next {
		*l.overdueSlot(e.seq) = overdue{e.seq, e.since}
	}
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
