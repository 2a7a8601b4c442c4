package anchors_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/need"
	"terminode/internal/wire"
)

// Two towns face each other across a lake, with a road round each side.
// Perimeter mode turns left, which is the long way.
var (
	south, north = geo.Vec{}, geo.Vec{Y: 1000}
	lakeTowns    = []geo.Vec{south, {X: 800}, {X: 800, Y: 1000}, north, {X: -1400, Y: 1000}, {X: -1400}}
	eastRoad     = geo.Vec{X: 800, Y: 400}
)

var lausanne = geo.NewPlane(meshtest.Lausanne)

const eastHops, westHops = 13, 19

type lake struct {
	*meshtest.Mesh
	from, to *meshtest.Node
}

// ring returns nodes 200 m apart along the roads that join some corners in a loop.
func ring(corners []geo.Vec) (at []geo.Vec) {
	for i, a := range corners {
		road := corners[(i+1)%len(corners)].Sub(a)
		for gone := 0.0; gone < road.Len(); gone += 200 {
			at = append(at, a.Add(road.Scale(gone/road.Len())))
		}
	}
	return at
}

// mapOf returns the towns with the given indexes, each joined to the next.
func mapOf(corners []geo.Vec, indexes ...int) *townmap.Map {
	var m townmap.Map
	for i, index := range indexes {
		c := corners[(index+len(corners))%len(corners)]
		town := townmap.Town{Centre: lausanne.Point(c)}
		for _, corner := range []geo.Vec{{X: -60, Y: -60}, {X: 60, Y: -60}, {X: 60, Y: 60}, {X: -60, Y: 60}} {
			town.Outline = append(town.Outline, lausanne.Point(c.Add(corner)))
		}
		if m.Towns = append(m.Towns, town); i > 0 {
			m.Highways = append(m.Highways, townmap.Highway{From: i - 1, To: i})
		}
	}
	return &m
}

// loop returns a map of towns that are joined in a ring.
func loop(towns []geo.Vec) *townmap.Map {
	m := mapOf(towns, 0, 1, 2, 3, 4, 5)
	m.Highways = append(m.Highways, townmap.Highway{From: 5, To: 0})
	return m
}

type setting func(at geo.Vec, r *node.Routing)

func fapd(at geo.Vec, r *node.Routing) {
	r.Anchors, r.Responder = node.FAPD, slices.Contains(lakeTowns, at) && at.X != 0
}

func gmpd(_ geo.Vec, r *node.Routing) { r.Anchors, r.Map = node.GMPD, loop(lakeTowns) }

// localView gives each node a map of only its nearest town and the two beside that.
func localView(at geo.Vec, r *node.Routing) {
	nearest := slices.Index(lakeTowns, slices.MinFunc(lakeTowns, func(a, b geo.Vec) int { return int(a.Distance(at) - b.Distance(at)) }))
	r.Anchors, r.LocalMap, r.Map = node.GMPD, true, mapOf(lakeTowns, nearest-1, nearest, nearest+1)
}

var methods = map[string]setting{"fapd": fapd, "gmpd": gmpd, "gmpd with a local view": localView}

func newLake(seed uint64, mode wire.Mode, set setting) lake {
	at := ring(lakeTowns)
	m := meshtest.New(seed, meshtest.Lausanne, at, func(i int, cfg *router.Config) {
		cfg.Forwarding, cfg.Keys = mode, nil
		set(at[i], &cfg.Routing)
	})
	m.Run(20 * time.Second)
	return lake{m, m.Nodes[0], m.Nodes[slices.Index(at, north)]}
}

func (l lake) node(at geo.Vec) *meshtest.Node {
	return l.Nodes[slices.IndexFunc(l.Nodes, func(n *meshtest.Node) bool { return n.At.Distance(at) < 1 })]
}

