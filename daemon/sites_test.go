package daemon

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/test/need"
	"terminode/testbed"
)

// twoSites has two nodes at each of two places 20 km apart. The link between 1 and 2 starts in the wrong direction.
func twoSites(t *testing.T, link testbed.CableConfig) *testbed.Mesh {
	link.A, link.B = 1, 2
	return testbed.New(t, testbed.Config{
		Nodes:  testbed.At(testbed.Point{X: 200}, testbed.Point{}, testbed.Point{X: 20_000}, testbed.Point{X: 19_800}),
		Cables: []testbed.CableConfig{link},
	})
}

func statusOf(t *testing.T, n *testbed.Node) control.Status {
	return must(control.Client{Path: n.Socket}.Status(t.Context()))(t)
}

// transfer sends full-size packets over TCP.
func transfer(t *testing.T, from, to *testbed.Node) {
	t.Helper()
	const size = 200_000
	listener := must(to.Listen("tcp", ":7"))(t)
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write(make([]byte, size)) // the reader tells
			conn.Close()
		}
	}()
	conn := must(from.Dial(t.Context(), "tcp", netip.AddrPortFrom(to.IPv6, 7).String()))(t)
	defer conn.Close()
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	if got := must(io.Copy(io.Discard, conn))(t); got != size {
		t.Fatalf("%d of %d bytes arrived", got, size)
	}
}

func TestTwoSitesJoinedByACable(t *testing.T) {
	t.Parallel()
	nodes := twoSites(t, testbed.CableConfig{}).Nodes
	reach(t, nodes[0], nodes[3])
	transfer(t, nodes[0], nodes[3])
	until(t, `(?s)1 +n1 .* radio [\d.]+ Mbit/s +\d+%\n2 +n2 [^\n]* cable +-\n3 +n3 .*Reached`, says(t, nodes[0], "trace", "n3"))
	until(t, `(?s)n0 .* wlan0 ~?[\d.]+ Mbit/s\nn2 [^\n]* eth0\nOn wlan0 \d+% of the air`, says(t, nodes[1], "neighbors"))
	until(t, `Node +n1 \(02:00:00:00:00:02\)(?s).*Radio +wlan0 is up; .*Cable +eth0 is up\n`, says(t, nodes[1], "status"))
	until(t, `"medium": ?"cable"`, func() string { return scrape(t, nodes[1], "/map.geojson") })
	if m := must(nodes[1].Metrics(t.Context()))(t); m.Sum("terminoded_interface_up", `medium="cable"`) != 1 ||
		m.Sum("terminoded_interface_air_ratio", `interface="wlan0"`) == 0 || m.Sum("terminoded_neighbor_rate_bytes_per_second", `interface="wlan0"`) < 1e6/8 {
		t.Errorf("the metrics are %v", m)
	}

	// Each interface fails alone.
	check(t, nodes[1].Unplug())
	until(t, `(?s)FAIL +interface +there is no interface "wlan0".*ok +interface +eth0 is up, with MTU 1500, as a cable.*ok +traffic`, says(t, nodes[1], "doctor"))
	check(t, nodes[1].Plug())
	reach(t, nodes[3], nodes[0])
}

func TestTheIdentityIsTheFirstInterfacesAlone(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(2, 5000), Cables: []testbed.CableConfig{{A: 0, B: 1}}, Flags: []string{"--wait-for-interface"}}
	cfg.Nodes[0].Off = true
	nodes := testbed.New(t, cfg).Nodes
	a, b := nodes[0], nodes[1]
	check(t, a.Unplug())
	check(t, a.Start(t.Context()))
	until(t, "Cable +down: eth0 waits for wlan0", says(t, a, "status"))
	check(t, a.Plug())
	check(t, b.Reach(t.Context(), a.IPv6))
	ip(t, a, "link set eth0 address 02:00:00:00:ab:cd")
	check(t, b.Reach(t.Context(), a.IPv6))
	if id := statusOf(t, a).Self.ID; id.String() != a.MAC.String() {
		t.Errorf("the node is %v", id)
	}
}

func TestTheRadioTakesOverFromASilentCable(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(2, 150), Cables: []testbed.CableConfig{{A: 0, B: 1}}})
	a, b := mesh.Nodes[0], mesh.Nodes[1]
	inUse := func() string {
		var names []string
		for _, n := range slices.Concat(statusOf(t, a).Neighbors, statusOf(t, b).Neighbors) {
			if l, ok := n.LinkInUse(); ok && !slices.ContainsFunc(n.Links, func(l status.NeighborLink) bool { return l.Quality < 0.5 }) && len(n.Links) == 2 {
				names = append(names, l.Interface)
			}
		}
		return strings.Join(names, " ")
	}
	until(t, "eth0 eth0", inUse)
	reach(t, a, b)
	var slowest time.Duration // a busy machine stretches round trips, and with them the timeouts
	for range 20 {
		slowest = max(slowest, must(a.Ping(t.Context(), b.IPv4))(t))
	}
	mesh.Cables[0].Cut()
	// One ping, and no second: it must be rescued on its way there, and its answer on the way back.
	took := must(a.Ping(t.Context(), b.IPv4))(t)
	t.Logf("a ping sent at the cut took %v, and the slowest before it %v", took, slowest)
	if took > time.Second+50*slowest {
		t.Errorf("that is more than a second")
	}
}

