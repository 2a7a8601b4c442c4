package group

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxWanted = 256
	maxOffers = 8
	maxPulls  = 5 // for one packet
	// A pull is sent again after pullPatience times the pulls so far.
	pullPatience = 30 * time.Millisecond
	// After a broadcast for a pull, those that crossed it are left unanswered for this long.
	crossing = 15 * time.Millisecond
	// pullJitter spreads the pulls of neighbours that missed one broadcast, so that one answer can serve them all.
	pullJitter = 15 * time.Millisecond
	// A poor link costs retries, so a node waits up to poorWait for a better offer.
	poorWait = 120 * time.Millisecond
	// likely is the chance that the nearest neighbour has a packet which it has not named.
	likely = 0.5
	// maxRebroadcasts is how many pulls of one packet are answered by broadcast, at most.
	maxRebroadcasts = 2
)

// A puller asks for the packets that digests have named and this node lacks.
type puller struct {
	wanted  *table.Table[uint32, want]
	pulling *clock.Timer
	pull    wire.Pull // scratch
}

type want struct {
	offers []offer
	pulls  int
	due    clock.Time
}

// An offer is a neighbour that has a packet. Its promise halves each time that it is asked in vain.
type offer struct {
	from    wire.ID
	promise float64
	guessed bool // it has not named the packet, and is asked once
}

func (s *Service) startPuller() {
	s.wanted = table.New[uint32, want](&s.node.Clock, maxWanted, tellTime)
	s.pulling = s.node.NewTimer(s.pullDue)
}

func (s *Service) want(seq uint32, from wire.ID) {
	w, added := s.wanted.Touch(seq)
	if len(w.offers) < maxOffers && !slices.ContainsFunc(w.offers, func(o offer) bool { return o.from == from && !o.guessed }) {
		w.offers = append(w.offers, offer{from, s.coverage.promise(from), false})
	}
	if added {
		w.due = clock.Never
		if near, ok := s.coverage.nearest(from); ok {
			w.offers = append(w.offers, offer{near, likely * s.coverage.promise(near), true})
		}
	}
	if w.pulls == 0 {
		wait := time.Duration(float64(poorWait) * max(0, 1-w.best().promise))
		if before := s.held.Get(seq - 1); before != nil {
			wait = (*before).pace(wait)
		}
		w.due = min(w.due, s.node.Now().Add(wait))
		s.pulling.By(w.due.Add(s.node.Jitter(pullJitter)))
	}
}

// satisfy ends the wish for a packet, and returns who had offered it.
func (s *Service) satisfy(seq uint32) (holders []wire.Tag) {
	if w := s.wanted.Get(seq); w != nil {
		for _, o := range w.offers {
			if !o.guessed {
				holders = append(holders, o.from.Tag())
			}
		}
		s.wanted.Delete(seq)
	}
	return holders
}

func (w *want) best() *offer {
	best := &w.offers[0]
	for i := range w.offers {
		if w.offers[i].promise >= best.promise {
			best = &w.offers[i]
		}
	}
	return best
}

// pullDue asks one neighbour for all that is due from it, and comes back for the rest.
func (s *Service) pullDue() {
	now := s.node.Now()
	var from wire.ID
	s.pull = s.pull[:0]
	for seq, w := range s.wanted.All() {
		if o := w.best(); w.pulls < maxPulls && w.due <= now && (len(s.pull) == 0 || o.from == from && len(s.pull) < wire.MaxPulled) {
			from, s.pull = o.from, append(s.pull, seq)
			if o.promise /= 2; o.guessed {
				o.promise = 0
			}
			w.pulls++
			w.due = now.Add(time.Duration(w.pulls) * pullPatience)
		}
		if w.pulls < maxPulls {
			s.pulling.By(w.due)
		}
	}
	if len(s.pull) > 0 {
		b, start := s.link.NewFrame().Begin()
		s.link.Transmit(from, wire.End(s.pull.Append(b), start, wire.TypePull), status.Repair)
	}
}

func (s *Service) receivePull(from wire.ID, body []byte) error {
	if err := s.pull.Parse(body); err != nil {
		return err
	}
	for _, seq := range s.pull {
		if p := s.held.Get(seq); p != nil && (*p).offered() && s.share.repairs((*p).flow) {
			s.answer(from, *p)
		}
	}
	return nil
}

// answer sends a unicast over a fast link, and a broadcast over a slow one or when
// several have asked. Where broadcasts have not helped, 802.11's retries must.
func (s *Service) answer(to wire.ID, p *packet) {
	n := s.node
	if p.rebroadcasts > 0 && n.Since(p.rebroadcastAt) < crossing {
		return
	}
	n.Counters.Groups.Repaired++
	several := p.asker != wire.ID{} && p.asker != to
	if p.asker = to; p.rebroadcasts < maxRebroadcasts && (several || s.coverage.slow(to)) {
		p.rebroadcasts, p.rebroadcastAt = p.rebroadcasts+1, n.Now()
		s.broadcast(p)
	} else {
		s.transmit(to, p)
	}
}
