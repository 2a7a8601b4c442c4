package anchors

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// Rounds of upkeep start quick and slow down to the pace of section VI-B.
	firstRound, lastRound = 2 * time.Second, 50 * time.Second
	// A responder with enough friends looks for more in about one round of so many, and tries few.
	enoughFriends, searchRounds, settledTrials = 2, 4, 2

	maxProspects = 64
	// selectDelay lets the replies to one search gather before any is chosen.
	selectDelay = 200 * time.Millisecond
	// grudge is how long a path that failed is not tried again on another's word.
	grudge = time.Minute
	// shortcut is the share of a friend's path under which another to the same place replaces it.
	shortcut = 0.8
)

// A friend is a responder that this one keeps a good path to.
type friend struct {
	wire.Friend
	confirmed    bool // it has answered over that path
	hops         int  // that its first answer took
	asked, heard clock.Time
	waiting      bool
	misses       int
}

// A circle is a responder's Friends Management ("Anchored Path Discovery in Terminode Routing", 2.2).
type circle struct {
	*service
	friends   []*friend
	prospects []wire.Friend
	failed    *table.Table[wire.ID, []geo.Point]
	quests    *table.Table[wire.TourLeg, struct{}]

	rounds    int
	pace      time.Duration
	searching bool
	bereft    bool // a friend was lost in this round
	trials    int  // prospects that may still be tried in it

	round, evaluation, announcement *clock.Timer
}

func newCircle(s *service) *circle {
	n := s.node
	c := &circle{
		service: s, pace: firstRound, trials: wire.MaxFriends,
		failed: table.New[wire.ID, []geo.Point](&n.Clock, maxProspects, grudge),
		quests: table.New[wire.TourLeg, struct{}](&n.Clock, maxCallers, firstPause),
	}
	c.round, c.evaluation, c.announcement = n.NewTimer(c.keepUp), n.NewTimer(c.evaluate), n.NewTimer(c.announce)
	c.round.After(firstRound/2 + n.Jitter(firstRound))
	c.announcement.After(n.Jitter(firstRound))
	return c
}

func (c *circle) announce() {
	n := c.node
	if n.Place().Known {
		c.floods.Start(wire.Flood{Topic: wire.TopicResponder, TTL: 1, Payload: wire.AppendPoint(nil, c.here())})
	}
	every := min(c.pace, announceEvery)
	c.announcement.After(every*3/4 + n.Jitter(every/2))
}

// isNews reports whether a quest is not just another of its source's scattered copies.
func (c *circle) isNews(q *wire.Quest) bool {
	_, added := c.quests.Touch(wire.TourLeg{Source: q.Source.ID, Number: q.Number})
	return added
}

func (c *circle) confirmed() []*friend {
	return slices.DeleteFunc(slices.Clone(c.friends), func(f *friend) bool { return !f.confirmed })
}

// keepUp asks friends for their news, and looks for more (section IV-A.1). Once
// settled it asks only one a round: the others are checked when they are used.
func (c *circle) keepUp() {
	n := c.node
	c.round.After(c.pace*3/4 + n.Jitter(c.pace/2))
	if !n.Place().Known {
		return
	}
	if c.searching {
		c.count(status.ByFriends, status.Failed)
	}
	settling := c.rounds < 2*rings || len(c.friends) < enoughFriends
	slices.SortStableFunc(c.friends, func(a, b *friend) int { return cmp.Compare(a.heard, b.heard) })
	for i, f := range c.friends {
		if !f.waiting && (settling || c.bereft || i == 0) {
			c.ask(f)
		}
	}
	if c.trials = settledTrials; settling || c.bereft {
		c.trials = wire.MaxFriends
	}
	c.searching, c.bereft = settling || c.node.Rand.IntN(searchRounds) == 0, false
	if ring := c.rounds % rings; c.searching {
		c.count(status.ByFriends, status.Started)
		m := wire.FriendsRequest{Asker: c.self(), Beyond: passBy(c.reach(ring), n.Range())}
		c.scatter(wire.KindFriendsRequest, ring, m.Append(nil))
	}
	c.rounds, c.pace = c.rounds+1, min(c.pace*2, lastRound)
}

// monitor checks on a friend that was just relied on, so that a cut shows before the next round.
func (c *circle) monitor(f *friend) {
	if !f.waiting && c.node.Since(f.heard) > 2*probeEvery {
		c.ask(f)
	}
}

func (c *circle) ask(f *friend) {
	f.asked, f.waiting = c.node.Now(), true
	m := wire.FriendsRequest{Asker: c.self(), Anchors: f.Anchors}
	// A new path must be as short as the model says, and a known one must not grow much.
	hops := leeway(f.hops)
	if !f.confirmed {
		hops = uint8(min(c.limit(f.Anchors, f.At), wire.MaxTTL))
	}
	c.sendWithin(hops, wire.KindFriendsRequest, f.Contact, f.Anchors, m.Append(nil))
	c.evaluation.Within(answerWait)
}

