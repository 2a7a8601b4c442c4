package home

import (
	"math"
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	maxRecords = 1024
	maxWaiting = 64
	// lifetime lets a record outlast one lost registration.
	lifetime = lastRefresh * 5 / 2
	// leaving is the radio ranges from a region's centre at which a keeper hands
	// a record on. It is past the edge, so that GPS noise causes no traffic.
	leaving = 1.2
	// offerSpread lets one keeper's offer of a record be heard before the others make theirs.
	offerSpread = 40 * time.Millisecond
)

// A record is a HomeRecord that this node keeps.
type record struct {
	owner   wire.Contact
	made    clock.Time
	centre  geo.Point
	space   geo.Space // of the centre
	offered bool      // a neighbour has asked for it, and no keeper has answered
}

func (s *Service) message(addr netip.Addr, r *record) []byte {
	m := wire.HomeRecord{Addr: addr, Owner: r.owner, Age: s.node.Since(r.made)}
	return m.Append(nil)
}

func (s *Service) lookUp(addr netip.Addr) *record {
	if r := s.records.Get(addr); r != nil && s.node.Since(r.made) < lifetime {
		return r
	}
	return nil
}

// intercept ends a packet's way at the first node of its region.
func (s *Service) intercept(p *wire.Packet) bool {
	if p.Dst != wire.Broadcast || !p.Has(wire.HasTarget) || !s.inside(p.Target) {
		return false
	}
	var err error
	switch {
	case !s.allowed():
	case p.Kind == wire.KindLookup:
		err = s.takeLookup(p)
	default:
		if err = s.keep(p.Payload); err == nil && p.Kind == wire.KindRegister {
			s.tellRegion(p.Kind, p.Target, p.Payload)
		}
	}
	if err != nil {
		s.node.Count(drop.Malformed)
	}
	return true
}

// tellRegion floods a region, from a timer because a packet may be in hand.
func (s *Service) tellRegion(kind wire.Kind, centre geo.Point, payload []byte) {
	const ttl = 4 // crosses the region, and bounds the flood among nodes that have no fix
	f := wire.Flood{
		Topic: wire.TopicHome, TTL: ttl, Payload: append([]byte{byte(kind)}, payload...),
		Region: wire.Around(centre, uint16(max(1, min(s.node.Range(), math.MaxUint16)))),
	}
	if len(f.Payload) <= wire.MaxFloodPayload {
		s.node.NewTimer(func() { s.floods.Start(f) }).After(0)
	}
}

func (s *Service) takeLookup(p *wire.Packet) error {
	var m wire.Lookup
	if err := m.Parse(p.Payload); err != nil {
		return err
	}
	if r := s.lookUp(m.Addr); r != nil {
		s.relay(m, r)
	} else if _, added := s.waiting.Touch(m); added { // this node may be new to the region
		s.tellRegion(wire.KindLookup, p.Target, p.Payload)
	}
	return nil
}

// relay passes a lookup to the owner's last place.
func (s *Service) relay(m wire.Lookup, r *record) {
	p := wire.Packet{Kind: wire.KindLookup, Dst: r.owner.ID, Flags: wire.UseRLF, Payload: m.Append(nil)}
	p.Aim(r.owner.At)
	s.node.Post(&p)
}

// keep stores a record if this node is in its region and has none newer.
func (s *Service) keep(payload []byte) error {
	var m wire.HomeRecord
	if err := m.Parse(payload); err != nil || m.Age >= lifetime {
		return err
	}
	r, made := s.lookUp(m.Addr), s.node.Now().Add(-m.Age)
	if r == nil {
		centre := s.centre(m.Addr)
		if !s.inside(centre) {
			return nil
		}
		r, _ = s.records.Touch(m.Addr)
		*r = record{owner: m.Owner, made: made, centre: centre, space: centre.Space()}
	} else if made > r.made {
		s.records.Touch(m.Addr)
		r.owner, r.made = m.Owner, made
	}
	r.offered = false
	for lookup := range s.waiting.All() {
		if lookup.Addr == m.Addr {
			s.waiting.Delete(lookup)
			s.relay(lookup, r)
		}
	}
	return nil
}

// hear takes a flood within a region.
func (s *Service) hear(f *wire.Flood) (pass bool, err error) {
	if len(f.Payload) == 0 {
		return false, wire.ErrMalformed
	}
	switch kind, payload := wire.Kind(f.Payload[0]), f.Payload[1:]; kind {
	case wire.KindRegister:
		err = s.keep(payload)
	case wire.KindLookup:
		var m wire.Lookup
		if err = m.Parse(payload); err == nil && s.offer(m.Addr) {
			return false, nil
		}
	}
	return err == nil, err
}

// offer tells the region a record that a node in it lacks, unless another keeper does so first.
func (s *Service) offer(addr netip.Addr) (has bool) {
	r := s.lookUp(addr)
	if r != nil && !r.offered && s.allowed() {
		r.offered = true
		s.node.NewTimer(func() {
			if r.offered {
				r.offered = false
				s.tellRegion(wire.KindRegister, r.centre, s.message(addr, r))
			}
		}).After(s.node.Jitter(offerSpread))
	}
	return r != nil
}

// handOver sends back the records of the regions that this node has left.
func (s *Service) handOver() {
	n := s.node
	for addr, r := range s.records.All() {
		if n.Plane().Origin().Distance(r.space) > leaving*n.Range() {
			s.sendHome(wire.KindHandover, r.centre, s.message(addr, r))
			s.records.Delete(addr)
		}
	}
}
