// Package home is a location service that needs no flood. Each address hashes
// to a virtual home region, whose nodes remember where its owner is ("A
// Location Based Routing Method for Irregular Mobile Ad Hoc Networks", VI-D).
package home

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// Registrations are not acknowledged. They come quickly after a start or a
	// move, when one may be lost or the mesh not formed yet, and then slow down.
	firstRefresh, afterMove, lastRefresh = 2 * time.Second, 8 * time.Second, 2 * time.Minute
	// drift is the radio ranges that a node goes before it registers again. A
	// packet for its last place still finds it.
	drift = 0.5

	// A lookup may take this long, and so much more for each radio range on its way.
	leastWait, waitPerRange, mostWait = 300 * time.Millisecond, 20 * time.Millisecond, 3 * time.Second
)

// A Service is one node's part in all regions: as owner, asker and keeper.
type Service struct {
	node    *node.Node
	locator *locate.Service
	floods  *broadcast.Engine

	refresh    *clock.Timer
	pace       time.Duration
	registered geo.Point
	when       clock.Time
	started    bool

	records *table.Table[netip.Addr, record]
	waiting *table.Table[wire.Lookup, struct{}] // for a record from another node of the region
	work    table.Bucket
}

// New starts the service. Give it to the locator as its Registry.
func New(n *node.Node, locator *locate.Service, floods *broadcast.Engine) *Service {
	s := &Service{
		node: n, locator: locator, floods: floods, pace: firstRefresh,
		records: table.New[netip.Addr, record](&n.Clock, maxRecords, lifetime).Counting(n.Evictions()),
		waiting: table.New[wire.Lookup, struct{}](&n.Clock, maxWaiting, leastWait),
		work:    table.Bucket{Every: 5 * time.Millisecond, Burst: 256},
	}
	turn := floods.NewTurn(s.register) // each registration floods a region
	s.refresh = n.NewTimer(func() { turn.Ask(broadcast.Likely) })
	n.HandlePackets(node.PacketHandler{Receive: s.receive, Intercept: s.intercept}, wire.KindRegister, wire.KindHandover, wire.KindLookup)
	floods.Register(wire.TopicHome, broadcast.Topic{Class: status.Location, Hear: s.hear})
	n.Moved.On(func(wire.Place) { s.moved() })
	return s
}

// Centre returns the centre of an address's home region.
func Centre(area geo.Area, addr netip.Addr) geo.Point {
	const fullTurn = 3_600_000_000
	sum := sha256.Sum256(addr.AsSlice())
	part := func(hash []byte, span int64) int64 {
		return int64(uint64(binary.BigEndian.Uint32(hash)) * uint64(span) >> 32)
	}
	south, west := int64(area.SouthWest.Lat), int64(area.SouthWest.Lon)
	width := int64(area.NorthEast.Lon) - west
	if width < 0 { // across the date line
		width += fullTurn
	}
	lon := west + part(sum[4:], width)
	if lon > fullTurn/2 {
		lon -= fullTurn
	}
	return geo.Point{Lat: int32(south + part(sum[:], int64(area.NorthEast.Lat)-south)), Lon: int32(lon)}
}

func (s *Service) centre(addr netip.Addr) geo.Point { return Centre(s.node.Routing().HomeArea, addr) }

// inside reports whether this node is in the region round a centre, which reaches one radio range.
func (s *Service) inside(centre geo.Point) bool {
	return s.node.Place().Known && s.node.DistanceTo(centre) < s.node.Range()
}

func (s *Service) self() wire.Contact { return wire.Contact{ID: s.node.ID(), At: s.node.Place().Point} }

// moved registers the node anew if it has gone far, and hands over the records of a region that it has left.
func (s *Service) moved() {
	n := s.node
	switch {
	case !n.Place().Known:
		return
	case !s.started:
		s.started = true
		s.refresh.After(firstRefresh/2 + n.Jitter(firstRefresh))
	case s.when != 0 && n.DistanceTo(s.registered) > drift*n.Range():
		s.pace = min(s.pace, afterMove)
		s.refresh.By(max(s.when.Add(firstRefresh), n.Now().Add(n.Jitter(leastWait))))
	}
	s.handOver()
}

// register tells the home regions of this node's addresses where it is.
func (s *Service) register() {
	n := s.node
	if s.started = n.Place().Known; !s.started {
		return
	}
	s.registered, s.when, s.pace = n.Place().Point, n.Now(), min(4*s.pace, lastRefresh)
	s.refresh.After(s.pace*3/4 + n.Jitter(s.pace/2))
	for _, addr := range []netip.Addr{n.ID().IPv6(), n.IPv4().Addr()} {
		if addr.IsValid() {
			m := wire.HomeRecord{Addr: addr, Owner: s.self()}
			s.sendHome(wire.KindRegister, s.centre(addr), m.Append(nil))
		}
	}
}

// sendHome sends a packet to the first node on its way that is in a region.
func (s *Service) sendHome(kind wire.Kind, centre geo.Point, payload []byte) {
	n := s.node
	// If the region is empty, the packet would circle the void for as long as it lives.
	ttl := min(32+4*n.DistanceTo(centre)/n.Range(), wire.MaxTTL)
	p := wire.Packet{Kind: kind, Dst: wire.Broadcast, Flags: wire.RLFCopy, TTL: uint8(ttl), Payload: payload}
	if p.Aim(centre); s.inside(centre) {
		n.NewTimer(func() { s.intercept(&p) }).After(0)
	} else {
		n.Post(&p)
	}
}

// Find asks an address's home region to pass a lookup to the owner. The owner
// itself answers, so a wrong record ends in a flood and not in lost packets.
func (s *Service) Find(q wire.Query) time.Duration {
	n := s.node
	if !q.Addr.IsValid() || !n.Place().Known {
		return 0
	}
	centre := s.centre(q.Addr)
	m := wire.Lookup{Addr: q.Addr, Asker: s.self(), IPv4: n.IPv4().Addr()}
	s.sendHome(wire.KindLookup, centre, m.Append(nil))
	ranges := (n.DistanceTo(centre) + 2*geo.Distance(n.Routing().HomeArea.SouthWest, n.Routing().HomeArea.NorthEast)) / n.Range()
	return min(leastWait+time.Duration(min(ranges, wire.MaxTTL))*waitPerRange, mostWait)
}

// receive answers a lookup for one of this node's addresses.
func (s *Service) receive(p *wire.Packet) error {
	if p.Kind != wire.KindLookup {
		return wire.ErrUnsupported
	}
	var m wire.Lookup
	n := s.node
	if err := m.Parse(p.Payload); err != nil || m.Asker.ID == n.ID() || !s.allowed() {
		return err
	}
	if m.Addr == n.ID().IPv6() || m.Addr == n.IPv4().Addr() {
		n.Identify(m.Asker.ID, wire.Identity{IPv4: m.IPv4})
		s.locator.Learn(m.Asker.ID, wire.Place{Fix: geo.Fix{Point: m.Asker.At}, Known: true, Estimated: n.Mode() == wire.Auto}, 0) // there a bare point may be a guess
		reply := wire.Packet{Kind: wire.KindLocation, Payload: n.Identity().Append(nil)}
		reply.Origin, reply.HasOrigin = n.PlaceNow(), true
		s.locator.Post(m.Asker.ID, &reply)
	}
	return nil
}

func (s *Service) allowed() bool {
	ok := s.work.Take(s.node.Now())
	if !ok {
		s.node.Count(drop.RateLimited)
	}
	return ok
}
