// Package group carries multicast and broadcast to every node once, or to every node in a circle.
//
// A packet is a flood with repair, within its source's share of the air. No node need know who has
// joined which group, since phones' membership reports are often missing. Only for a flow that
// would fill the share does the source ask, and if few listen it sends to each of them instead.
package group

import (
	"net/netip"
	"time"

	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/ip"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/core/session"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Host is this node's applications, and those on its LAN.
type Host interface {
	// Deliver takes a packet, and must not keep it.
	Deliver(packet []byte)
	// Listens reports whether any of them may have joined a group. In doubt it says yes.
	Listens(group netip.Addr) bool
}

// Parts are those that the service works with.
type Parts struct {
	Floods    *broadcast.Engine
	Locator   *locate.Service
	Ends      *session.Ends
	Neighbors *neighbor.Table
	Host      Host
}

// A Service carries groups for one node.
type Service struct {
	Parts
	node      *node.Node
	settings  node.Groups
	share     share
	audiences *table.Table[netip.Addr, *audience] // of this node's heavy flows

	payload, packet, carried []byte // scratch
}

// New returns the group service of a node.
func New(n *node.Node, parts Parts) *Service {
	s := &Service{Parts: parts, node: n, share: newShare(n)}
	s.Floods.Register(wire.TopicGroup, broadcast.Topic{Class: status.Data, Hear: s.hear, Sent: s.sent, Aired: s.aired})
	n.HandlePackets(node.PacketHandler{Receive: s.receive}, wire.KindGroup)
	s.startAudiences()
	return s
}

// Reload takes the settings.
func (s *Service) Reload(settings node.Groups) {
	s.settings = settings
	s.Neighbors.SetGroups(!settings.Off)
}

// Has reports whether an address is a group: multicast, or a broadcast to the mesh.
func (s *Service) Has(addr netip.Addr) bool {
	return addr.IsMulticast() || ip.IsBroadcast(addr, s.node.IPv4())
}

func contextOf(f flow) ip.Context { return ip.Context{Src: f.origin.IPv6(), Dst: f.group} }

// Send takes an IP packet of at most wire.MTU bytes to a group. It neither changes nor keeps it.
func (s *Service) Send(group netip.Addr, packet []byte) {
	n := s.node
	switch {
	case s.settings.Off || ip.IsChatter(packet):
		n.Count(drop.Multicast)
		return
	case s.settings.Blocks(group):
		n.Count(drop.Blocked)
		return
	}
	s.send(group, packet)
}

func (s *Service) send(group netip.Addr, packet []byte) {
	n := s.node
	fl := flow{n.ID(), group, ip.Priority(packet)}
	s.payload = contextOf(fl).Compress(wire.AppendAddr(s.payload[:0], group), packet)
	f := wire.Flood{Topic: wire.TopicGroup, Priority: fl.priority, Payload: s.payload}
	far := s.scope(&f, s.settings.ScopeOf(group))
	listeners := s.fewListeners(fl, &f, packet)
	if len(listeners) > 0 {
		n.Counters.Groups.Originated++
		f.TTL = 1
		s.Floods.Stamp(&f)
		for _, l := range listeners {
			s.carry(&f, wire.Query{Addr: l.id.IPv6()}, s.Ends.Traits(l.id, len(packet)))
		}
		return
	}
	if s.hold(fl, packet) {
		return
	}
	if n.Uses(node.GroupRelays) {
		admitted := s.share.admit(fl, packet)
		if !admitted {
			return
		}
		f.Repair = s.share.repairs(fl)
		f.Urgent = s.share.quick(fl) && !s.share.heavy(fl) || fl.voice()
	}
	n.Counters.Groups.Originated++
	if !far {
		s.Floods.Start(f)
		return
	}
	s.Floods.Stamp(&f)
	s.share.charge(fl, farCopies*s.Floods.Airtime(len(f.Payload)))
	s.carry(&f, wire.Query{Circle: f.Region}, 0)
}

// farCopies is how many hops of a packet's way to its circle share the air round its source.
const farCopies = 3

// scope gives a new flood its circle, and reports whether it must travel there first.
func (s *Service) scope(f *wire.Flood, scope node.Scope) (far bool) {
	switch place := s.node.Place(); {
	case scope.Fixed:
		f.Region = wire.Around(scope.Circle.Centre, scope.Circle.Radius)
		return !place.Known || !f.Region.Contains(place.Point)
	case scope.Circle.Radius == 0:
	case place.Known:
		f.Region = wire.Around(place.Point, scope.Circle.Radius)
	default:
		f.TTL = 1 // all that is surely near
	}
	return false
}

// carry sends a flood in a packet to whichever node answers a query.
func (s *Service) carry(f *wire.Flood, to wire.Query, traits wire.Traits) {
	s.carried = f.Append(s.carried[:0])
	p := wire.Packet{Kind: wire.KindGroup, Priority: f.Priority, Traits: traits, Payload: s.carried}
	s.node.Stamp(&p)
	s.Locator.Send(to, &p)
}

func (s *Service) receive(p *wire.Packet) error {
	var f wire.Flood
	if f.Parse(p.Payload) != nil || f.Topic != wire.TopicGroup || f.Origin != p.Src {
		return wire.ErrMalformed
	}
	return s.Floods.Take(&f)
}

// flowOf reads the group's address, which stands before the packet so that a relay need not look into that.
func flowOf(f *wire.Flood) (_ flow, compressed []byte, ok bool) {
	r := wire.NewReader(f.Payload)
	group := r.Addr()
	return flow{f.Origin, group, f.Priority}, r.Rest(), group.Is4() || group.IsMulticast()
}

func (s *Service) hear(f *wire.Flood) (pass bool, err error) {
	n := s.node
	fl, compressed, ok := flowOf(f)
	switch {
	case !ok:
		return false, wire.ErrMalformed
	case s.settings.Off:
		return false, nil
	case s.settings.Blocks(fl.group):
		n.Count(drop.Blocked)
		return false, nil
	}
	// A node with no position cannot tell whether it is in a circle, and takes itself to be. One
	// with no IPv4 address cannot tell the mesh's broadcast address, and relays it all the same.
	if place := n.Place(); s.Has(fl.group) && (!place.Known || f.Region.Contains(place.Point)) {
		if err := s.deliver(fl, compressed); err != nil {
			return false, err
		}
	}
	if f.TTL == 0 || !n.Uses(node.GroupRelays) {
		return true, nil
	}
	f.Repair = f.Repair && s.share.repairs(fl)
	return s.share.pass(fl), nil
}

func (s *Service) deliver(fl flow, compressed []byte) error {
	var ok bool
	s.packet, ok = contextOf(fl).Expand(s.packet[:0], compressed)
	if _, dst, _ := ip.Addresses(s.packet); !ok || dst != fl.group {
		return wire.ErrMalformed
	}
	if !ip.IsChatter(s.packet) {
		s.node.Counters.Groups.Delivered++
		s.Host.Deliver(s.packet)
	}
	return nil
}

func (s *Service) aired(f *wire.Flood, airtime time.Duration) {
	if fl, _, ok := flowOf(f); ok && !s.settings.Off {
		s.share.charge(fl, airtime)
	}
}

func (s *Service) sent(f *wire.Flood, to wire.ID) {
	if observe := s.node.Aids().Observe; observe != nil {
		observe(node.Step{Source: f.Origin, Seq: f.Number, IP: f.Payload, Next: to})
	}
}
