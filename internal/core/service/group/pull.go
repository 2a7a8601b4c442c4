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
	// After a broadcast for many, pulls that crossed it are left unanswered for this long.
	crossing = 15 * time.Millisecond
)

// pullJitter spreads the pulls of neighbours that missed one broadcast, so that one answer can serve them all.
const pullJitter = 15 * time.Millisecond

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
}

func (s *Service) startPuller() {
	s.wanted = table.New[uint32, want](&s.node.Clock, maxWanted, tellTime)
	s.pulling = s.node.NewTimer(s.pullDue)
}

func (s *Service) want(seq uint32, from wire.ID) {
	w, added := s.wanted.Touch(seq)
	if len(w.offers) < maxOffers && !slices.ContainsFunc(w.offers, func(o offer) bool { return o.from == from }) {
		w.offers = append(w.offers, offer{from, s.coverage.quality(from)})
	}
	if added {
		w.due = s.node.Now()
		s.pulling.Within(s.node.Jitter(pullJitter))
	}
}

// satisfy ends the wish for a packet, and returns who had offered it.
func (s *Service) satisfy(seq uint32) (holders []wire.Tag) {
	if w := s.wanted.Get(seq); w != nil {
		for _, o := range w.offers {
			holders = append(holders, o.from.Tag())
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
			o.promise /= 2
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

// receivePull answers by unicast, which 802.11 retries. A second pull for a
// packet says that many lack it, and gets a broadcast.
func (s *Service) receivePull(from wire.ID, body []byte) error {
	if err := s.pull.Parse(body); err != nil {
		return err
	}
	n := s.node
	for _, seq := range s.pull {
		slot := s.held.Get(seq)
		if slot == nil || !(*slot).offered() || !s.share.repair((*slot).flow) {
			continue
		}
		switch p := *slot; {
		case p.served != 0 && n.Since(p.served) < crossing:
		case p.served == 0 && p.asker != (wire.ID{}) && p.asker != from:
			p.served = n.Now()
			n.Counters.Groups.Repaired++
			s.broadcast(p)
		default:
			p.asker = from
			n.Counters.Groups.Repaired++
			s.transmit(from, p)
		}
	}
	return nil
}
