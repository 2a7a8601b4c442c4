package daemon

import (
	"fmt"
	"testing"

	"terminode/testbed"
)

func TestDoctorFindsTwoNodesWithOneMACAddress(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ twin, witness int }{"in range": {1, 0}, "two hops apart": {2, 1}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := testbed.Config{Nodes: testbed.Chain(c.twin+1, 200)}
			cfg.Nodes[c.twin].Off = true
			nodes := testbed.New(t, cfg).Nodes
			mac := nodes[0].MAC
			ip(t, nodes[c.twin], fmt.Sprintf("link set %s address %v", testbed.Interface, mac))
			check(t, nodes[c.twin].Start(t.Context()))
			until(t, fmt.Sprintf("FAIL +address .*MAC address %v", mac), says(t, nodes[c.witness], "doctor"))
		})
	}
}
