package register

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/wire"
)

const (
	pollGap = time.Second
	// A node that has made no claim proxyAfter it was met is of release 1, or lies beyond one.
	proxyAfter   = 4 * time.Second
	maxUnclaimed = 256
)

// lookout notices new neighbours, who may come from another part of the mesh, and nodes that make no claim.
type lookout struct {
	poll      *clock.Timer
	around    map[wire.ID]bool
	unclaimed *table.Table[wire.ID, clock.Time] // since when
}

func (s *Service) initLookout() {
	n := s.node
	s.lookout = lookout{poll: n.NewTimer(s.look), unclaimed: table.New[wire.ID, clock.Time](&n.Clock, maxUnclaimed, 2*pollGap)}
}

func (s *Service) look() {
	n := s.node
	s.poll.After(pollGap)
	was := s.around
	s.around = map[wire.ID]bool{}
	for _, nb := range s.neighbors() {
		if s.around[nb.ID] = true; !was[nb.ID] {
			s.sumsOwed = max(s.sumsOwed, 1)
		}
		s.speakFor(nb.ID, wire.Identity{IPv4: nb.IPv4, Name: nb.Name})
	}
	if s.sumsOwed > 0 {
		s.within(max(sumGap, s.gap()))
	}
	for _, clash := range n.Clashes() {
		moved := func(id wire.ID) bool { e := s.find(id); return e != nil && !e.Proxy && e.IPv4 != clash.Addr }
		if slices.ContainsFunc(clash.Nodes[:], moved) {
			n.Vacate(clash.Addr)
		} else if n.Team.AutoAddress && clash.Addr == n.IPv4.Addr() && clash.Nodes[1] != n.ID {
			s.speakFor(clash.Nodes[1], n.Known(clash.Nodes[1]))
		}
	}
}

// speakFor claims a node's address as a fixed one, if the node does not speak for itself.
func (s *Service) speakFor(id wire.ID, identity wire.Identity) {
	e := s.find(id)
	if !identity.IPv4.IsValid() || e != nil && (!e.Proxy || e.IPv4 == identity.IPv4) {
		return
	}
	since, added := s.unclaimed.Touch(id)
	if added {
		*since = s.node.Now()
	}
	if s.node.Since(*since) < max(proxyAfter, 2*s.gap()) {
		return
	}
	s.unclaimed.Delete(id)
	c := wire.Claim{ID: id, Proxy: true, Identity: identity}
	if e != nil {
		c.Version = e.Version + 1
	}
	if s.merge(c) {
		s.settle()
	}
}
