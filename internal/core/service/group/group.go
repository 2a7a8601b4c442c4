// Package group carries multicast and broadcast to every node once, or to
// every node in a circle.
//
// A packet spreads by broadcasts, for which its holders contend: whoever would
// reach the most nodes that still lack it goes first, and the others count again.
// Those whom the broadcasts miss learn of the packet from a digest, and pull it.
// No node knows who has joined which group, since membership reports are often missing.
package group

import (
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/ip"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// A packet is held this long for neighbours that pull it, and known far longer for a duplicate.
	maxHeld  = 1024
	holdTime = 2 * time.Second
	maxSeen  = 16384
	seenTime = 30 * time.Second
	// maxWitnesses bounds a packet's senders, and its holders.
	maxWitnesses = 24
)

// A Host takes the packets for this node's applications, and must not keep them.
type Host interface {
	Deliver(packet []byte)
}

// A Link is the link layer, as this service sees it.
type Link interface {
	node.Link
	TransmitFlow(to wire.ID, f wire.Frame, class status.Class, priority wire.Priority, flow uint32)
	Offer(wire.Abilities)
	Withdraw(wire.Abilities)
}

// A Service carries groups for one node.
type Service struct {
	node     *node.Node
	link     Link
	mode     node.Carrier
	host     Host
	coverage coverage
	// classic has every node repeat every packet once, and nothing more (RFC 6621). It is the lab's baseline.
	classic bool

	seq   uint32 // zero until the first packet
	seen  *table.Recent[name, struct{}]
	held  *table.Table[uint32, *packet]
	share share
	teller
	puller

	parsed wire.Group // scratch
}

type name struct {
	origin wire.ID
	seq    uint32
}

// A packet is one that this node has had lately. Its Senders are all that are known.
type packet struct {
	wire.Group
	flow
	got    clock.Time
	stream bool // it is marked as voice, or one of many in quick succession
	// holders have named it in a digest, some more than once.
	holders []wire.Tag
	// places are those of its senders, for a mode without a two-hop table.
	places        []wire.Place
	turn          *clock.Timer // pending while this node contends
	first         bool         // in its circle, so this node broadcasts it whatever the gain
	sent          bool
	told          int        // digests of ours that have named it
	asker         wire.ID    // the last to pull it
	rebroadcasts  int        // broadcasts for pulls
	rebroadcastAt clock.Time // the last of them
}

// offered reports whether this node passes the packet on. It keeps the bytes of no other.
func (p *packet) offered() bool { return p.IP != nil }

func (p *packet) contending() bool { return p.turn != nil && p.turn.Pending() }

// New returns the group service of a node. Neighbors is nil in a mode that does not measure its links.
func New(n *node.Node, link Link, mode node.Carrier, neighbors *neighbor.Table, host Host) *Service {
	s := &Service{
		node: n, link: link, mode: mode, host: host, classic: !n.Experiment.Uses(node.GroupRelays),
		seen: table.NewRecent[name, struct{}](&n.Clock, maxSeen, seenTime),
		held: table.New[uint32, *packet](&n.Clock, maxHeld, holdTime),
	}
	if neighbors != nil {
		s.coverage = twoHop{neighbors}
	} else {
		s.coverage = disks{n}
	}
	s.share = newShare(n)
	s.startTeller()
	s.startPuller()
	s.Reload()
	return s
}

// Reload follows a change of the node's settings.
func (s *Service) Reload() {
	if s.node.Groups.Off {
		s.link.Withdraw(wire.Groups)
	} else {
		s.link.Offer(wire.Groups)
	}
}

// Has reports whether an address is a group: multicast, or a broadcast to the mesh.
func (s *Service) Has(addr netip.Addr) bool {
	return addr.IsMulticast() || ip.IsBroadcast(addr, s.node.IPv4)
}

// Send takes an IP packet of at most wire.MTU bytes to a group. It neither changes nor keeps it.
func (s *Service) Send(group netip.Addr, data []byte) {
	n := s.node
	f := flow{n.ID, group, ip.Priority(data)}
	switch {
	case n.Groups.Off || ip.IsChatter(data):
		n.Count(drop.Multicast)
		return
	case n.Groups.Blocks(group):
		n.Count(drop.Blocked)
		return
	case !s.classic && !s.share.admit(f, data):
		return
	}
	if s.seq == 0 {
		s.seq = n.Rand.Uint32()
	}
	s.seq++
	n.Counters.Groups.Originated++
	g := wire.Group{TTL: wire.MaxTTL, Origin: n.ID, Seq: s.seq, IP: data}
	if s.scope(&g, n.Groups.ScopeOf(group)) {
		s.sendToCircle(&g, f)
		return
	}
	p := s.hold(&g, f)
	s.offer(p, data)
	s.broadcast(p)
}

