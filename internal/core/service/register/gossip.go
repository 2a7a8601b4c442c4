package register

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/budget"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// News waits up to minGap, and longer for each neighbour that shares the air.
	minGap = 200 * time.Millisecond
	// After a change the sum is sent sumsAfterChange times, sumGap apart, for neighbours that missed it.
	sumsAfterChange = 2
	sumGap          = time.Second
	// At rest the sum is sent within each quietGap, unless enoughAgreed neighbours have sent the same.
	quietGap     = 8 * time.Second
	enoughAgreed = 2
	fullFrame    = 450 // bytes of claims
)

// gossip makes neighbours' registers alike, in the manner of Trickle (RFC 6206).
// They tell each other a sum. If two differ they tell the sums of each bucket,
// and then the claims in the buckets that differ.
type gossip struct {
	link     node.Link
	timer    *clock.Timer
	sumsOwed int
	agreed   int
	disputed bool
}

func (s *Service) gap() time.Duration { return minGap + budget.Updates.Gap(2*fullFrame, len(s.around)) }

func (s *Service) within(d time.Duration) { s.timer.Within(d/2 + s.node.Jitter(d/2)) }

func (s *Service) changed() {
	s.sumsOwed = sumsAfterChange
	s.within(s.gap())
}

func (s *Service) owes() bool {
	return slices.ContainsFunc(s.entries, func(e *entry) bool { return e.owed })
}

func (s *Service) sums(buckets int) []uint32 {
	sums := make([]uint32, buckets)
	for _, e := range s.entries {
		sums[int(e.ID.Tag())%buckets] += e.hash
	}
	return sums
}

func (s *Service) speak() {
	m := wire.Claims{List: s.takeOwed()}
	if s.owes() {
		s.send(&m)
		s.within(s.gap())
		return
	}
	if m.Sums = s.sums(1); s.disputed {
		m.Sums = s.sums(wire.ClaimBuckets)
	}
	if len(m.List) > 0 || s.disputed || s.sumsOwed > 0 || s.agreed < enoughAgreed {
		s.send(&m)
	}
	s.sumsOwed, s.agreed, s.disputed = max(0, s.sumsOwed-1), 0, false
	if s.sumsOwed > 0 {
		s.within(max(sumGap, s.gap()))
	} else {
		s.within(max(quietGap, s.gap()))
	}
}

// takeOwed returns a frame's worth of claims: first those that clash, so that a node learns soon that it must move.
func (s *Service) takeOwed() (list []wire.Claim) {
	if !s.owes() {
		return nil
	}
	holders := map[netip.Addr]int{}
	for _, e := range s.entries {
		holders[e.IPv4]++
	}
	var size []byte
	for _, urgent := range []bool{true, false} {
		for _, e := range s.entries {
			if e.owed && len(size) < fullFrame && (!urgent || e.Version > 1 || e.IPv4.IsValid() && holders[e.IPv4] > 1) {
				e.owed, size, list = false, e.Append(size), append(list, e.Claim)
			}
		}
	}
	return list
}

func (s *Service) send(m *wire.Claims) {
	b, start := s.link.NewFrame().Begin()
	s.link.Transmit(wire.Broadcast, wire.End(m.Append(b), start, wire.TypeClaims), status.Service)
}

// Receive takes the body of a wire.TypeClaims message.
func (s *Service) Receive(body []byte) error {
	var m wire.Claims
	if err := m.Parse(body); err != nil {
		return err
	}
	if !s.started() {
		s.start()
	}
	news := false
	for _, c := range m.List {
		news = s.merge(c) || news
	}
	if news {
		s.settle()
	}
	// While claims wait to be sent, the sums may differ by just those.
	if len(m.Sums) > 0 && (!s.owes() || len(m.Sums) > 1) {
		s.compare(m.Sums)
	}
	if s.disputed || s.owes() {
		s.within(s.gap())
	}
	return nil
}

func (s *Service) compare(theirs []uint32) {
	ours := s.sums(len(theirs))
	if slices.Equal(ours, theirs) {
		s.agreed++
		return
	}
	s.disputed = true
	for _, e := range s.entries {
		bucket := int(e.ID.Tag()) % len(ours)
		e.owed = e.owed || len(ours) > 1 && ours[bucket] != theirs[bucket]
	}
}
