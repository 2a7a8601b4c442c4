package testbed_test

import (
	"net/netip"
	"testing"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestPeersRouteAndComeBack(t *testing.T) {
	t.Parallel()
	for program, cfg := range map[string]testbed.Config{
		"babeld":    {Daemon: testbed.Babeld250ms},
		"yggdrasil": {Daemon: testbed.Yggdrasil, Bridge: &testbed.Bridge{Mbit: 54}},
	} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			need.Program(t, program)
			cfg.Nodes = testbed.Chain(3, 200)
			n := testbed.New(t, cfg).Nodes
			must(t, n[0].Reach(t.Context(), n[2].IPv6))
			must(t, n[1].Kill())
			if _, err := n[0].Ping(within(t, moment), n[2].IPv6); err == nil {
				t.Error("a ping crossed a dead relay")
			}
			must(t, n[1].Start(t.Context()))
			must(t, n[1].Reach(t.Context(), n[2].IPv6))
		})
	}
}

func TestHostBehindTwoGateways(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, bare(testbed.Chain(2, 200)))
	v4, v6 := netip.MustParsePrefix("192.168.7.100/24"), netip.MustParsePrefix("fd00:7::100/64")
	host := get(mesh.AddHost(mesh.Nodes, v4, v6))(t)
	for _, gateway := range []string{"192.168.7.1", "192.168.7.2", "fd00:7::1", "fd00:7::2"} {
		must(t, host.Reach(t.Context(), netip.MustParseAddr(gateway)))
	}
}
