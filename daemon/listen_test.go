package daemon

import (
	"errors"
	"io"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"terminode/testbed"
)

func TestListeningOnTheMeshLeavesOtherNetworksOut(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(2, 100), Cables: []testbed.CableConfig{{A: 0, B: 1, Tunnel: true}}}
	cfg.Flags = []string{"--listen", "mesh:9770", "--position", "46.52,6.57"}
	mesh := testbed.New(t, cfg)
	base, n := mesh.Nodes[0], mesh.Nodes[1]
	fetch := func(from *testbed.Node, addr netip.Addr) (string, error) {
		response, err := from.HTTPClient().Get("http://" + netip.AddrPortFrom(addr, 9770).String() + "/metrics")
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		return string(text), err
	}
	reach(t, base, n)
	for _, addr := range []netip.Addr{n.IPv4, n.IPv6} {
		if text := must(fetch(base, addr))(t); !strings.Contains(text, "terminoded_gps_fix 1") || strings.Contains(text, "latitude") {
			t.Errorf("the base gets from %v:\n%s", addr, text)
		}
	}
	must(fetch(n, n.IPv4))(t) // as the base scrapes itself
	if !strings.Contains(scrape(t, n, "/metrics"), "latitude") {
		t.Error("the node's own programs get no position")
	}
	// The cable stands for an uplink's network.
	if _, err := fetch(base, mesh.Cables[0].B.Addr); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("at the uplink's address: %v", err)
	}
}
