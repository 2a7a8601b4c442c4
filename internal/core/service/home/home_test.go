package home_test

import (
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/service/home"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const side, spacing = 7, 170

var plane = geo.NewPlane(meshtest.Lausanne)

func area(southWest, northEast geo.Vec) geo.Area {
	return geo.Area{SouthWest: plane.Point(southWest), NorthEast: plane.Point(northEast)}
}

var wholeGrid = area(geo.Vec{}, geo.Vec{X: 1, Y: 1}.Scale((side-1)*spacing))

func grid(mode wire.Mode, homes geo.Area) *meshtest.Mesh {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Grid(side, side, spacing), func(_ int, cfg *router.Config) {
		cfg.Forwarding, cfg.Keys, cfg.Location, cfg.HomeArea = mode, nil, node.HomeRegions, homes
	})
	m.Run(15 * time.Second)
	return m
}

// foundBy sends a packet, and returns how its destination was located.
func foundBy(t *testing.T, m *meshtest.Mesh, from, to *meshtest.Node, ipv6 bool) (home, floods uint64) {
	t.Helper()
	packet := meshtest.Datagram(from.IPv4, to.IPv4, m.Rand.Uint64(), 0)
	if ipv6 {
		packet = meshtest.Datagram(from.ID.IPv6(), to.ID.IPv6(), m.Rand.Uint64(), 0)
	}
	from.Post(packet)
	if !m.RunUntil(10*time.Second, func() bool { return to.Copies(packet) > 0 }) {
		t.Fatalf("nothing from node %d reached node %d; drops: %v", from.Index, to.Index, m.Drops())
	}
	counts := from.Counters().Discoveries
	return counts[status.ByHome][status.Found], counts[status.ByFlood][status.Started]
}

func TestAddressesResolveWithoutAFloodInEveryMode(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF} {
		m := grid(mode, wholeGrid)
		for row := range side {
			if home, floods := foundBy(t, m, m.Nodes[row*side], m.Nodes[(side-row)*side-1], row%2 == 0); home != 1 || floods != 0 {
				t.Errorf("%v, row %d: %d answers from home and %d floods", mode, row, home, floods)
			}
		}
	}
}

func TestAnEmptyRegionFallsBackToTheFlood(t *testing.T) {
	m := grid(wire.Terminode, area(geo.Vec{X: 3000}, geo.Vec{X: 4000, Y: 1000}))
	if home, floods := foundBy(t, m, m.Nodes[0], m.Nodes[side*side-1], false); home != 0 || floods != 1 {
		t.Errorf("%d answers from home and %d floods", home, floods)
	}
}

func TestANodeThatMovedIsFoundInItsNewPlace(t *testing.T) {
	m := grid(wire.Terminode, wholeGrid)
	mover := m.Nodes[1]
	for mover.At.Y < 950 {
		mover.Move(mover.At.Add(geo.Vec{X: 16, Y: 20}), geo.Vec{})
		m.Run(time.Second)
	}
	if home, floods := foundBy(t, m, m.Nodes[0], mover, false); home != 1 || floods != 0 {
		t.Errorf("%d answers from home and %d floods", home, floods)
	}
}

// Every keeper trades places with a node from outside, while the owner stays silent.
func TestRecordsStayInTheRegionWhenItsNodesLeave(t *testing.T) {
	middle := geo.Vec{X: 3 * spacing, Y: 3 * spacing}
	m := grid(wire.Terminode, area(middle, middle))
	m.Run(45 * time.Second) // until registrations are two minutes apart
	var keepers, outsiders []*meshtest.Node
	for _, n := range m.Nodes[1 : side*side-1] {
		if d := n.At.Distance(middle); d < node.DefaultRange {
			keepers = append(keepers, n)
		} else if d > 2*node.DefaultRange {
			outsiders = append(outsiders, n)
		}
	}
	for i, n := range keepers {
		there, here := outsiders[i].At, n.At
		outsiders[i].Move(here, geo.Vec{})
		m.Run(2500 * time.Millisecond)
		// The way out leads through the edge of the region, where the record is handed on.
		n.Move(middle.Add(geo.Vec{X: 290}), geo.Vec{})
		m.Run(1500 * time.Millisecond)
		n.Move(middle.Add(geo.Vec{X: 310}), geo.Vec{})
		m.Run(100 * time.Millisecond)
		n.Move(there, geo.Vec{})
	}
	m.Run(3 * time.Second)
	if home, floods := foundBy(t, m, m.Nodes[0], m.Nodes[side*side-1], false); home != 1 || floods != 0 {
		t.Errorf("%d answers from home and %d floods", home, floods)
	}
}

func TestCentresLieInTheAreaOnEitherSideOfTheDateLine(t *testing.T) {
	a := geo.Area{SouthWest: geo.Point{Lat: -170_000_000, Lon: 1_799_000_000}, NorthEast: geo.Point{Lat: -169_000_000, Lon: -1_799_000_000}}
	var east, west int
	property.Check(t, func(t *rapid.T) {
		addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), 4, 4).Draw(t, "address"))
		switch c := home.Centre(a, addr); {
		case !c.Valid() || c.Lat < a.SouthWest.Lat || c.Lat > a.NorthEast.Lat:
			t.Fatalf("%v is outside", c)
		case c.Lon >= a.SouthWest.Lon:
			west++
		case c.Lon <= a.NorthEast.Lon:
			east++
		default:
			t.Fatalf("%v is outside", c)
		}
	})
	if east == 0 || west == 0 {
		t.Errorf("%d centres to the east and %d to the west", east, west)
	}
}

// Nodes of different releases must agree on where a home is.
func TestTheHashNeverChanges(t *testing.T) {
	a := geo.Area{NorthEast: geo.Point{Lat: 1 << 20, Lon: 1 << 20}}
	if got, want := home.Centre(a, netip.MustParseAddr("10.77.0.5")), (geo.Point{Lat: 0x1626c, Lon: 0x4a5b3}); got != want {
		t.Errorf("got %#v, want %#v", got, want)
	}
}
