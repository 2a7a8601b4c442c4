package anchors_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
	"terminode/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func daemons(t *testing.T, at []geo.Vec, towns *townmap.Map, responders []geo.Vec, flags ...string) *testbed.Mesh {
	text, err := towns.GeoJSON()
	file := filepath.Join(t.TempDir(), "towns.geojson")
	if err != nil || os.WriteFile(file, text, 0o644) != nil {
		t.Fatal("cannot write the map")
	}
	lat, lon := meshtest.Lausanne.Degrees()
	cfg := testbed.Config{Origin: &testbed.LatLon{Lat: lat, Lon: lon}, Flags: append(flags, "--forwarding", "terminode", "--map", file)}
	for _, v := range at {
		n := testbed.NodeConfig{At: testbed.Point(v)}
		if slices.Contains(responders, v) {
			n.Flags = []string{"--responder"}
		}
		cfg.Nodes = append(cfg.Nodes, n)
	}
	return testbed.New(t, cfg)
}

// awaitPath keeps pinging until a trace takes some hops, by a path in use that suits.
func awaitPath(t *testing.T, from, to *testbed.Node, hops int, suits func(status.Path) bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	var answer struct{ Routes []status.Route }
	var trace status.Trace
	for tick := time.Tick(500 * time.Millisecond); ctx.Err() == nil; <-tick {
		if from.Reach(ctx, to.IPv4) != nil || from.Query(ctx, &answer, "routes") != nil {
			continue
		}
		var inUse status.Path
		for _, r := range answer.Routes {
			if i := slices.IndexFunc(r.Paths, func(p status.Path) bool { return p.InUse }); i >= 0 && r.IPv4 == to.IPv4 {
				inUse = r.Paths[i]
			}
		}
		answer.Routes = nil
		if suits(inUse) && from.Query(ctx, &trace, "trace", to.IPv4.String()) == nil && trace.Reached && len(trace.Hops)-1 == hops {
			return
		}
	}
	routes, _ := from.Terminoded(t.Context(), "routes")
	t.Fatalf("no suitable path of %d hops; the last trace had %d\n%s", hops, len(trace.Hops)-1, routes)
}

// The layout is that of the scenario towns-18.
func TestRealDaemonsFindAPathAndAnotherWhenItsRoadIsCut(t *testing.T) {
	t.Parallel()
	towns := []geo.Vec{{}, {X: 400}, {X: 400, Y: 600}, {Y: 600}, {X: -800, Y: 600}, {X: -800}}
	at := ring(towns)
	for _, method := range []string{"off", "fapd", "gmpd"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			responders := slices.DeleteFunc(slices.Clone(towns), func(v geo.Vec) bool { return v.X == 0 || method != "fapd" })
			mesh := daemons(t, at, loop(towns), responders, "--anchors", method)
			from, to := mesh.Nodes[0], mesh.Nodes[slices.Index(at, towns[3])]
			if method == "off" {
				awaitPath(t, from, to, 11, func(p status.Path) bool { return len(p.Anchors) == 0 })
				return
			}
			// The echo replies seek a path too, and the source may learn theirs first.
			found := func(p status.Path) bool {
				return len(p.Anchors) > 0 && (p.Origin.String() == method || p.Origin == status.ByTraffic)
			}
			awaitPath(t, from, to, 7, found)
			if err := mesh.Nodes[3].Kill(); err != nil {
				t.Fatal(err)
			}
			awaitPath(t, from, to, 11, func(p status.Path) bool { return found(p) && lausanne.Project(p.Anchors[0]).X < 0 })

			var discovered float64
			for _, n := range []*testbed.Node{from, to} {
				metrics, err := n.Metrics(t.Context())
				if err != nil {
					t.Fatal(err)
				}
				discovered += metrics.Sum("terminoded_discoveries_total", `method="`+method+`"`, `outcome="found"`)
			}
			// One may do: a node also learns paths from the other's traffic, and keeps several.
			if discovered == 0 {
				t.Error("the metrics count no discovery")
			}
		})
	}
}

func TestRealDaemonsCarryAFullPacketOnTheLongestPath(t *testing.T) {
	t.Parallel()
	// A road that zigzags out and back, with a node at every bend.
	// Only the two furthest hear each other across the gap.
	var at []geo.Vec
	for i := range wire.MaxAnchors/2 + 1 {
		at = append(at, geo.Vec{X: 170 * float64(i), Y: 130 + 170*float64(i%2)})
	}
	at[len(at)-1].Y = 122
	for _, v := range slices.Backward(slices.Clone(at)) {
		at = append(at, geo.Vec{X: v.X, Y: -v.Y})
	}
	towns := mapOf(at, 0, len(at)-1)
	for _, v := range at[1 : len(at)-1] {
		towns.Highways[0].Bends = append(towns.Highways[0].Bends, lausanne.Point(v))
	}
	mesh := daemons(t, at, towns, nil, "--anchors", "gmpd", "--range", "150")
	from, to := mesh.Nodes[0], mesh.Nodes[len(at)-1]
	awaitPath(t, from, to, len(at)-1, func(p status.Path) bool { return len(p.Anchors) == wire.MaxAnchors })

	const icmpOverIPv4 = 28
	var err error
	for range 3 { // a busy machine may lose a HELLO, and a packet with it
		if _, err = from.PingSize(t.Context(), to.IPv4, router.MTU-icmpOverIPv4); err == nil {
			return
		}
	}
	t.Error(err)
}
