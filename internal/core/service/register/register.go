// Package register keeps, at every node, the addresses and names that all have
// claimed. A node that chose its address moves when a better claim to it shows
// up, and nodes with one name add their ID to it.
//
// It sleeps until this node chooses its address or serves a LAN, or hears of one that does.
package register

import (
	"hash/crc32"
	"net/netip"
	"slices"

	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// maxClaims bounds the register. Every node keeps those of the lowest IDs, so that all still agree.
// A claim never expires: a node that is switched off finds its address and its LAN free.
const maxClaims = 1024

// A Service keeps the register of one node.
type Service struct {
	node      *node.Node
	locator   *locate.Service
	neighbors func() []status.Neighbor

	name    string // as the operator gave it
	plan    ip.Plan
	entries []*entry // by ID
	lans    map[netip.Addr]bool
	gossip
	lookout
}

type entry struct {
	wire.Claim
	hash  uint32
	label string
	owed  bool // to the neighbours
}

func newEntry(c wire.Claim) *entry {
	return &entry{Claim: c, hash: crc32.ChecksumIEEE(c.Append(nil)), label: wire.Label(c.Name), owed: true}
}

// New returns the register of a node, and gives the node its address if that is automatic.
func New(n *node.Node, link node.Link, locator *locate.Service, neighbors func() []status.Neighbor) *Service {
	s := &Service{node: n, locator: locator, neighbors: neighbors, name: n.Name}
	s.plan, _ = ip.NewPlan(n.IPv4, n.Team.LANRange) // without one, no address has a LAN
	s.gossip = gossip{link: link, timer: n.NewTimer(s.speak)}
	s.initLookout()
	if n.Team.AutoAddress {
		n.IPv4 = netip.PrefixFrom(s.choose(), n.IPv4.Bits())
	}
	if n.Team.AutoAddress || n.Team.LAN {
		s.start()
	}
	return s
}

func (s *Service) started() bool { return len(s.entries) > 0 }

func (s *Service) start() {
	s.poll.After(0)
	s.settle()
}

// Rename changes the name that the operator gave.
func (s *Service) Rename(name string) {
	if s.name = name; s.started() {
		s.settle()
	} else {
		s.node.Name = name
	}
}

func (s *Service) search(id wire.ID) (int, bool) {
	return slices.BinarySearchFunc(s.entries, id, func(e *entry, id wire.ID) int { return e.ID.Compare(id) })
}

func (s *Service) find(id wire.ID) *entry {
	if i, found := s.search(id); found {
		return s.entries[i]
	}
	return nil
}

// merge takes a claim, and reports whether it changed the register. Call settle afterwards.
func (s *Service) merge(c wire.Claim) bool {
	e := newEntry(c)
	i, found := s.search(c.ID)
	if !found {
		if s.entries = slices.Insert(s.entries, i, e); len(s.entries) > maxClaims {
			s.entries = s.entries[:maxClaims]
			s.node.Count(drop.TableFull)
		}
		return i < maxClaims
	}
	old := s.entries[i]
	if e.Version < old.Version || e.Version == old.Version && e.hash <= old.hash {
		old.owed = e.Claim != old.Claim // a neighbour has just said the same, or is behind
		return false
	}
	s.entries[i] = e
	if old.IPv4 != e.IPv4 {
		s.node.Vacate(old.IPv4)
		s.node.Identify(e.ID, wire.Identity{IPv4: e.IPv4})
	}
	return true
}

// settle draws the conclusions from a change: for this node's address, its name and its claim.
func (s *Service) settle() {
	n := s.node
	had, hadLANs := n.Identity(), len(s.lans) > 0
	if n.Team.AutoAddress {
		s.keepAddress()
	}
	n.Name = s.name
	if namesakes := s.namesakes(wire.Label(s.name)); len(namesakes) > 0 {
		n.Name = wire.Distinct(s.name, n.ID, namesakes)
	}
	own := wire.Claim{ID: n.ID, Auto: n.Team.AutoAddress, LAN: n.Team.LAN, Identity: wire.Identity{IPv4: n.IPv4.Addr(), Name: s.name}}
	old := s.find(n.ID)
	if old != nil {
		own.Version = old.Version
	}
	if old == nil || old.Claim != own {
		own.Version++
		s.merge(own)
	}
	s.lans = map[netip.Addr]bool{}
	for _, e := range append(slices.Clip(s.entries), &entry{Claim: own}) {
		if e.LAN && s.plan.LAN(e.IPv4).IsValid() {
			s.lans[e.IPv4] = true
		}
	}
	if n.Identity() != had {
		n.Notify(node.Event{Kind: node.IdentityChanged, Addr: n.IPv4.Addr()})
	}
	if hadLANs != (len(s.lans) > 0) {
		n.Notify(node.Event{Kind: node.PrefixesChanged})
	}
	s.changed()
}

// LANs returns the range of the nodes' LANs, if any node has one.
func (s *Service) LANs() (netip.Prefix, bool) { return s.plan.Range(), len(s.lans) > 0 }

// LAN returns the LAN of the node with an address, if it serves one.
func (s *Service) LAN(addr netip.Addr) netip.Prefix {
	if !s.lans[addr] {
		return netip.Prefix{}
	}
	return s.plan.LAN(addr)
}

// Behind returns the address of the node whose LAN would hold a host, and
// whether it has claimed that LAN. It may have one unclaimed beyond a node of release 1.
func (s *Service) Behind(host netip.Addr) (addr netip.Addr, claimed bool) {
	if len(s.lans) > 0 {
		addr, _ = s.plan.Node(host)
	}
	return addr, s.lans[addr]
}
