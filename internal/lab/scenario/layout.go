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
	for i, t := range s.Towns {
		for _, name := range t.Highways {
			j := s.town(name)
			if pair := [2]int{min(i, j), max(i, j)}; !slices.Contains(pairs, pair) {
				pairs = append(pairs, pair)
			}
		}
	}
	return pairs
}

func (s *Scenario) town(name string) int {
	return slices.IndexFunc(s.Towns, func(t Town) bool { return t.Name == name })
}

// Corners returns the town's corners, counterclockwise from the south-west.
func (t Town) Corners() [4]geo.Vec {
	c, h := t.At.Vec(), t.Size/2
	return [4]geo.Vec{{X: c.X - h, Y: c.Y - h}, {X: c.X + h, Y: c.Y - h}, {X: c.X + h, Y: c.Y + h}, {X: c.X - h, Y: c.Y + h}}
}

// NodeRouting returns the routing settings as the core takes them.
func (s *Scenario) NodeRouting() node.Routing { return s.Routing.Node(s.townMap) }
