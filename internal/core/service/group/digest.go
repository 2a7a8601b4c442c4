package group

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// maxTellings bounds the digests that name one packet.
	maxTellings = 4
	// tellTime is how long a packet is news. It leaves time to pull within holdTime.
	tellTime = time.Second
	maxRuns  = 48
	runSize  = 5 + 10 // at most

	// A packet is not named before it is ripe, since broadcasts may still bring it.
	ripe = 40 * time.Millisecond
	// A node thinks about a digest of its own each tellEvery to twice that, and sends it if its news add up to 1.
	tellEvery = 100 * time.Millisecond
	// After a lull no broadcast is likely to carry a digest along, and lastCall is enough.
	lull     = 250 * time.Millisecond
	lastCall = 0.1
	// A packet is named while its news is mentionable.
	mentionable = 0.12
	// maxRiding bounds the runs of a digest that rides on a packet.
	maxRiding = 4
)

// A teller tells the neighbours which packets this node has.
type teller struct {
	fresh   []*packet  // may still be news to someone, oldest first
	lastNew clock.Time // when the latest of them came
	telling *clock.Timer
	digest  wire.Digest // scratch
	named   []*packet   // in digest
}

func (s *Service) startTeller() { s.telling = s.node.NewTimer(s.tell) }

func (s *Service) tellOf(p *packet) {
	if len(s.fresh) < maxHeld {
		s.fresh = append(s.fresh, p)
	}
	s.lastNew = s.node.Now()
	s.tellLater()
}

// tellLater goes by the pace of the oldest packet.
func (s *Service) tellLater() {
	if len(s.fresh) > 0 && !s.telling.Pending() {
		s.telling.After(s.fresh[0].pace(tellEvery + s.node.Jitter(tellEvery)))
	}
}

// compose makes a digest of at most limit runs, forgets what is no news any
// more, and returns how much news the digest is.
func (s *Service) compose(limit int) (total float64) {
	s.digest, s.named = s.digest[:0], s.named[:0]
	s.fresh = slices.DeleteFunc(s.fresh, func(p *packet) bool {
		age := s.node.Since(p.got)
		if age < p.pace(ripe) || p.contending() {
			return false
		}
		if age > tellTime || p.told >= maxTellings {
			return true
		}
		news := s.coverage.news(p)
		if news >= mentionable && s.digest.Add(p.Seq, p.Circle, limit) {
			s.named, total = append(s.named, p), total+news
		}
		return news < mentionable
	})
	return total
}

func (s *Service) appendDigest(f wire.Frame) wire.Frame {
	for _, p := range s.named {
		p.told++
		p.addHolder(s.node.ID.Tag())
	}
	b, start := f.Begin()
	return wire.End(s.digest.Append(b), start, wire.TypeDigest)
}

// piggyback adds a short digest to a broadcast, which costs far less than a frame of its own.
func (s *Service) piggyback(f wire.Frame) wire.Frame {
	room := s.link.Room(wire.Broadcast) - len(f) - wire.MessageHeader
	if s.compose(min(maxRiding, room/runSize)) == 0 {
		return f
	}
	return s.appendDigest(f)
}

func (s *Service) tell() {
	least := 1.0
	if s.node.Since(s.lastNew) > lull {
		least = lastCall
	}
	if s.compose(maxRuns) >= least {
		s.link.TransmitFlow(wire.Broadcast, s.appendDigest(s.link.NewFrame()), status.Repair, wire.BestEffort, queueFlow)
	}
	s.tellLater()
}

func (s *Service) receiveDigest(from wire.ID, body []byte) error {
	if err := s.digest.Parse(body); err != nil || s.classic {
		return err
	}
	for seq, circle := range s.digest.All {
		if p := s.held.Get(seq); p != nil {
			(*p).addHolder(from.Tag())
		} else if s.inside(circle) {
			s.want(seq, from)
		}
	}
	return nil
}
