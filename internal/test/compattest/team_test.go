package compattest

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/testbed"
)

func TestAnOldNodeKeepsItsAddressAndPassesReportsOn(t *testing.T) {
	t.Parallel()
	firstChoice := netip.MustParseAddr("10.77.236.222")
	nodes := testbed.Chain(3, 200)
	nodes[0].Flags = []string{"--address", "auto", "--watch"}
	nodes[1].Flags, nodes[1].Prepare = []string{"--address", firstChoice.String() + "/16"}, RunRelease1(t)
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(100 * time.Millisecond) {
		team, err := control.Client{Path: mesh.Nodes[0].Socket}.Team(t.Context(), false)
		must(t, err)
		reported := slices.ContainsFunc(team.Nodes, func(m status.Member) bool { return m.Name == "n2" && m.Position != nil && len(m.Links) > 0 })
		if reported && team.Nodes[0].IPv4 != firstChoice {
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("the watcher knows %+v", team.Nodes)
		}
	}
	must(t, mesh.Nodes[0].Reach(t.Context(), firstChoice))
}
