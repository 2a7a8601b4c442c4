package scenario

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
	"terminode/internal/lab/graph"
	"terminode/internal/lab/track"
	"terminode/internal/wire"
)

// drawnSpacing is the usual length of a link in a graph that has no unit: that of the built-in grids.
const drawnSpacing = 170

// ofGraph returns the scenario that a graph's file stands for.
func ofGraph(path string) (*Source, error) {
	// Read first, so that a mistake is not reported on a line of a text that nobody wrote.
	g, err := graph.Load(path)
	if err != nil {
		return nil, err
	}
	if len(g.Nodes) == 1 {
		return nil, fmt.Errorf("%s: has only the node %q, and traffic needs two", path, g.Nodes[0].Name)
	}
	const text = `[radio]
contention = false

[[nodes]]
movement = "graph"
file = %q

[[traffic]]
flows = 20
`
	return &Source{Path: path, Text: fmt.Appendf(nil, text, filepath.Base(path))}, nil
}

func (c *checker) readGraph(key string, g *Group) {
	if len(c.s.Nodes) > 1 {
		c.fail(key, "is a graph, which names all links, so there can be no other [[nodes]]")
		return
	}
	if g.File == "" {
		c.fail(key, `is missing; movement "graph" reads its nodes and links from a file`)
		return
	}
	var err error
	if c.s.Graph, err = graph.Load(c.beside(g.File)); err != nil {
		c.fail(key, "cannot be used: %v", err)
		return
	}
	if centre, ok := c.s.Graph.Centre(); ok && !c.s.Origin.given {
		c.s.Origin.Point = centre
	}
	for _, place := range c.s.Graph.Lay(geo.NewPlane(c.s.Origin.Point), cmp.Or(g.Spacing, drawnSpacing), maxDistance) {
		g.Tracks = append(g.Tracks, track.Still(place))
	}
	g.names = nodeNames(cmp.Or(g.Name, "n"), c.s.Graph.Nodes)
	if c.s.Routing.Forwarding == wire.Auto { // the paper modes keep to one interface, so for them all is radio
		c.s.Graph.Links = slices.DeleteFunc(c.s.Graph.Links, func(l graph.Link) bool { return c.s.takeWire(l, g.names) })
	}
}

// takeWire adds a link to the cables or the tunnels, if it is one.
func (s *Scenario) takeWire(l graph.Link, names []string) bool {
	w := Wire{Between: []string{names[l.Ends[0]], names[l.Ends[1]]}, Loss: Share{1 - math.Sqrt(l.Quality[0]*l.Quality[1])}}
	switch l.Kind {
	case graph.Cable:
		s.Cables = append(s.Cables, w)
	case graph.Tunnel:
		s.Tunnels = append(s.Tunnels, w)
	}
	return l.Kind != graph.Radio
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9]+`)

// nodeNames makes valid names that differ, and stay as near as they can to the file's.
func nodeNames(group string, nodes []graph.Node) []string {
	const longest = 24
	names, uses := make([]string, len(nodes)), map[string]int{group: 1}
	for i, n := range nodes {
		name := strings.Trim(notInName.ReplaceAllString(n.Name, "-"), "-")
		if !validName.MatchString(name[:min(len(name), longest)]) {
			name = group + name
		}
		name = name[:min(len(name), longest)]
		for stem := name; uses[name] > 0; {
			uses[stem]++
			suffix := "-" + strconv.Itoa(uses[stem])
			name = stem[:min(len(stem), longest-len(suffix))] + suffix
		}
		names[i], uses[name] = name, 1
	}
	return names
}

func (c *checker) graph(key string, g *Group) {
	c.between(key+"spacing", g.Spacing, 0, maxDistance)
	switch r := &c.s.Radio; {
	case c.given(key + "count"):
		c.fail(key+"count", "cannot be given; the graph has %d nodes", len(g.names))
	case g.OnlyWithFAPD:
		c.fail(key+"only-with-fapd", "cannot be given to a graph")
	case g.Spacing > 0 && !c.s.Graph.Abstract:
		c.fail(key+"spacing", "has no effect, as the graph's places are latitudes and longitudes")
	case r.Model != Disk:
		c.fail("radio.model", "has no effect, as the graph says who hears whom")
	case r.Medium == NS3 || r.RateControl == Minstrel:
		c.fail(key+"movement", `"graph" gives links a quality but no signal strength, so it needs fixed rates and not ns-3 or Minstrel`)
	}
}
