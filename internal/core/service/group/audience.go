package group

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A flood goes to every node at the lowest bit rate, while a unicast takes one way at each link's
// own. So the source of a flow that fills its share asks who listens, much as an IGMP querier does.
const (
	maxAudiences = 16
	maxListeners = 8
	maxHeld      = 128
	// The answers to the first query are awaited for firstAnswers. Up to maxHeld packets wait too, or their floods would drown them.
	// Those to a recount get queryGap, so that the quickest are not taken for all.
	firstAnswers = 150 * time.Millisecond
	// A source that sends unicasts asks each queryGap, so that a new listener need not wait long.
	// One that floods asks each crowdGap, since many answer.
	queryGap = time.Second
	crowdGap = 20 * time.Second
	// robustness is how many queries in a row a listener may leave unanswered (RFC 3376, section 8.1).
	robustness = 3
	// An audience is forgotten once floods would have taken under lightLoad of the air for audienceMemory.
	// Then they cost less than the queries, and reach a new listener at once.
	audienceMemory = 10 * time.Second
	lightLoad      = 0.01
	loadWindow     = 2 * time.Second
)

// An audience is who has said that it listens to one of this node's groups.
type audience struct {
	listeners []listener
	crowded   bool // more answered the last query than are listed
	queries   int
	counted   clock.Time // from when the answers are taken to be all
	asked     clock.Time // when the last query left
	turn      *broadcast.Turn
	holding   *clock.Timer // pending during the first count
	held      [][]byte
	air       table.Meter // seconds that the flow would take as floods
}

type listener struct {
	id       wire.ID
	hops     int
	answered int // the query
}

func (s *Service) startAudiences() {
	s.audiences = table.New[netip.Addr, *audience](&s.node.Clock, maxAudiences, audienceMemory)
	s.Floods.Register(wire.TopicListeners, broadcast.Topic{Class: status.Service, Hear: s.hearQuery})
	s.node.HandlePackets(node.PacketHandler{Receive: s.receiveListener}, wire.KindListener)
}

// fewListeners returns the nodes to send a packet to one by one, or none if it is to be flooded.
func (s *Service) fewListeners(fl flow, f *wire.Flood, packet []byte) []listener {
	n := s.node
	if !fl.group.IsMulticast() || f.Region.Bounded() || f.TTL == 1 || !n.Uses(node.GroupRelays) {
		return nil
	}
	a := s.audienceOf(fl, packet)
	if a == nil {
		return nil
	}
	a.air.Add(n.Now(), farCopies*s.Floods.Airtime(len(f.Payload)).Seconds())
	if a.air.Rate(n.Now()) > lightLoad {
		s.audiences.Touch(fl.group)
	}
	few, gap := a.few(), crowdGap
	if few {
		gap = queryGap
	}
	if few || len(a.listeners) == 0 { // the first queries or their answers may have been lost
		gap = min(gap, firstAnswers<<min(max(a.queries-1, 0), 8))
	}
	if a.queries == 0 || n.Since(a.asked) >= gap {
		a.turn.Ask(broadcast.Awaited)
	}
	if !few || n.Now() < a.counted {
		return nil
	}
	return a.listeners
}

// audienceOf returns the audience of a flow's group, or nil if that has not been heavy lately.
func (s *Service) audienceOf(fl flow, packet []byte) *audience {
	if slot := s.audiences.Get(fl.group); slot != nil {
		return *slot
	}
	if !s.share.strained(fl, packet) {
		return nil
	}
	a := &audience{air: table.Meter{Memory: loadWindow}}
	a.turn = s.Floods.NewTurn(func() { s.ask(fl.group, a) })
	a.holding = s.node.NewTimer(func() {
		for _, packet := range a.held {
			s.send(fl.group, packet)
		}
		a.held = nil
	})
	a.holding.After(firstAnswers)
	slot, _ := s.audiences.Touch(fl.group)
	*slot = a
	return a
}

// hold keeps a packet until the first count of its group's listeners is in, and reports whether it did.
func (s *Service) hold(fl flow, packet []byte) bool {
	slot := s.audiences.Get(fl.group)
	if slot == nil || fl.voice() {
		return false
	}
	a := *slot
	if !a.holding.Pending() || len(a.held) == maxHeld {
		return false
	}
	a.held = append(a.held, slices.Clone(packet))
	return true
}

// few reports whether unicasts would take no more hops than those to two listeners as far away as the furthest.
func (a *audience) few() bool {
	sum, furthest := 0, 0
	for _, l := range a.listeners {
		sum, furthest = sum+l.hops, max(furthest, l.hops)
	}
	return !a.crowded && sum > 0 && sum <= 2*furthest
}

func (s *Service) ask(group netip.Addr, a *audience) {
	n := s.node
	if len(a.listeners) == 0 {
		a.counted = n.Now().Add(firstAnswers)
		if a.queries == 0 {
			a.holding.At(a.counted)
		}
	} else if !a.few() { // what was said long ago counts for nothing
		a.listeners, a.crowded, a.counted = nil, false, n.Now().Add(queryGap)
	}
	a.queries++
	a.asked = n.Now()
	a.listeners = slices.DeleteFunc(a.listeners, func(l listener) bool { return a.queries-l.answered > robustness })
	query := wire.ListenerQuery{Group: group, Place: n.PlaceNow()}
	s.Floods.Start(wire.Flood{Topic: wire.TopicListeners, Insistent: true, Payload: query.Append(nil)})
}

func (s *Service) hearQuery(f *wire.Flood) (pass bool, err error) {
	var query wire.ListenerQuery
	if err := query.Parse(f.Payload); err != nil {
		return false, err
	}
	if !s.settings.Off && !s.settings.Blocks(query.Group) && s.Host.Listens(query.Group) {
		s.Locator.Learn(f.Origin, query.Place, 0).Hops = int(f.Hops)
		answer := wire.Packet{Kind: wire.KindListener, Flags: wire.FollowTrail, Payload: wire.AppendAddr(nil, query.Group)}
		answer.Origin, answer.HasOrigin = s.node.PlaceNow(), true
		s.Locator.Post(f.Origin, &answer)
	}
	return true, nil
}

func (s *Service) receiveListener(p *wire.Packet) error {
	r := wire.NewReader(p.Payload)
	slot := s.audiences.Get(r.Addr())
	if slot == nil {
		return r.Err()
	}
	a, heard := *slot, listener{p.Src, max(1, int(p.Hops)), (*slot).queries}
	switch i := slices.IndexFunc(a.listeners, func(l listener) bool { return l.id == p.Src }); {
	case i >= 0:
		a.listeners[i] = heard
	case len(a.listeners) < maxListeners:
		a.listeners = append(a.listeners, heard)
	default:
		a.crowded = true
	}
	return nil
}
