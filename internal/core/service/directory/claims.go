package directory

import (
	"bytes"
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

// claimLifetime is for how long a node that is off keeps its address, its name and its LAN. One that runs renews at half time.
const claimLifetime = 24 * time.Hour

// claims is a view of the records, and what follows from them for this node.
type claims struct {
	name string // as the operator gave it
	plan ip.Plan

	list   []claim // by ID
	byID   map[wire.ID]wire.Claim
	byAddr map[netip.Addr][]wire.ID
	lans   map[netip.Addr]bool

	settling *clock.Timer
	// reclaims rations the answers to claims under this node's ID, since a twin would answer each.
	reclaims table.Bucket
}

type claim struct {
	id wire.ID
	wire.Claim
	label string
}

func parseClaim(body []byte) (c wire.Claim, ok bool) {
	ok = c.Parse(body) == nil
	return c, ok
}

func (s *Service) startClaims() {
	n := s.node
	s.name, s.settling, s.reclaims = n.Name(), n.NewTimer(s.settle), table.Bucket{Every: 30 * time.Second, Burst: 3}
	s.records.Register(wire.RecordClaim, records.Kind{
		Valid:   func(body []byte) bool { _, ok := parseClaim(body); return ok },
		Changed: s.claimChanged,
	})
	s.index()
	if former, ok := s.byID[n.Former()]; ok && former.IPv4.IsValid() {
		s.records.Publish(wire.RecordClaim, n.Former(), claimLifetime, new(wire.Claim).Append(nil))
		s.records.Publish(wire.RecordClaim, n.ID(), claimLifetime, former.Append(nil))
		s.index()
	}
	if n.Team().AutoAddress {
		s.editor.SetIdentity(wire.Identity{IPv4: s.keepAddress(s.choose()), Name: s.name})
	}
	s.settle()
}

// Rename changes the name that the operator gave.
func (s *Service) Rename(name string) {
	s.name = name
	s.settle()
}

// claimChanged forgets what was heard of a node whose claim says otherwise now.
func (s *Service) claimChanged(id wire.ID, was, is []byte) {
	old, had := parseClaim(was)
	now, has := parseClaim(is)
	if had && has && old.Identity != now.Identity {
		s.heard.Delete(id)
		s.holders.Delete(old.IPv4)
		s.clashes.Delete(old.IPv4)
	}
	if id != s.node.ID() || !has {
		s.settling.Within(0)
		return
	}
	// After a restart without state that happens once. A twin does it again and again.
	s.Contested.Emit(id)
	s.settling.By(max(s.node.Now(), s.reclaims.Ready()))
	s.reclaims.Spend(s.node.Now(), 1)
}

func (s *Service) index() {
	s.list, s.byID, s.byAddr = s.list[:0], map[wire.ID]wire.Claim{}, map[netip.Addr][]wire.ID{}
	for id, body := range s.records.All(wire.RecordClaim) {
		c, _ := parseClaim(body)
		s.list, s.byID[id] = append(s.list, claim{id, c, wire.Label(c.Name)}), c
		if c.IPv4.IsValid() {
			s.byAddr[c.IPv4] = append(s.byAddr[c.IPv4], id)
		}
	}
}

// settle draws the conclusions from the claims: for this node's address, its name and its own claim.
func (s *Service) settle() {
	n := s.node
	s.index()
	had, hadLANs := n.Identity(), len(s.lans) > 0
	own := wire.Claim{Auto: n.Team().AutoAddress, LAN: n.Team().LAN, Identity: wire.Identity{IPv4: had.IPv4, Name: s.name}}
	if own.Auto {
		own.IPv4 = s.keepAddress(had.IPv4)
	}
	identity := own.Identity
	if namesakes := s.namesakes(wire.Label(s.name)); len(namesakes) > 0 {
		identity.Name = wire.Distinct(s.name, n.ID(), namesakes)
	}
	s.editor.SetIdentity(identity)
	needed := own.Auto || own.LAN
	s.lans = map[netip.Addr]bool{}
	s.addLAN(own)
	for _, c := range s.list {
		if c.id != n.ID() {
			needed = needed || c.Auto || c.LAN
			s.addLAN(c.Claim)
		}
	}
	// A claim that is needed no more is left to expire, once it is true.
	if standing, claimed := s.byID[n.ID()]; needed || claimed && standing != own {
		s.publish(own)
	}
	if identity.IPv4 != had.IPv4 || identity.Name != had.Name && identity.Name != s.name {
		n.Notify(node.Event{Kind: node.IdentityChanged, Addr: identity.IPv4})
	}
	if hadLANs != (len(s.lans) > 0) {
		n.Notify(node.Event{Kind: node.PrefixesChanged})
	}
}

func (s *Service) addLAN(c wire.Claim) {
	if c.LAN && s.plan.LAN(c.IPv4).IsValid() {
		s.lans[c.IPv4] = true
	}
}

// publish makes this node's claim, unless the one that stands is the same and young.
func (s *Service) publish(own wire.Claim) {
	id, body := s.node.ID(), own.Append(nil)
	standing, _ := s.records.Get(wire.RecordClaim, id)
	if !bytes.Equal(standing.Body, body) || standing.Age >= claimLifetime/2 {
		s.records.Publish(wire.RecordClaim, id, claimLifetime, body)
		s.index()
		standing.Age = 0
	}
	s.settling.Within(claimLifetime/2 - standing.Age)
}

// namesakes returns the other nodes whose name has a label.
func (s *Service) namesakes(label string) (ids []wire.ID) {
	for _, c := range s.list {
		if c.label == label && label != "" && c.id != s.node.ID() {
			ids = append(ids, c.id)
		}
	}
	return ids
}

// Named returns the node that goes by a name, if that is this one or the claims name just one.
func (s *Service) Named(name string) (found status.Node, ok bool) {
	n := s.node
	if wire.GoesBy(n.Name(), n.ID(), name) {
		return n.Describe(n.ID(), wire.Place{}), true
	}
	count := 0
	for _, c := range s.list {
		if c.id != n.ID() && wire.GoesBy(c.Name, c.id, name) {
			found, count = status.Node{ID: c.id, Name: c.Name, IPv6: c.id.IPv6(), IPv4: c.IPv4}, count+1
		}
	}
	return found, count == 1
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

// Behind returns the address of the node whose LAN holds a host, if that LAN is claimed.
func (s *Service) Behind(host netip.Addr) (addr netip.Addr, ok bool) {
	if len(s.lans) > 0 {
		addr, _ = s.plan.Node(host)
	}
	return addr, s.lans[addr]
}