func TestTwoSitesJoinedByUDP(t *testing.T) {
	t.Parallel()
	mesh := twoSites(t, testbed.CableConfig{Tunnel: true, Delay: 10 * time.Millisecond})
	nodes, caller, listener := mesh.Nodes, mesh.Nodes[1], mesh.Nodes[2]
	// The path takes nothing above 1,280 bytes. The caller is behind a NAT, which lets in only answers.
	nat := func(port int) string {
		return fmt.Sprintf(`nft flush ruleset; nft -f - <<END
			table ip path {
				chain nat { type nat hook postrouting priority srcnat; oifname wan0 ip protocol udp masquerade to :%d; }
				chain in { type filter hook prerouting priority -100; iifname wan0 ct direction original drop; }
				chain narrow { type filter hook postrouting priority 0; oifname wan0 ip length > 1280 drop; }
			}
END`, port)
	}
	move := func(address string, port int) {
		sh(t, caller.Host, nat(port)+fmt.Sprintf("\nip address flush dev wan0; ip address add %s/32 dev wan0; ip route add %v dev wan0", address, mesh.Cables[0].B.Addr))
	}
	sh(t, listener.Host, "ip route add 203.0.113.0/24 dev wan0")
	move("203.0.113.1", 4001)
	reach(t, nodes[3], nodes[0])
	transfer(t, nodes[3], nodes[0])
	until(t, `Peer +n1 calls from 203.0.113.1:4001\n`, says(t, listener, "status"))
	until(t, `Peer +n2 answers at 198.18.0.1:9771\n`, says(t, caller, "status"))
	until(t, `2 +n2 .* tunnel [\d.]+ Mbit/s`, says(t, nodes[0], "trace", "n3"))

	move("203.0.113.2", 4002)
	reach(t, nodes[3], nodes[0])
	until(t, `calls from 203.0.113.2:4002\n`, says(t, listener, "status"))
	for _, n := range []*testbed.Node{listener, caller} {
		check(t, n.Stop())
		move("203.0.113.3", 4003+slices.Index(nodes, n))
		check(t, n.Start(t.Context()))
		reach(t, nodes[0], nodes[3])
	}
}

// The caller's own port is fixed, as it awaits calls too.
func TestACallerGetsPastAStaleNATEntry(t *testing.T) {
	need.Time(t)
	cfg := testbed.Config{Nodes: testbed.Chain(2, 5000), Cables: []testbed.CableConfig{{A: 0, B: 1, Tunnel: true}}}
	cfg.Nodes[0].Flags, cfg.Nodes[0].Off = []string{"--peer-listen", ":4000"}, true
	nodes := testbed.New(t, cfg).Nodes
	caller, listener := nodes[0], nodes[1]
	// A new rule applies to new entries alone.
	translateTo := func(address string) {
		sh(t, caller.Host, `nft 'add table ip router; add chain ip router out { type nat hook postrouting priority srcnat; }
			flush chain ip router out; add rule ip router out oifname wan0 snat to `+address+`'`)
	}
	translateTo("203.0.113.1")
	sh(t, caller.Host, "ip address add 203.0.113.1/32 dev wan0; ip address add 203.0.113.2/32 dev wan0")
	sh(t, listener.Host, "ip route add 203.0.113.0/24 dev wan0")
	check(t, caller.Start(t.Context()))
	reach(t, listener, caller)

	translateTo("203.0.113.2")
	sh(t, listener.Host, "ip route add blackhole 203.0.113.1")
	joined := make(chan error, 1)
	go func() { joined <- listener.Reach(t.Context(), caller.IPv6) }()
	t.Parallel() // only now, so that the half minute of silence passes while other tests run
	check(t, <-joined)
	until(t, `calls from 203.0.113.2:`, says(t, listener, "status"))
	reach(t, listener, caller)
	transfer(t, listener, caller)
}

func TestANodeMayHavePeersAlone(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(3, 5000), Cables: []testbed.CableConfig{{A: 0, B: 1, Tunnel: true}, {A: 2, B: 1, Tunnel: true}}}
	cfg.Nodes[1].Prepare = func(cmd *exec.Cmd) {
		i := slices.Index(cmd.Args, "--interface")
		cmd.Args = slices.Delete(cmd.Args, i, i+2)
	}
	cfg.Nodes[0].Flags = []string{"--peer", "[::1]:9"}
	nodes := testbed.New(t, cfg).Nodes
	hub := nodes[1]
	reach(t, nodes[0], nodes[2])
	was := statusOf(t, hub).Self.IPv6
	check(t, hub.Restart(t.Context()))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check(t, nodes[0].Reach(ctx, was))
	until(t, `(?s)ok +peers +a caller is heard.*ok +traffic.*<nil>`, says(t, hub, "doctor"))
	until(t, `Peer +\[::1\]:9: it does not answer; check that it runs with --peer-listen`, says(t, nodes[0], "status"))
}
