package records

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/budget"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// The parameters of "The Trickle Algorithm" (RFC 6206).
const (
	minInterval = 400 * time.Millisecond // Imin, and longer for each neighbour that shares the air
	maxInterval = 32 * time.Second       // Imax
	redundancy  = 2                      // k

	// newsGap is the same as minInterval for the records themselves.
	newsGap   = 200 * time.Millisecond
	fullFrame = 450 // bytes of records
)

// gossip makes neighbours' stores alike. They tell each other a sum, ever more seldom while they agree.
// If two differ they tell the sums of each bucket, and then the records in the buckets that differ.
type gossip struct {
	link     *link.Layer
	timer    *clock.Timer
	interval time.Duration // I
	agreed   int           // c
	disputed bool
}

func (s *Store) startGossip(l *link.Layer) {
	s.gossip = gossip{link: l, timer: s.node.NewTimer(s.speak)}
	s.node.HandleMessages(s.receive, wire.TypeRecords)
	s.node.Met.On(func(wire.ID) { s.meet() })
}

// meet tells a new neighbour the sum soon, since it may come from another part of the mesh.
func (s *Store) meet() {
	if len(s.entries) > 0 {
		s.agreed = 0
		s.within(4*minInterval + s.gap())
	}
}

func (s *Store) gap() time.Duration {
	return newsGap + budget.Updates.Gap(s.link.BroadcastTime(2*fullFrame), s.link.Crowd())
}

func (s *Store) within(d time.Duration) { s.timer.Within(d/2 + s.node.Jitter(d/2)) }

// disagree goes back to the quickest pace.
func (s *Store) disagree() {
	s.interval, s.agreed = 0, 0
	s.within(s.gap())
}

func (s *Store) owes() bool {
	return slices.ContainsFunc(s.entries, func(e *entry) bool { return e.owed })
}

func bucketOf(e *entry, buckets int) int { return (int(e.owner.Tag()) + int(e.kind)) % buckets }

func (s *Store) sums(buckets int) []uint32 {
	sums := make([]uint32, buckets)
	for _, e := range s.entries {
		sums[bucketOf(e, buckets)] += e.hash
	}
	return sums
}

func (s *Store) speak() {
	m := wire.Records{List: s.takeOwed()}
	if s.owes() {
		s.send(&m)
		s.within(s.gap())
		return
	}
	m.Sums = s.sums(1)
	if s.disputed {
		m.Sums = s.sums(wire.RecordBuckets)
	}
	if len(m.List) > 0 || s.disputed || s.agreed < redundancy {
		s.send(&m)
	}
	s.interval, s.agreed, s.disputed = min(max(2*s.interval, 2*minInterval), maxInterval), 0, false
	if len(s.entries) > 0 {
		s.within(max(s.interval, s.gap()))
	}
}

// takeOwed returns a frame's worth of records. Those that replace others go first, since something waits for the change.
func (s *Store) takeOwed() (list []wire.Record) {
	size := 0
	for _, replacing := range []bool{true, false} {
		for _, e := range s.entries {
			if e.owed && size < fullFrame && (!replacing || e.version > 1) {
				r := s.recordOf(e)
				e.owed, size, list = false, size+len(r.Append(nil)), append(list, r)
			}
		}
	}
	return list
}

func (s *Store) send(m *wire.Records) {
	b, start := s.link.NewFrame().Begin()
	s.link.Transmit(wire.Broadcast, wire.End(m.Append(b), start, wire.TypeRecords), status.Service)
}

func (s *Store) receive(in node.Message) error {
	var m wire.Records
	if err := m.Parse(in.Body); err != nil {
		return err
	}
	for i := range m.List {
		s.merge(&m.List[i])
	}
	// While records wait to be sent, the sums may differ by just those.
	if len(m.Sums) > 1 || len(m.Sums) == 1 && !s.owes() {
		s.compare(m.Sums)
	}
	if s.disputed || s.owes() {
		s.disagree()
	}
	return nil
}

func (s *Store) compare(theirs []uint32) {
	ours := s.sums(len(theirs))
	if slices.Equal(ours, theirs) {
		s.agreed++
		return
	}
	s.disputed = true
	if len(ours) == 1 {
		return
	}
	for _, e := range s.entries {
		bucket := bucketOf(e, len(ours))
		e.owed = e.owed || ours[bucket] != theirs[bucket]
	}
}
