package group

import (
	"cmp"
	"slices"
	"time"

	"terminode/internal/core/neighbor"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxListed = 16
	// A flow is shown as limited for this long after a drop.
	limitedTime = 10 * time.Second
)

// Status tells who takes the air, and what is in the way of groups.
func (s *Service) Status() status.Groups {
	n := s.node
	g := status.Groups{Off: s.settings.Off, Share: airShare}
	for f, u := range s.share.flows.All() {
		load := u.air.Rate(n.Now())
		g.Air += load
		g.Flows = append(g.Flows, status.GroupFlow{
			Group: f.group, Source: status.Node{ID: f.origin}, Voice: f.voice(), Air: load,
			Packets: u.packets, Drops: u.drops, Limited: u.drops > 0 && n.Since(u.dropped) < limitedTime,
		})
	}
	urgency := func(f status.GroupFlow) float64 {
		if f.Limited {
			return f.Air + 1
		}
		return f.Air
	}
	slices.SortStableFunc(g.Flows, func(a, b status.GroupFlow) int { return cmp.Compare(urgency(b), urgency(a)) })
	g.Flows = slices.Clip(g.Flows[:min(len(g.Flows), maxListed)])
	for i := range g.Flows {
		g.Flows[i].Source = n.Describe(g.Flows[i].Source.ID, wire.Place{})
	}
	if !g.Off {
		g.Cuts = s.cuts(s.Neighbors)
	}
	return g
}

// cuts finds the neighbours without groups that hear nodes which no other
// neighbour hears, and from which no group packet has come round some longer way.
func (s *Service) cuts(table *neighbor.Table) (cuts []status.GroupCut) {
	const sound = 0.5
	reached := map[wire.Tag]bool{s.node.ID().Tag(): true}
	for f := range s.share.flows.All() {
		reached[f.origin.Tag()] = true
	}
	table.Survey()
	for _, nb := range table.Nodes() {
		reached[nb.Tag] = true
		for _, link := range nb.Sees {
			reached[link.Tag] = reached[link.Tag] || !nb.NoGroups
		}
	}
	for _, nb := range table.Nodes() {
		beyond := 0
		for _, link := range nb.Sees {
			if !reached[link.Tag] && nb.Hears(link.Tag) >= sound {
				beyond++
			}
		}
		if beyond > 0 && table.Reaches(nb) >= sound {
			cuts = append(cuts, status.GroupCut{Node: s.node.Describe(nb.ID, wire.Place{}), Beyond: beyond})
		}
	}
	return cuts
}
