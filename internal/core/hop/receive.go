package hop

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// In a stream of packets an acknowledgement waits ackDelay, for more packets
	// to cover or for one to ride on, but for no more than ackEvery packets.
	ackDelay = 3 * time.Millisecond
	ackEvery = 64
	maxRun   = 8 * maxWindow
)

type receiver struct {
	ack      wire.Ack
	unacked  int
	received clock.Time
	ackTimer *clock.Timer
}

func (s *Service) receive(from, to wire.ID, body []byte, lazy bool) error {
	n := s.node
	if to != n.ID {
		return nil
	}
	r := wire.NewReader(body)
	seq := r.Uint16()
	if err := s.received.Parse(r.Rest()); err != nil {
		return err
	}

	l := s.link(lane{from, seq % step})
	delay := ackDelay
	if lazy {
		delay = lazyDelay
	} else if n.Since(l.received) > ackDelay {
		delay = 0
	}
	if seq != l.ack.Last+step {
		if l.ackTimer.Pending() {
			s.sendAck(l) // one Ack covers only one run
		}
		l.ack.Run, delay = 0, 0
	}
	l.ack = wire.Ack{Last: seq, Run: min(l.ack.Run+1, maxRun)}
	if l.unacked++; l.unacked >= ackEvery {
		delay = 0
	}
	l.received = n.Now()
	l.ackTimer.Within(delay)

	s.client.Take(from, &s.received)
	return nil
}

func (l *link) appendAck(f wire.Frame) wire.Frame {
	l.ackTimer.Stop()
	l.unacked = 0
	b, start := f.Begin()
	return wire.End(l.ack.Append(b), start, wire.TypeAck)
}

func (s *Service) sendAck(l *link) { s.air.Transmit(l.id, l.appendAck(s.air.NewFrame()), status.Ack) }
