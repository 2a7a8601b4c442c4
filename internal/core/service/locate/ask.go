package locate

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// requestGap lets searches gather for one request.
	requestGap = 50 * time.Millisecond
	// A request for manyWanted nodes goes to the whole mesh at once.
	manyWanted = 4
	// likelyTries is how many floods to the whole mesh go unanswered before a search is doubtful.
	likelyTries = 2
	// probeGap is the least time between a probe and one that answers a twin's.
	probeGap = 10 * time.Second
	// assumedSpeed, in metres a second, sizes the region where a peer is expected.
	assumedSpeed = 20
)

// A prospect ranks searches. Each has a ration of its own, so that a program
// that probes addresses takes nothing from a running flow.
type prospect uint8

const (
	running prospect = iota // a node that was located before
	untried
	named
	doubtful
	prospects
)

// An asker sends the requests for the searches that are ready.
type asker struct {
	turn      *broadcast.Turn
	pause     *clock.Timer
	rations   [prospects]table.Bucket // an answer refunds a request
	nextAsk   clock.Time
	nextProbe clock.Time
	nextRetry clock.Time // of the absent nodes
}

func (s *Service) initAsker() {
	s.asker = asker{
		turn: s.floods.NewTurn(s.ask), pause: s.node.NewTimer(s.askSoon),
		rations: [...]table.Bucket{
			running:  {Every: 200 * time.Millisecond, Burst: 32},
			named:    {Every: 250 * time.Millisecond, Burst: 32},
			untried:  {Every: 500 * time.Millisecond, Burst: 32},
			doubtful: {Every: 500 * time.Millisecond, Burst: 32},
		},
	}
}

// Probe asks who else has this node's IPv4 address. An answer is a clash, and so is the flood itself to a node with this one's ID.
func (s *Service) Probe() {
	n := s.node
	allowed := s.rations[untried].Take(n.Now())
	if !allowed {
		return
	}
	s.nextProbe = n.Now().Add(probeGap)
	var r wire.Request
	if addr := n.IPv4().Addr(); addr.IsValid() {
		r.Wanted = []wire.Query{{Addr: addr}}
	}
	s.flood(r, wire.Flood{Insistent: true, Blind: true})
}

// Suspect probes, unless it has just done so, since there are signs of a twin. So each of the two learns of the other.
func (s *Service) Suspect(wire.ID) {
	if s.node.Now() >= s.nextProbe {
		s.nextProbe = s.node.Now().Add(probeGap)
		s.node.NewTimer(s.Probe).After(0)
	}
}

func (s *Service) flood(r wire.Request, f wire.Flood) {
	r.Place, r.IPv4 = s.ownPlace(), s.node.IPv4().Addr()
	f.Topic, f.Payload = wire.TopicLocate, r.Append(nil)
	s.floods.Start(f)
}

func (s *Service) prospect(x *search) prospect {
	switch {
	case x.isName():
		return named
	case x.standing == absent || x.step >= len(s.tuning.Rings)+likelyTries:
		return doubtful
	case x.standing == stranger:
		return untried
	}
	return running
}

// leader returns the search that the next request is for, and whether any other waits for its ration.
func (s *Service) leader() (best *search, more bool) {
	for _, x := range s.searches {
		switch p := s.prospect(x); {
		case x.phase != queued:
		case !s.rations[p].Allows(s.node.Now()):
			more = true
		case best == nil || cmp.Or(cmp.Compare(p, s.prospect(best)), cmp.Compare(x.asked, best.asked)) < 0:
			best = x
		}
	}
	return best, more
}

func (s *Service) askSoon() {
	if s.node.Now() < s.nextAsk {
		s.pause.By(s.nextAsk)
		return
	}
	switch x, more := s.leader(); {
	case x != nil && s.prospect(x) == doubtful:
		s.turn.Ask(broadcast.Doubtful)
	case x != nil:
		s.turn.Ask(broadcast.Likely)
	case more:
		s.pause.Within(2 * requestGap)
	}
}

// ask sends one request.
func (s *Service) ask() {
	defer s.askSoon()
	n := s.node
	lead, _ := s.leader()
	if lead == nil {
		return
	}
	ration := &s.rations[s.prospect(lead)]
	ration.Spend(n.Now(), 1)
	if s.tuning.Shared {
		s.nextAsk = n.Now().Add(requestGap)
	}
	r, batch := s.gather(lead)
	f, method := s.scope(batch), status.ByFlood
	if f.Region.Radius > 0 {
		method = status.ByRegion
	}
	s.flood(r, f)
	jitter := 1 + n.Rand.Float64()/4
	for _, x := range batch {
		x.paid = nil
		s.await(x, method, time.Duration(jitter*float64(s.pass(x, f))))
		if x.standing == absent {
			s.nextRetry = n.Now().Add(time.Duration(jitter * float64(s.stretch(s.tuning.Retry))))
		}
	}
	lead.paid = ration
}