func (c *circle) receiveRequest(p *wire.Packet) error {
	var m wire.FriendsRequest
	if err := m.Parse(p.Payload); err != nil || m.Asker.ID == c.node.ID() || !c.mayHelp() {
		return err
	}
	reply := wire.Friends{{Contact: c.self(), Anchors: m.Anchors}}
	for _, f := range c.confirmed() {
		if f.misses == 0 {
			reply = append(reply, f.Friend)
		}
	}
	c.send(wire.KindFriendsReply, m.Asker, geo.Reversed(m.Anchors), reply.Append(nil))
	c.consider(wire.Friend{Contact: m.Asker, Anchors: geo.Reversed(m.Anchors)})
	return nil
}

func (c *circle) receiveReply(p *wire.Packet) error {
	var m wire.Friends
	if err := m.Parse(p.Payload); err != nil || !c.node.Place().Known {
		return err
	}
	sender := m[0]
	if i := slices.IndexFunc(c.friends, func(f *friend) bool { return f.ID == sender.ID && slices.Equal(f.Anchors, sender.Anchors) }); i >= 0 {
		c.confirm(c.friends[i], sender.At, int(p.Hops))
	} else {
		c.consider(sender)
	}
	if c.searching {
		c.searching = false
		c.count(status.ByFriends, status.Found)
	}
	// The way to a friend's friend leads past the friend (section VI-B).
	for _, f := range m[1:] {
		way := slices.Concat(sender.Anchors, []geo.Point{sender.At}, f.Anchors)
		c.consider(wire.Friend{Contact: f.Contact, Anchors: simplify(c.here(), way, f.At, c.node.Range())})
	}
	return nil
}

// confirm records a friend's answer. A new friend replaces those that it was a shortcut to.
func (c *circle) confirm(f *friend, at geo.Point, hops int) {
	isNew := !f.confirmed
	f.At, f.confirmed, f.heard, f.waiting, f.misses = at, true, c.node.Now(), false, 0
	if isNew {
		f.hops = hops
		c.friends = slices.DeleteFunc(c.friends, func(g *friend) bool { return g != f && c.standsFor(g.Friend, f.Friend) })
	}
}

func (c *circle) consider(f wire.Friend) {
	if f.ID != c.node.ID() && len(c.prospects) < maxProspects && c.adds(f) {
		c.prospects = append(c.prospects, f)
		c.evaluation.Within(selectDelay)
	}
}

// standsFor reports whether two responders are in the same place, as seen from here.
func (c *circle) standsFor(a, b wire.Friend) bool {
	away := min(c.node.DistanceTo(a.At), c.node.DistanceTo(b.At))
	return a.ID == b.ID || geo.Distance(a.At, b.At) < max(c.node.Range(), 0.4*away)
}

// adds reports whether a prospect leads to a place that no friend does, or there by a much shorter way.
func (c *circle) adds(p wire.Friend) bool {
	here, radioRange := c.here(), c.node.Range()
	if tried := c.failed.Get(p.ID); tried != nil && alike(here, *tried, p.Anchors, p.At, radioRange) {
		return false
	}
	return !slices.ContainsFunc(c.friends, func(f *friend) bool {
		detour := geo.Length(here, f.Anchors, f.At) - geo.Distance(f.At, p.At)
		return c.standsFor(f.Friend, p) && geo.Length(here, p.Anchors, p.At) >= shortcut*detour
	})
}

// evaluate drops the friends that do not answer, and tries prospects in their place.
func (c *circle) evaluate() {
	n := c.node
	c.friends = slices.DeleteFunc(c.friends, c.lost)
	for len(c.prospects) > 0 && len(c.friends) < wire.MaxFriends && c.trials > 0 {
		i := drawFriend(c.here(), c.prospects, n.Rand)
		if p := c.prospects[i]; c.adds(p) {
			c.friends = append(c.friends, &friend{Friend: p})
			c.ask(c.friends[len(c.friends)-1])
			c.trials--
		}
		c.prospects = slices.Delete(c.prospects, i, i+1)
	}
	c.prospects = nil
}

// lost asks a silent friend again, and reports whether it has been asked enough.
func (c *circle) lost(f *friend) bool {
	switch {
	case !f.waiting:
	case c.node.Since(f.asked) < answerTimeout(f.misses):
		c.evaluation.By(f.asked.Add(answerTimeout(f.misses)))
	case f.misses == 0 || f.confirmed && f.misses < maxMisses:
		f.misses++
		c.ask(f)
	default:
		tried, _ := c.failed.Touch(f.ID)
		if *tried = f.Anchors; f.confirmed { // ask the others for another way there
			c.bereft = true
			c.round.Within(c.node.Jitter(probeEvery))
		}
		return true
	}
	return false
}

// drawFriend picks a prospect with a chance that falls with the square of its
// distance, which makes the graph of friends a small world (equation 1).
func drawFriend(here geo.Point, prospects []wire.Friend, random *rand.Rand) (pick int) {
	var total float64
	for i, p := range prospects {
		d := max(1, geo.Distance(here, p.At))
		if total += 1 / (d * d); random.Float64()*total < 1/(d*d) {
			pick = i
		}
	}
	return pick
}
