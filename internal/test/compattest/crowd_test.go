package compattest

import (
	"context"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"terminode/internal/drop"
	"terminode/internal/ops/control"
	"terminode/testbed"
)

// The new nodes of the crowd meet by muster and ask for many nodes in one
// request, and release 1 reads neither.
func TestOldDaemonsJoinACrowdAndAreFoundTogether(t *testing.T) {
	t.Parallel()
	const crowd = 18
	nodes := testbed.Grid(6, 3, 5)
	nodes = append(nodes, testbed.At(testbed.Point{X: 220}, testbed.Point{X: 440}, testbed.Point{X: 660}, testbed.Point{X: 660, Y: 20}, testbed.Point{X: 660, Y: 40})...)
	nodes[0].Off = true
	for i := range nodes {
		if i == 0 || i >= crowd+2 {
			nodes[i].Prepare = RunRelease1(t)
		}
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	old, asker := mesh.Nodes[0], mesh.Nodes[1]
	must(t, old.Start(t.Context()))

	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	defer cancel()
	var pings errgroup.Group
	for _, n := range mesh.Nodes[2:] {
		pings.Go(func() error { return asker.Reach(ctx, n.IPv4) })
		pings.Go(func() error { return old.Reach(ctx, n.IPv6) })
	}
	must(t, pings.Wait())

	var s control.Status
	must(t, old.Query(ctx, &s, "status"))
	for _, reason := range []drop.Reason{drop.Malformed, drop.Unsupported, drop.WrongMode} {
		if count := s.Counters.Drops[reason]; count > 0 {
			t.Errorf("release 1 dropped %d frames as %v", count, reason)
		}
	}
}
