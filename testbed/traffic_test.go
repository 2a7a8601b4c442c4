package testbed_test

import (
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"terminode/internal/base/geo"
	"terminode/internal/core/router"
	"terminode/internal/test/need"
	"terminode/testbed"
)

// transfer sends size random bytes by TCP, and compares checksums.
func transfer(t *testing.T, from, to *testbed.Node, addr netip.Addr, size int64) {
	t.Helper()
	ctx := within(t, 3*time.Minute)
	deadline, _ := ctx.Deadline()
	listener := get(to.Listen("tcp", netip.AddrPortFrom(addr, 0).String()))(t)
	defer listener.Close()
	out := get(from.Dial(ctx, "tcp", listener.Addr().String()))(t)
	sent, received := sha256.New(), sha256.New()
	done := make(chan error, 1)
	go func() {
		defer out.Close()
		_, err := io.CopyN(io.MultiWriter(out, sent), rand.NewChaCha8([32]byte{}), size)
		done <- err
	}()
	must(t, listener.(*net.TCPListener).SetDeadline(deadline))
	in := get(listener.Accept())(t)
	defer in.Close()
	must(t, in.SetDeadline(deadline))
	n, err := io.Copy(received, in)
	if err != nil {
		t.Fatalf("after %d bytes to %s: %v", n, addr, err)
	}
	must(t, <-done)
	if n != size || !slices.Equal(sent.Sum(nil), received.Sum(nil)) {
		t.Errorf("%d of %d bytes reached %s, with checksum %x for %x", n, size, addr, received.Sum(nil), sent.Sum(nil))
	}
}

// The transfers fill the cores, so the modes take turns and no other test runs beside them.
func TestEightHops(t *testing.T) {
	for _, mode := range []string{"auto", "terminode", "gpsr", "lgf", "cbf"} {
		t.Run(mode, func(t *testing.T) {
			mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(9, 200), Flags: []string{"--forwarding", mode}})
			t.Cleanup(func() { showDrops(t, mesh) })
			a, b := mesh.Nodes[0], mesh.Nodes[8]
			for _, addr := range []netip.Addr{b.IPv4, b.IPv6} {
				must(t, a.Reach(t.Context(), addr))
				get(a.PingSize(t.Context(), addr, router.MTU-48))(t)
				s := startStream(t, a, b, addr)
				s.await(20)
				s.expect(0, 0)
				transfer(t, a, b, addr, 10_000_000)
			}
		})
	}
}

func TestTheSystemsPingWorks(t *testing.T) {
	t.Parallel()
	n := testbed.New(t, testbed.Config{Nodes: testbed.Chain(3, 200)}).Nodes
	must(t, n[0].Reach(t.Context(), n[2].IPv6))
	ping := need.Program(t, "ping")
	get(n[0].Run(t.Context(), ping, "-c", "1", "-w", "30", n[2].IPv6.String()))(t)

	out, err := n[0].Run(t.Context(), ping, "-c", "1", "-W", "60", "10.77.9.9")
	if err == nil || !strings.Contains(out, "Unreachable") {
		t.Errorf("a ping to nobody gives %v and\n%s", err, out)
	}
}

func TestDaemonsReadTheirReceivers(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Origin: &testbed.LatLon{Lat: -80, Lon: 179.9999}})
	node := mesh.Nodes[0]
	for _, p := range []testbed.Point{{}, {X: 60, Y: -40}} {
		node.Move(p)
		at := mesh.LatLon(p)
		want := get(geo.FromDegrees(at.Lat, at.Lon))(t)
		eventually(t, "the daemon is at "+want.String(), func() bool {
			got := statusOf(t, node).Self.Position
			return got != nil && geo.Distance(*got, want) < 0.1
		})
	}
	node.SetGPS(testbed.GPS{NoFix: true})
	eventually(t, "the fix is lost", func() bool { return !statusOf(t, node).GPS.Fix })
}

// networkState lists what a daemon may change of its machine's network.
func networkState(t *testing.T, n *testbed.Node) (state []string) {
	must(t, n.Do(func() error {
		links, err := netlink.LinkList()
		if err != nil {
			return err
		}
		for _, link := range links {
			state = append(state, link.Attrs().Name+" "+link.Attrs().Flags.String())
		}
		routes, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{}, netlink.RT_FILTER_TABLE)
		for _, route := range routes { // those of the local table stand for the addresses
			if !route.Dst.IP.IsLinkLocalUnicast() && !route.Dst.IP.IsMulticast() {
				state = append(state, route.Dst.String())
			}
		}
		return err
	}))
	slices.Sort(state)
	return state
}

func TestSIGTERMUndoesEverything(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(2, 200)
	nodes[0].Off, nodes[1].Flags = true, []string{"--announce", "192.168.7.0/24"}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	_, err := mesh.AddHost(mesh.Nodes[1:], netip.MustParsePrefix("192.168.7.100/24"))
	must(t, err)
	node := mesh.Nodes[0]
	before := networkState(t, node)

	must(t, node.Start(t.Context()))
	eventually(t, "it routes to the gateway", func() bool { return slices.Contains(networkState(t, node), "192.168.7.0/24") })
	must(t, node.Stop())

	if after := networkState(t, node); !slices.Equal(after, before) {
		t.Errorf("the network was\n%q\nand now is\n%q", before, after)
	}
	if _, err := os.Stat(node.Socket); err == nil {
		t.Error("the control socket is still there")
	}
}

func TestACrashIsReported(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0)})
	must(t, mesh.Nodes[0].Signal(os.Kill))
	eventually(t, "the daemon has ended", func() bool {
		_, err := mesh.Nodes[0].Usage()
		return err != nil && strings.Contains(err.Error(), "does not run")
	})
	if err := mesh.Close(); err == nil || !strings.Contains(err.Error(), "n0 ended by itself") {
		t.Errorf("Close returns %v", err)
	}
}

func TestARefusalToStartIsQuoted(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(1, 0)
	nodes[0].Off, nodes[0].Flags = true, []string{"--forwarding", "ospf"}
	err := testbed.New(t, testbed.Config{Nodes: nodes}).Nodes[0].Start(t.Context())
	if err == nil || !strings.Contains(err.Error(), "ospf") {
		t.Errorf("Start returns %v", err)
	}
}
