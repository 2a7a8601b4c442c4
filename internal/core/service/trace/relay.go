package trace

import (
	"math"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A visit is one stay of a probe at this node, however often its next hop is tried.
type visit struct {
	source  wire.ID
	number  uint32
	legs    int
	dropped drop.Reason
}

// watch reports on a probe that leaves or ends at this node, and writes this node into one that leaves.
func (s *Service) watch(d node.Decision) {
	p, hop, dropped := d.Packet, d.Hop, d.Dropped
	if p.Kind != wire.KindProbe {
		return
	}
	var probe wire.Probe
	if probe.Parse(p.Payload) != nil {
		return
	}
	if last := len(probe.Legs) - 1; last >= 0 && probe.Legs[last].From == s.node.ID() {
		probe.Legs = probe.Legs[:last] // that hop failed
	}
	if _, first := s.visits.Touch(visit{p.Src, probe.Number, len(probe.Legs), dropped}); first {
		onward := wire.Onward{Next: hop.Next, Medium: uint8(hop.Medium), Rate: hop.Rate, Air: uint8(math.Round(100 * s.airShare()))}
		s.report(p, wire.ProbeReport{Probe: probe, Dropped: uint8(dropped), Onward: onward})
	}
	if dropped == drop.None && len(probe.Legs) < wire.MaxLegs {
		probe.Legs = append(probe.Legs, wire.Leg{From: s.node.ID(), Choice: uint8(hop.Choice), Quality: hop.Quality})
		p.Payload = probe.Append(nil)
	}
}

func (s *Service) receiveProbe(p *wire.Packet) error {
	var probe wire.Probe
	if err := probe.Parse(p.Payload); err != nil {
		return err
	}
	s.report(p, wire.ProbeReport{Probe: probe, Arrived: true})
	return nil
}

func (s *Service) report(probe *wire.Packet, r wire.ProbeReport) {
	n := s.node
	if probe.Src != n.ID() && !s.reports.Take(n.Now()) {
		n.Count(drop.RateLimited)
		return
	}
	r.Place, r.Identity = n.PlaceNow(), n.Identity()
	if !r.Arrived && probe.Has(wire.HasTarget) {
		r.Beyond, r.BeyondAt = s.nearestTo(probe.Target)
	}
	p := wire.Packet{Kind: wire.KindProbeReport, Flags: wire.FollowTrail, Dst: probe.Src, Payload: r.Append(nil)}
	if r.Arrived {
		// The destination answers the way that it would answer a ping.
		p.Origin, p.HasOrigin = r.Place, true
		if s.locator.Post(probe.Src, &p) {
			return
		}
	}
	if probe.Origin.Known {
		p.Aim(probe.Origin.Point)
	}
	n.Post(&p)
}

// nearestTo returns the node nearest to a point among those that the mode has a next hop for.
func (s *Service) nearestTo(target geo.Point) (id wire.ID, at geo.Point) {
	consider := func(n status.Node) {
		if n.Position != nil && (!id.Unicast() || geo.Distance(*n.Position, target) < geo.Distance(at, target)) {
			id, at = n.ID, *n.Position
		}
	}
	for _, neighbor := range s.mode.Neighbors() {
		consider(neighbor.Node)
	}
	for _, route := range s.mode.Routes() {
		consider(route.Node)
	}
	return id, at
}
