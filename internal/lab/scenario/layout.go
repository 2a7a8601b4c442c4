package scenario

import (
	"slices"
	"strconv"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
)

// Members returns the names of the nodes that a group has under the scenario's routing.
func (s *Scenario) Members(g *Group) []string {
	if g.OnlyWithFAPD && s.Routing.Anchors != node.FAPD {
		return nil
	}
	if g.Movement == Graph {
		return g.names
	}
	if *g.Count == 1 {
		return []string{g.Name}
	}
	names := make([]string, *g.Count)
	for i := range names {
		names[i] = g.Name + strconv.Itoa(i+1)
	}
	return names
}

// Highways returns the pairs of towns that are joined, each once, as indexes into Towns.
func (s *Scenario) Highways() [][2]int {
	var pairs [][2]int
	index, joined := s.townIndex(), map[[2]int]bool{}
	for i, t := range s.Towns {
		for _, name := range t.Highways {
			if pair := [2]int{min(i, index[name]), max(i, index[name])}; !joined[pair] {
				pairs, joined[pair] = append(pairs, pair), true
			}
		}
	}
	return pairs
}

// townIndex returns the first town of each name.
func (s *Scenario) townIndex() map[string]int {
	index := map[string]int{}
	for i, t := range slices.Backward(s.Towns) {
		index[t.Name] = i
	}
	return index
}

// Corners returns the town's corners, counterclockwise from the south-west.
func (t Town) Corners() [4]geo.Vec {
	c, h := t.At.Vec(), t.Size/2
	return [4]geo.Vec{{X: c.X - h, Y: c.Y - h}, {X: c.X + h, Y: c.Y - h}, {X: c.X + h, Y: c.Y + h}, {X: c.X - h, Y: c.Y + h}}
}

// NodeRouting returns the routing settings as the core takes them.
func (s *Scenario) NodeRouting() node.Routing { return s.Routing.Node(s.townMap) }