// stream sends five packets a second, and returns how many were lost and the hops of the last to arrive.
func (l lake) stream(d time.Duration) (lost, hops int) {
	for end := l.Now().Add(d); l.Now() < end; {
		packet := l.from.SendTo(l.to, 0)
		if l.Run(200 * time.Millisecond); !l.RunUntil(time.Second, func() bool { return l.to.Copies(packet) > 0 }) {
			lost++
		}
	}
	for _, s := range l.to.Steps {
		hops = s.Hops
	}
	return lost, hops
}

func (l lake) paths() (paths []status.Path, inUse status.Path) {
	l.from.Do(func(now clock.Time) {
		for _, r := range l.from.Snapshot(now).Routes {
			if r.ID == l.to.ID {
				paths = r.Paths
			}
		}
	})
	if i := slices.IndexFunc(paths, func(p status.Path) bool { return p.InUse }); i >= 0 {
		inUse = paths[i]
	}
	return paths, inUse
}

// goes returns on which side of the lake the path in use leads: 1 for east, -1 for west, or 0.
func (l lake) goes() int {
	if _, p := l.paths(); len(p.Anchors) > 0 {
		return max(-1, min(1, int(l.Plane.Project(p.Anchors[0]).X)))
	}
	return 0
}

func TestAnchorsBeatPerimeterModeAndOutliveACut(t *testing.T) {
	need.Time(t)
	if _, hops := newLake(1, wire.Terminode, func(geo.Vec, *node.Routing) {}).stream(time.Second); hops != westHops {
		t.Fatalf("perimeter mode took %d hops, want %d", hops, westHops)
	}
	for name, set := range methods {
		for seed := range uint64(4) {
			l := newLake(seed, wire.Terminode, set)
			if lost, hops := l.stream(30 * time.Second); lost > 0 || hops != eastHops || l.goes() != 1 {
				t.Fatalf("%s, seed %d: lost %d while seeking, and took %d hops, want 0 and %d", name, seed, lost, hops, eastHops)
			}
			_, p := l.paths()
			counts := l.from.Counters().Discoveries[p.Origin]
			if !strings.HasPrefix(name, p.Origin.String()) || p.Delivery == nil || *p.Delivery < 0.95 || counts[status.Found] == 0 {
				t.Errorf("%s, seed %d: the path is %+v, after discoveries %v", name, seed, p, counts)
			}

			l.node(eastRoad).Kill()
			l.stream(40 * time.Second)
			if lost, hops := l.stream(5 * time.Second); lost > 0 || hops != westHops || l.goes() != -1 {
				paths, _ := l.paths()
				t.Fatalf("%s, seed %d: after the cut lost %d, took %d hops, and has %+v", name, seed, lost, hops, paths)
			}

			if l.node(eastRoad).Start(); seed == 0 {
				for end := l.Now().Add(20 * time.Minute); l.goes() != 1; l.stream(10 * time.Second) {
					if l.Now() > end {
						t.Fatalf("%s: the mended road is not used again", name)
					}
				}
			}
		}
	}
}

func TestAnchorsWorkInAutoMode(t *testing.T) {
	for name, set := range methods {
		l := newLake(1, wire.Auto, set)
		if lost, hops := l.stream(20 * time.Second); lost > 0 || hops != eastHops {
			t.Errorf("%s: lost %d and took %d hops, want 0 and %d", name, lost, hops, eastHops)
		}
		l.node(eastRoad).Kill()
		l.stream(30 * time.Second)
		if lost, hops := l.stream(5 * time.Second); lost > 0 || hops != westHops {
			t.Errorf("%s: after the cut lost %d and took %d hops, want 0 and %d", name, lost, hops, westHops)
		}
	}
}

