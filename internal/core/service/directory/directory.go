// Package directory knows who has which address and name.
//
// Where any node chooses its address or serves a LAN, every node keeps a claim among the
// records, and clashes settle by themselves. A mesh of fixed addresses needs none, and so can be
// of any size and cost nothing at rest. In both, what a node has just said of itself comes first.
package directory

import (
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/records"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxHeard     = 4096
	heardTimeout = 10 * time.Minute
	formerEcho   = 30 * time.Second // for which what a node said through its last adapter may be on its way
	maxClashes   = 32
	clashTimeout = 5 * time.Minute
)

// A Service is the directory of one node.
type Service struct {
	// Contested tells that the mesh keeps bringing a claim under this node's ID that is not its own.
	Contested node.Signal[wire.ID]

	node    *node.Node
	editor  node.Editor
	records *records.Store
	started clock.Time

	heard     *table.Table[wire.ID, wire.Identity]
	holders   *table.Table[netip.Addr, holder]
	clashes   *table.Table[netip.Addr, clash]
	clashNews table.Bucket
	claims
}

// A holder is the node that last said it has an address, and the one before.
type holder struct{ id, previous wire.ID }

type clash struct {
	nodes [2]wire.ID
	seen  clock.Time
}

// New becomes the directory of a node, and gives the node its address if that is automatic.
func New(n *node.Node, editor node.Editor, store *records.Store) *Service {
	s := &Service{
		node: n, editor: editor, records: store, started: n.Now(),
		heard:     table.New[wire.ID, wire.Identity](&n.Clock, maxHeard, heardTimeout).Counting(n.Evictions()),
		holders:   table.New[netip.Addr, holder](&n.Clock, maxHeard, heardTimeout).Counting(n.Evictions()),
		clashes:   table.New[netip.Addr, clash](&n.Clock, maxClashes, clashTimeout),
		clashNews: table.Bucket{Every: time.Second, Burst: maxClashes},
	}
	s.plan, _ = ip.NewPlan(n.IPv4(), n.Team().LANRange) // without one, no address has a LAN
	editor.SetDirectory(s)
	n.HandleMessages(s.receiveIdentity, wire.TypeIdentity)
	s.startClaims()
	return s
}

func (s *Service) receiveIdentity(in node.Message) error {
	r := wire.NewReader(in.Body)
	if identity := r.Identity(); r.Err() == nil {
		s.Identify(in.From, identity)
		s.node.Introduced.Emit(in.From)
	}
	return r.Err()
}

// Identify implements node.Directory.
func (s *Service) Identify(id wire.ID, identity wire.Identity) (displaced wire.ID) {
	n := s.node
	if id == n.ID() || id == n.Former() && n.Since(s.started) < formerEcho {
		return displaced
	}
	known, _ := s.heard.Touch(id)
	if identity.Name != "" {
		known.Name = identity.Name
	}
	if old := s.holders.Get(known.IPv4); old != nil && old.id == id && known.IPv4 != identity.IPv4 {
		s.holders.Delete(known.IPv4)
	}
	known.IPv4 = identity.IPv4
	switch addr := identity.IPv4; {
	case !addr.IsValid():
	case addr == n.IPv4().Addr():
		s.Clash(addr, n.ID(), id)
	default:
		displaced = s.hold(addr, id)
	}
	return displaced
}

// hold gives an address to a node. It may move to a new radio, but not back again.
func (s *Service) hold(addr netip.Addr, id wire.ID) (displaced wire.ID) {
	h, _ := s.holders.Touch(addr)
	switch id {
	case h.id:
		return displaced
	case h.previous:
		s.Clash(addr, h.id, id)
	default:
		displaced = h.id
	}
	*h = holder{id, h.id}
	return displaced
}

// Hearsay implements node.Directory.
func (s *Service) Hearsay(id wire.ID, identity wire.Identity) {
	_, held := s.Owner(identity.IPv4)
	if s.Known(id) == (wire.Identity{}) && !held && (!identity.IPv4.IsValid() || identity.IPv4 != s.node.IPv4().Addr()) {
		s.Identify(id, identity)
	}
}

// Known implements node.Directory.
func (s *Service) Known(id wire.ID) wire.Identity {
	if id == s.node.ID() {
		return s.node.Identity()
	}
	claimed := s.byID[id].Identity
	heard := s.heard.Get(id)
	switch {
	case heard == nil:
		return claimed
	case heard.Name == "":
		return wire.Identity{IPv4: heard.IPv4, Name: claimed.Name}
	}
	return *heard
}

// Owner implements node.Directory.
func (s *Service) Owner(addr netip.Addr) (wire.ID, bool) {
	if addr.Is6() {
		return wire.IDOf(addr)
	}
	if h := s.holders.Get(addr); h != nil {
		return h.id, true
	}
	// Of several claims, one may be that of a node which was replaced. Only asking tells.
	if ids := s.byAddr[addr]; len(ids) == 1 && ids[0] != s.node.ID() {
		return ids[0], true
	}
	return wire.ID{}, false
}

// Clash implements node.Directory.
func (s *Service) Clash(addr netip.Addr, a, b wire.ID) {
	n := s.node
	c, added := s.clashes.Touch(addr)
	*c = clash{[2]wire.ID{a, b}, n.Now()}
	if !added {
		return
	}
	n.Counters.AddressClashes++
	kind := node.AddressClash
	if a == b {
		kind = node.IdentityClash
	}
	allowed := s.clashNews.Take(n.Now())
	if allowed {
		n.Notify(node.Event{Kind: kind, Peer: a, Other: b, Addr: addr})
	}
}

// Clashes returns the recent clashes, but for those that a claim has ended.
func (s *Service) Clashes() []status.Clash {
	list := []status.Clash{}
	for addr, c := range s.clashes.All() {
		moved := func(id wire.ID) bool {
			claim, ok := s.byID[id]
			return ok && addr.Is4() && claim.IPv4 != addr && s.Known(id).IPv4 != addr
		}
		if !moved(c.nodes[0]) && !moved(c.nodes[1]) {
			list = append(list, status.Clash{Addr: addr, Nodes: c.nodes, Age: s.node.Since(c.seen).Seconds()})
		}
	}
	return list
}