// Receive takes a message of one of the three types for groups.
func (s *Service) Receive(from, to wire.ID, t wire.Type, body []byte) error {
	switch {
	case s.node.Groups.Off || to != s.node.ID && to != wire.Broadcast:
		return nil
	case t == wire.TypeDigest:
		return s.receiveDigest(from, body)
	case t == wire.TypePull:
		return s.receivePull(from, body)
	}
	g := &s.parsed
	f, err := s.parse(g, body)
	if err != nil {
		return err
	}
	s.share.charge(f, len(body))
	p := s.take(g, f)
	if p != nil && p.offered() && !s.classic {
		p.witness(g, from, to == wire.Broadcast)
		s.contend(p)
	}
	return nil
}

func (s *Service) parse(g *wire.Group, body []byte) (flow, error) {
	if err := g.Parse(body); err != nil {
		return flow{}, err
	}
	_, group, ok := ip.Addresses(g.IP)
	if !ok || group.Is6() && !group.IsMulticast() {
		return flow{}, wire.ErrMalformed
	}
	return flow{g.Origin, group, ip.Priority(g.IP)}, nil
}

// take delivers a packet if it is new. It returns what is held of it, or nil.
func (s *Service) take(g *wire.Group, f flow) *packet {
	n := s.node
	if _, seen := s.seen.Get(name{g.Origin, g.Seq}); seen || g.Origin == n.ID {
		if p := s.held.Get(g.Seq); p != nil && (*p).Origin == g.Origin {
			return *p
		}
		return nil
	}
	g.TTL = max(g.TTL, 1) - 1
	p := s.hold(g, f)
	if n.Groups.Blocks(f.group) {
		n.Count(drop.Blocked)
		return p
	}
	// A node with no IPv4 address cannot tell the mesh's broadcast address, and relays it all the same.
	if s.inside(g.Circle) && s.Has(f.group) && !ip.IsChatter(g.IP) {
		n.Counters.Groups.Delivered++
		s.host.Deliver(g.IP)
	}
	if g.TTL > 0 && (s.classic || s.share.pass(f)) {
		s.offer(p, g.IP)
		p.turn = n.NewTimer(func() { s.takeTurn(p) })
		p.turn.After(n.Jitter(classicJitter))
	}
	return p
}

// hold remembers a new packet.
func (s *Service) hold(g *wire.Group, f flow) *packet {
	p := &packet{Group: wire.Group{TTL: g.TTL, Origin: g.Origin, Seq: g.Seq, Circle: g.Circle}, flow: f, got: s.node.Now()}
	p.holders, p.stream = s.satisfy(g.Seq), s.share.streams(f)
	s.seen.Put(name{g.Origin, g.Seq}, struct{}{})
	slot, _ := s.held.Touch(g.Seq)
	*slot = p
	return p
}

// offer keeps a packet's bytes for the neighbours.
func (s *Service) offer(p *packet, data []byte) {
	p.IP = slices.Clone(data)
	if !s.classic && !s.share.heavy(p.flow) {
		s.tellOf(p)
	}
}

// witness learns from a copy who else has sent the packet.
func (p *packet) witness(g *wire.Group, from wire.ID, broadcast bool) {
	for _, tag := range g.Senders {
		p.addSender(tag)
	}
	if !broadcast {
		p.addHolder(from.Tag())
	} else if p.addSender(from.Tag()) {
		p.places = append(p.places, g.Place)
	}
}

func (p *packet) addSender(tag wire.Tag) (added bool) {
	if added = len(p.Senders) < maxWitnesses && !slices.Contains(p.Senders, tag); added {
		p.Senders = append(p.Senders, tag)
	}
	return added
}

func (p *packet) addHolder(tag wire.Tag) {
	if len(p.holders) < maxWitnesses {
		p.holders = append(p.holders, tag)
	}
}
