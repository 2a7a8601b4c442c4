package broadcast

import (
	"slices"

	"terminode/internal/core/link"
	"terminode/internal/core/neighbor"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// serveWires sends a flood at once over the cables and tunnels that lead to a node without it.
// They take no air, so there is nothing to contend for, and no neighbour is too few.
func (e *Engine) serveWires(m *message) {
	if e.table == nil || !e.table.HasWires() {
		return
	}
	e.table.Survey()
	var cables []*neighbor.Port
	wants := e.audience(m)
	for _, nb := range e.table.Nodes() {
		if !wants(nb) || !m.Blind && (m.holds(nb) || m.wiredTo(nb)) {
			continue
		}
		for _, l := range nb.Links {
			switch {
			case l.Port.Medium == status.Tunnel:
				e.send(m, link.By(l))
			case l.Port.Medium == status.Cable && !slices.Contains(cables, l.Port):
				cables = append(cables, l.Port) // one frame serves a whole switch
				e.send(m, link.On(l.Port))
			}
		}
	}
}

// wiredTo reports whether a node that has the flood has a sound wire to a neighbour, and so serves it.
func (m *message) wiredTo(nb *neighbor.Node) bool {
	serves := func(tag wire.Tag) bool {
		l, _ := nb.Onward(tag)
		return l.Wired && l.Usable.Float() >= neighbor.Excellent
	}
	return slices.ContainsFunc(m.Senders, serves) || slices.ContainsFunc(m.holders, serves)
}
