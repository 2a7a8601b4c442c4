package router_test

import (
	"net/netip"
	"testing"
	"time"

	"terminode/internal/core/router"
	"terminode/internal/wire"
)

func TestANewAdapterIsNoClash(t *testing.T) {
	for _, hot := range []bool{true, false} {
		var former wire.ID
		m := chain(4, func(i int, cfg *router.Config) {
			if i == 1 {
				cfg.Announce, cfg.Former = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}, former
			}
		})
		swapped, far := m.Nodes[1], m.Nodes[3]
		if !far.Reaches(swapped, time.Second) {
			t.Fatal("not delivered")
		}
		if hot { // else the daemon starts afresh, and knows nothing of the old one
			former = swapped.ID
		}
		swapped.ID[1] = 0x99
		swapped.Start()
		for range 3 {
			m.Run(settle)
			m.Nodes[2].Start() // its neighbours tell it of both
		}
		m.Run(settle)
		for _, n := range m.Nodes {
			if clashes := n.Snapshot(m.Now()).Clashes; len(clashes) > 0 {
				t.Errorf("hot %v: node %d reports %v", hot, n.Index, clashes)
			}
		}
		if !far.Reaches(swapped, time.Second) {
			t.Errorf("hot %v: the address does not lead to the new adapter", hot)
		}
	}
}

func TestAThirdNodeNamesTwoThatShareAnAddress(t *testing.T) {
	m := chain(9, func(i int, cfg *router.Config) {
		if i == 8 {
			cfg.IPv4 = netip.MustParsePrefix("10.77.0.1/16")
		}
	})
	third := m.Nodes[4]
	third.SendTo(m.Nodes[0], 0)
	if m.Run(settle); len(third.Snapshot(m.Now()).Clashes) != 1 {
		t.Errorf("clashes: %v", third.Snapshot(m.Now()).Clashes)
	}
}
