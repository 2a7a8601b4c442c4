package testbed_test

import (
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestACableDelaysAndFailsSilently(t *testing.T) {
	t.Parallel()
	const delay = 15 * time.Millisecond
	cfg := bare(testbed.Chain(2, 20_000))
	cfg.Cables = []testbed.CableConfig{{A: 0, B: 1}, {A: 1, B: 0, Delay: delay, Mbit: 10, Tunnel: true}}
	cables := testbed.New(t, cfg).Cables
	c := cables[1]
	if cables[0].B.Interface != "eth0" || c.A.Interface != "wan0" {
		t.Errorf("the interfaces are %s and %s", cables[0].B.Interface, c.A.Interface)
	}
	must(t, c.A.Node.Reach(t.Context(), c.B.Addr))
	if rtt := get(c.A.Node.Ping(t.Context(), c.B.Addr))(t); rtt < 2*delay {
		t.Errorf("the round trip takes %v", rtt)
	}
	c.Cut()
	if _, err := c.A.Node.Ping(within(t, moment), c.B.Addr); err == nil {
		t.Error("a ping crossed a cut cable")
	}
	c.Mend()
	must(t, c.A.Node.Reach(t.Context(), c.B.Addr))
}

func TestBabeldUsesCables(t *testing.T) {
	t.Parallel()
	need.Program(t, "babeld")
	n := testbed.New(t, testbed.Config{
		Daemon: testbed.Babeld250ms, Nodes: testbed.Chain(3, 20_000),
		Cables: []testbed.CableConfig{{A: 0, B: 1}, {A: 1, B: 2, Tunnel: true}},
	}).Nodes
	must(t, n[0].Reach(t.Context(), n[2].IPv6))
}