func TestAPathIsJudgedByWhatItDelivers(t *testing.T) {
	l := newLake(1, wire.Terminode, gmpd)
	l.stream(10 * time.Second)
	lossy := l.node(eastRoad)
	l.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		if to == lossy && f.Class == status.Data && l.Rand.IntN(2) == 0 { // probes get through
			return nil
		}
		return meshtest.Disk(from, to, f)
	}
	l.stream(time.Minute)
	if paths, _ := l.paths(); l.goes() != -1 || len(paths) != 2 || *paths[0].Delivery > 0.8 {
		t.Errorf("goes %d, with paths %+v", l.goes(), paths)
	}
}

// Only the source has anchors on: the destination needs no setting.
func TestSectionVI_LocationUpdatesTakeTheReversedPath(t *testing.T) {
	l := newLake(1, wire.Terminode, func(at geo.Vec, r *node.Routing) {
		if at == north {
			gmpd(at, r)
		}
	})
	// Perimeter mode would take updates from the south by the west.
	l.from, l.to = l.to, l.from
	l.node(eastRoad).Kill()
	l.stream(20 * time.Second)
	l.node(eastRoad).Start()
	l.stream(3 * time.Minute)
	if l.goes() != 1 {
		t.Fatal("the data does not go by the east")
	}
	var east, west int
	l.Tap = func(from *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Location && from.At == eastRoad {
			east++
		} else if f.Class == status.Location && from.At.X < 0 {
			west++
		}
	}
	if l.stream(20 * time.Second); east < 3 || west > 0 {
		t.Errorf("%d updates by the east and %d frames in the west", east, west)
	}
}

func TestSectionVB_AStraightWayNeedsNoAnchors(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Grid(12, 3, 170), func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Keys, cfg.Anchors = wire.Terminode, nil, node.FAPD
	})
	m.Run(3 * time.Second)
	lake{m, m.Nodes[0], m.Nodes[35]}.stream(30 * time.Second)
	counts := m.Nodes[0].Counters().Discoveries
	if counts[status.ByExplorer][status.Found] == 0 || counts[status.ByFAPD][status.Started] > 0 {
		t.Errorf("explorers %v, discoveries %v", counts[status.ByExplorer], counts[status.ByFAPD])
	}
	m.Run(10 * time.Second)
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Anchors {
			t.Error("an idle route causes traffic")
		}
	}
	m.Run(30 * time.Second)
}

func TestWithoutAWayOnTheMapPacketsGetOrdinaryTRR(t *testing.T) {
	far := []geo.Vec{{X: 9000}, {X: 9000, Y: 3000}}
	unjoined := loop(lakeTowns)
	unjoined.Highways = nil
	for name, m := range map[string]*townmap.Map{"nodes in no town": mapOf(far, 0, 1), "towns with no highway": unjoined} {
		for _, local := range []bool{false, true} {
			l := newLake(1, wire.Terminode, func(_ geo.Vec, r *node.Routing) { r.Anchors, r.Map, r.LocalMap = node.GMPD, m, local })
			lost, hops := l.stream(15 * time.Second)
			if failed := l.from.Counters().Discoveries[status.ByGMPD][status.Failed]; lost > 0 || hops != westHops || failed == 0 {
				t.Errorf("%s, local %v: lost %d, took %d hops, counted %d failures", name, local, lost, hops, failed)
			}
		}
	}
}

func TestSectionIVA2_ASourceThatIsAResponderAsksItsFriends(t *testing.T) {
	l := newLake(1, wire.Terminode, func(at geo.Vec, r *node.Routing) {
		fapd(at, r)
		r.Responder = r.Responder || at == south
	})
	l.Run(2 * time.Minute)
	if _, hops := l.stream(5 * time.Second); hops != eastHops {
		t.Errorf("took %d hops, want %d", hops, eastHops)
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	for want, r := range map[string]node.Routing{
		"cannot follow anchors": {Forwarding: wire.GPSR, Anchors: node.FAPD},
		"needs a map":           {Anchors: node.GMPD},
		"needs an area":         {Location: node.HomeRegions},
	} {
		if err := errors.Join(r.CheckAnchors(), r.CheckLocation()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