// gather returns a request for lead and for as many searches like it as fit.
func (s *Service) gather(lead *search) (wire.Request, []*search) {
	const askerSize = 32
	r, batch := wire.Request{Wanted: []wire.Query{lead.query}}, []*search{lead}
	if !s.tuning.Shared {
		return r, batch
	}
	sort := func(x *search) prospect { return max(s.prospect(x), untried) }
	wanted := lead.query.Append(nil)
	for _, x := range s.searches {
		if x == lead || x.phase != queued || sort(x) != sort(lead) {
			continue
		}
		wanted = x.query.Append(wanted)
		if len(wanted) > wire.MaxFloodPayload-askerSize {
			break
		}
		r.Wanted, batch = append(r.Wanted, x.query), append(batch, x)
	}
	r.Public = sort(lead) == doubtful && slices.ContainsFunc(batch, func(x *search) bool { return x.standing == absent || x.shared })
	return r, batch
}

// scope returns a flood that goes as far as any of the searches needs.
func (s *Service) scope(batch []*search) (f wire.Flood) {
	if len(batch) == 1 {
		if region, ok := s.expectedRegion(batch[0]); ok {
			return wire.Flood{Region: region}
		}
	}
	for _, x := range batch {
		ttl := uint8(wire.MaxTTL)
		if x.standing != absent && x.step < len(s.tuning.Rings) && len(batch) < manyWanted {
			ttl = s.ringFor(x)
		}
		f.TTL, f.Insistent = max(f.TTL, ttl), f.Insistent || x.standing == absent || x.step > len(s.tuning.Rings)
	}
	return f
}

// ringFor returns the next ring that reaches as far as the node last was.
func (s *Service) ringFor(x *search) uint8 {
	peer := s.lastKnown(x.query)
	for _, ring := range s.tuning.Rings[x.step:] {
		if peer == nil || peer.Hops < int(ring) {
			return ring
		}
	}
	return wire.MaxTTL
}

// pass moves a search past the step that f stands for, and returns how long to wait for an answer.
func (s *Service) pass(x *search, f wire.Flood) time.Duration {
	t := &s.tuning
	x.means = byFlood
	switch ring := slices.Index(t.Rings, f.TTL); {
	case x.standing == absent:
		return s.stretch(t.Waits[1])
	case f.Region.Radius > 0:
		return s.stretch(t.Waits[0])
	case ring >= 0:
		x.step = ring + 1
		return s.stretch(time.Duration(f.TTL) * t.HopWait)
	}
	x.step = max(x.step, len(t.Rings)) + 1
	return s.stretch(t.Waits[x.step-len(t.Rings)-1])
}

// stretch lengthens a wait while floods are many.
func (s *Service) stretch(wait time.Duration) time.Duration {
	if !s.tuning.Shared {
		return s.floods.Stretch(wait)
	}
	return time.Duration(float64(wait) * (1 + 3*min(s.floods.Pressure(), 1)))
}

// overhearSearch lets another node's request for q stand in for ours, if all will hear the answer.
func (s *Service) overhearSearch(q wire.Query, public bool) {
	x := s.byQuery[q]
	if notBefore := s.absent.Get(q); x == nil && notBefore != nil && public && *notBefore <= s.node.Now() {
		*notBefore = s.node.Now().Add(s.tuning.Retry)
	}
	if x == nil {
		return
	}
	x.shared = true
	if public && x.phase != asking {
		x.paid = nil
		x.notBefore = s.node.Now().Add(s.tuning.Retry + s.node.Jitter(s.tuning.Retry/2))
		s.await(x, status.ByFlood, s.pass(x, wire.Flood{TTL: wire.MaxTTL}))
	}
}

// expectedRegion covers the way from here to wherever the peer can have got to (section VI, after LAR).
func (s *Service) expectedRegion(x *search) (wire.Region, bool) {
	n, peer := s.node, s.lastKnown(x.query)
	if x.means == byFlood || x.standing == absent || peer == nil || !s.inTheOpen(peer) {
		return wire.Region{}, false
	}
	// By then the region has outgrown a ring.
	if len(s.tuning.Rings) > 0 && n.Since(peer.Located) > s.tuning.StaleAtRest {
		return wire.Region{}, false
	}
	radius := n.Range() + assumedSpeed*n.Since(peer.Located).Seconds()
	return wire.Region{From: n.Place().Point, To: peer.Place.Point, Radius: uint16(min(radius, math.MaxUint16))}, true
}

// inTheOpen reports whether a peer's distance explains its hops. If not, it is behind a void.
func (s *Service) inTheOpen(peer *Peer) bool {
	n := s.node
	return peer.Place.Known && n.Place().Known && float64(peer.Hops) <= 3+2*n.DistanceTo(peer.Place.Point)/n.Range()
}
