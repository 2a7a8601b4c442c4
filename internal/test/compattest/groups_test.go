package compattest

import (
	"context"
	"strings"
	"testing"
	"time"

	"terminode/testbed"
)

func TestDoctorNamesTheOldNodeThatCutsGroups(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(3, 200)
	nodes[1].Name, nodes[1].Prepare = "old", RunRelease1(t)
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	first, old := mesh.Nodes[0], mesh.Nodes[1]
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	defer cancel()
	must(t, first.Reach(ctx, mesh.Nodes[2].IPv4))
	conn, err := first.Dial(ctx, "udp", "239.2.3.1:6969")
	must(t, err)
	defer conn.Close()
	for said := ""; !strings.Contains(said, "old carries no groups"); said, _ = first.Terminoded(ctx, "doctor") {
		if _, err := conn.Write([]byte("here")); err != nil || ctx.Err() != nil {
			t.Fatalf("%v; doctor says:\n%s", err, said)
		}
	}
	metrics, err := old.Metrics(ctx)
	must(t, err)
	if harm := metrics.Sum("terminoded_drops_total", `reason="malformed"`); harm > 0 {
		t.Errorf("the old node takes %v frames for malformed", harm)
	}
}
