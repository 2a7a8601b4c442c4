package daemon

import (
	"testing"

	"terminode/testbed"
)

func TestDoctorFindsAPositionThatCannotBeTrue(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(3, 200)}
	cfg.Nodes[1].GPS.Error = testbed.Point{Y: 40_000}
	nodes := testbed.New(t, cfg).Nodes
	until(t, "WARN +position .* 40 km from", says(t, nodes[1], "doctor"))
	reach(t, nodes[0], nodes[2])
}
