// Package world turns a scenario and a seed into what the simulator and the
// testbed both play out: where each node is, what its receiver says, who hears
// whom, and who sends when. All times count from the beginning of the run.
package world

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sort"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/track"
	"terminode/internal/wire"
)

// A World does not change once made, so goroutines may share it.
type World struct {
	Scenario *scenario.Scenario
	Plane    geo.Plane // touches the Earth at the scenario's origin
	Nodes    []Node
	Wires    []*Wire
	Flows    []Flow
	Events   []Event // kills and restarts in order of time; moves are part of the tracks

	members map[string][]int            // the nodes that each name of a node or group stands for
	joined  map[netip.Addr][]*Listeners // of the flows to each group
	exits   [][]int                     // the towns that highways lead to, from each town
	ranges  []float32                   // of each link of a rough radio, in a world small enough for a table
	links   *links                      // nil without a graph
	reach   float64
}

// A Node is a member of the mesh. Its Config is complete but for the aids.
type Node struct {
	node.Config
	Track track.Track
	NoFix bool
	Wires []*Wire

	group  *scenario.Group
	events []Event
}

// An Event kills or restarts a node.
type Event struct {
	At     time.Duration
	Action scenario.Action
	Node   int
}

// New lays out the world of a scenario, by its Seed.
func New(s *scenario.Scenario) (*World, error) {
	w := &World{Scenario: s, Plane: geo.NewPlane(s.Origin.Point), members: map[string][]int{}}
	w.joinTowns()
	if w.tooManyWaypoints() {
		return nil, fmt.Errorf("%s: the nodes turn more than the limit of %d times in all; give them more room, less speed or less time", s.Name, maxWaypoints)
	}
	for i := range s.Nodes {
		w.addGroup(&s.Nodes[i])
	}
	w.addEvents(w.addWires())
	w.configure()
	if s.Graph != nil {
		w.addLinks()
	} else {
		w.drawRanges()
	}
	if err := w.addFlows(); err != nil {
		return nil, err
	}
	return w, nil
}

func (w *World) addGroup(g *scenario.Group) {
	names := w.Scenario.Members(g)
	var announce []netip.Prefix
	for _, p := range g.Announce {
		announce = append(announce, p.Prefix)
	}
	first := len(w.Nodes)
	for i, name := range names {
		n := Node{Track: w.track(g, i), group: g}
		n.Name, n.Announce = name, slices.Clip(announce)
		w.Nodes = append(w.Nodes, n)
		w.members[name] = []int{first + i}
		if name != g.Name {
			w.members[g.Name] = append(w.members[g.Name], first+i)
		}
	}
	blind := int(math.Round(g.NoFix.Part * float64(len(names))))
	for _, i := range w.Random("no fix "+g.Name, 0).Perm(len(names))[:blind] {
		w.Nodes[first+i].NoFix = true
	}
}

func (w *World) addEvents(wires map[string][]*Wire) {
	events := slices.Clone(w.Scenario.Events)
	slices.SortStableFunc(events, func(a, b scenario.Event) int { return cmp.Compare(a.At.Duration, b.At.Duration) })
	for _, e := range events {
		at := w.Scenario.Start() + e.At.Duration
		for _, x := range wires[e.Link] {
			x.Cuts = append(x.Cuts, Cut{at, e.Action == scenario.Mend})
		}
		for _, i := range w.members[e.Node] {
			n := &w.Nodes[i]
			if e.Action == scenario.Move {
				n.Track = n.Track.Divert(at, e.To.Vec(), cmp.Or(e.Speed, math.Inf(1)))
				continue
			}
			w.Events = append(w.Events, Event{at, e.Action, i})
			n.events = append(n.events, Event{at, e.Action, i})
		}
	}
}

func (w *World) configure() {
	routing := w.Scenario.NodeRouting()
	if routing.Map == nil && len(w.Scenario.Towns) > 0 {
		routing.Map = w.townMap()
	}
	if routing.HomeArea == (geo.Area{}) {
		routing.HomeArea = w.area()
	}
	for i := range w.Nodes {
		n := &w.Nodes[i]
		high, low := byte((i+1)>>8), byte(i+1)
		n.ID = wire.ID{0x02, 0, 0, 0, high, low}
		n.IPv4 = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, high, low}), 16)
		n.Routing = routing
		n.Responder = n.Responder || n.group.Responder
		n.AcceptDefault = n.group.AcceptDefault
	}
}

// area returns the box of latitudes and longitudes that holds Bounds. Straight
// edges bow on the globe, most where they pass the origin.
func (w *World) area() geo.Area {
	const margin, halfTurn = 1, 180e7 // a line of nodes has no area of its own
	low, high := w.Bounds()
	origin := w.Scenario.Origin.Point
	var lats []int32
	var easts []float64 // longitudes from the origin's, so that the date line is no edge
	for _, x := range []float64{low.X - margin, min(max(0, low.X), high.X), high.X + margin} {
		for _, y := range []float64{low.Y - margin, high.Y + margin} {
			p := w.Plane.Point(geo.Vec{X: x, Y: y})
			lats, easts = append(lats, p.Lat), append(easts, math.Remainder(float64(p.Lon)-float64(origin.Lon), 2*halfTurn))
		}
	}
	lon := func(east float64) int32 { return int32(math.Remainder(float64(origin.Lon)+east, 2*halfTurn)) }
	return geo.Area{
		SouthWest: geo.Point{Lat: slices.Min(lats), Lon: lon(slices.Min(easts))},
		NorthEast: geo.Point{Lat: slices.Max(lats), Lon: lon(slices.Max(easts))},
	}
}

// Index returns which node has an ID.
func (w *World) Index(id wire.ID) (int, bool) {
	i := int(id[4])<<8 + int(id[5]) - 1
	return i, 0 <= i && i < len(w.Nodes) && w.Nodes[i].ID == id
}

// Owner returns which node has an IPv4 or IPv6 address.
func (w *World) Owner(addr netip.Addr) (int, bool) {
	a := addr.As16()
	i, ok := w.Index(wire.ID{0x02, 0, 0, 0, a[14], a[15]})
	return i, ok && w.Nodes[i].Addr(addr.Is6()) == addr
}

// Named returns the nodes that the name of a node or a group stands for.
func (w *World) Named(name string) []int { return slices.Clone(w.members[name]) }

// Bounds returns the corners of the box that holds every track.
func (w *World) Bounds() (southWest, northEast geo.Vec) {
	southWest, northEast = w.Nodes[0].Track[0].Pos, w.Nodes[0].Track[0].Pos
	for i := range w.Nodes {
		for _, p := range w.Nodes[i].Track {
			southWest = geo.Vec{X: min(southWest.X, p.Pos.X), Y: min(southWest.Y, p.Pos.Y)}
			northEast = geo.Vec{X: max(northEast.X, p.Pos.X), Y: max(northEast.Y, p.Pos.Y)}
		}
	}
	return southWest, northEast
}

// Addr returns one of the node's two addresses.
func (n *Node) Addr(ipv6 bool) netip.Addr {
	if ipv6 {
		return n.ID.IPv6()
	}
	return n.IPv4.Addr()
}

// Alive reports whether the scenario's events leave the node running at t.
func (n *Node) Alive(t time.Duration) bool {
	past := sort.Search(len(n.events), func(i int) bool { return n.events[i].At > t })
	return past == 0 || n.events[past-1].Action == scenario.Restart
}
