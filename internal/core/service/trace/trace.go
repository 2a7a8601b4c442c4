// Package trace finds out which way packets take.
//
// A probe is forwarded like any packet, and each node that sends it on writes
// itself into it. Each also reports to the source, with the way so far. So one
// report tells a whole true path, even where a mode makes copies or backs up.
package trace

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxRunning  = 8
	maxVisits   = 512
	visitMemory = 10 * time.Second
	maxNames    = 64
	nameMemory  = 10 * time.Minute
)

// A Roster remembers nodes for longer than routing does.
type Roster interface {
	LastSeen(match func(wire.ID, wire.Identity) bool) (status.Node, bool)
}

// A Service traces for one node, and answers the probes of others.
type Service struct {
	node      *node.Node
	mode      node.Topology
	locator   *locate.Service
	roster    Roster
	gatewayTo func(netip.Addr) (netip.Addr, bool)
	airShare  func() float64

	running []*run
	// names holds who answered to a name, for when that node no longer does.
	names           *table.Table[string, wire.ID]
	visits          *table.Table[visit, struct{}]
	starts, reports table.Bucket
}

// New returns the trace service of a node. GatewayTo gives an address of
// the node that takes the packets for one outside the mesh.
func New(n *node.Node, mode node.Topology, locator *locate.Service, roster Roster, gatewayTo func(netip.Addr) (netip.Addr, bool), airShare func() float64) *Service {
	s := &Service{
		node: n, mode: mode, locator: locator, roster: roster, gatewayTo: gatewayTo, airShare: airShare,
		names:   table.New[string, wire.ID](&n.Clock, maxNames, nameMemory),
		visits:  table.New[visit, struct{}](&n.Clock, maxVisits, visitMemory),
		starts:  table.Bucket{Every: 250 * time.Millisecond, Burst: 16},
		reports: table.Bucket{Every: 20 * time.Millisecond, Burst: 64},
	}
	n.HandlePackets(node.PacketHandler{Receive: s.receiveProbe}, wire.KindProbe)
	n.HandlePackets(node.PacketHandler{Receive: s.receiveReport}, wire.KindProbeReport)
	n.Decided.On(s.watch)
	return s
}

// Start traces the way to an IP address, a MAC address or a name. It calls
// done once, from a later event.
func (s *Service) Start(target string, done func(status.Trace)) {
	n := s.node
	r := s.newRun(target, done)
	q, routable := s.query(target)
	switch {
	case !routable:
		r.refuse(drop.NoRoute)
	case q.Addr == n.ID().IPv6():
		r.refuse(drop.None)
	case !q.Addr.IsValid() && (q.Name == "" || len(q.Name) > wire.MaxName):
		r.refuse(drop.Unresolved)
	case len(s.running) >= maxRunning || !s.starts.Take(n.Now()):
		n.Count(drop.RateLimited)
		r.refuse(drop.RateLimited)
	default:
		s.running = append(s.running, r)
		s.resolve(q, r)
	}
}

// query returns whom to look for. This node is always given by its IPv6 address.
func (s *Service) query(target string) (q wire.Query, routable bool) {
	n := s.node
	var id wire.ID
	addr, err := netip.ParseAddr(target)
	addr = addr.Unmap().WithZone("")
	name := strings.TrimSuffix(strings.ToLower(target), "."+wire.Domain)
	switch {
	case err != nil && id.UnmarshalText([]byte(target)) == nil:
		return wire.Query{Addr: id.IPv6()}, id.Unicast()
	case err != nil && !wire.GoesBy(n.Name(), n.ID(), name):
		return wire.Query{Name: name}, true
	case err != nil || addr == n.IPv4().Addr():
		return wire.Query{Addr: n.ID().IPv6()}, true
	case wire.MeshPrefix.Contains(addr):
		_, routable = wire.IDOf(addr)
		return wire.Query{Addr: addr}, routable
	case n.IPv4().Contains(addr):
		return wire.Query{Addr: addr}, true
	}
	if q.Addr, routable = s.gatewayTo(addr); q.Addr == n.IPv4().Addr() {
		q.Addr = n.ID().IPv6()
	}
	return q, routable
}

// resolve starts the probes. If the target is not found soon they go to where
// it last was, because that shows where the way is cut.
func (s *Service) resolve(q wire.Query, r *run) {
	if peer := s.lastPlace(q); peer != nil {
		s.aim(q, r, peer)
		r.timer.After(reportWait)
	}
	s.locator.Resolve(q, func(peer *locate.Peer) {
		switch {
		case peer != nil && len(r.walks) == 0:
			s.aim(q, r, peer)
			r.probe()
		case r.peer == nil:
			r.refuse(drop.Unresolved)
		}
	})
}

// lastPlace returns the target where it was last known to be, by routing or by its reports, or nil.
func (s *Service) lastPlace(q wire.Query) *locate.Peer {
	var routed *locate.Peer
	if id, ok := s.lastKnown(q); ok {
		routed = s.locator.Peer(id)
	}
	reported, ok := s.roster.LastSeen(q.Matches)
	switch {
	case ok && reported.Position != nil && (routed == nil || routed.ID == reported.ID):
		return &locate.Peer{ID: reported.ID, Place: wire.Place{Fix: geo.Fix{Point: *reported.Position}, Known: true}}
	case routed != nil && routed.Place.Known:
		return routed
	}
	return nil
}

func (s *Service) aim(q wire.Query, r *run, peer *locate.Peer) {
	r.peer = peer
	if q.Name != "" {
		id, _ := s.names.Touch(q.Name)
		*id = peer.ID
	}
}

func (s *Service) lastKnown(q wire.Query) (wire.ID, bool) {
	if q.Addr.IsValid() {
		return s.node.Owner(q.Addr)
	}
	routes := s.locator.Routes()
	if i := slices.IndexFunc(routes, func(r status.Route) bool { return wire.GoesBy(r.Name, r.ID, q.Name) }); i >= 0 {
		return routes[i].ID, true
	}
	if id := s.names.Get(q.Name); id != nil {
		return *id, true
	}
	return wire.ID{}, false
}

func (s *Service) receiveReport(p *wire.Packet) error {
	var report wire.ProbeReport
	if err := report.Parse(p.Payload); err != nil {
		return err
	}
	for _, r := range s.running {
		if sent, ok := r.sent[report.Number]; ok {
			s.node.Identify(p.Src, report.Identity)
			r.hear(p.Src, &report, s.node.Since(sent))
		}
	}
	return nil
}
