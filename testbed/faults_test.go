package testbed_test

import (
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/test/need"
	"terminode/testbed"
)

func TestRoutesRoundALinkThatCarriesOnlyHELLOs(t *testing.T) {
	t.Parallel()
	// The straight way leads over n1, a longer one over n2 and n3.
	mesh, s := settled(t, testbed.Config{Nodes: testbed.At(
		testbed.Point{}, testbed.Point{X: 220}, testbed.Point{X: 110, Y: 200}, testbed.Point{X: 330, Y: 200}, testbed.Point{X: 440})})
	n := mesh.Nodes
	mesh.SetLinkFault(n[0], n[1], testbed.Fault{UnicastLoss: 0.9})
	s.await(100)

	mark, before := s.mark(), n[2].Sent()
	s.await(200)
	s.expect(mark, 0.02)
	if detoured := n[2].Sent().Frames - before.Frames; detoured < 150 {
		t.Errorf("the detour sent only %d frames for 200 datagrams", detoured)
	}
}

func TestFullSizePacketsCrossANarrowHop(t *testing.T) {
	t.Parallel()
	for name, narrow := range map[string]func(*testing.T, *testbed.Mesh){
		"whose MTU is small": func(t *testing.T, mesh *testbed.Mesh) {
			for _, n := range mesh.Nodes[1:3] {
				must(t, n.Do(func() error {
					link, err := netlink.LinkByName(testbed.Interface)
					if err != nil {
						return err
					}
					return netlink.LinkSetMTU(link, 1000)
				}))
			}
			mesh.SetLinkFault(mesh.Nodes[1], mesh.Nodes[2], testbed.Fault{MaxFrame: 1014})
		},
		"on which large frames vanish": func(_ *testing.T, mesh *testbed.Mesh) {
			mesh.SetLinkFault(mesh.Nodes[1], mesh.Nodes[2], testbed.Fault{MaxFrame: 1014})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh, _ := settled(t, testbed.Config{Nodes: testbed.Chain(4, 200)})
			a, b := mesh.Nodes[0], mesh.Nodes[3]
			narrow(t, mesh)
			eventually(t, "a full-size ping is answered", func() bool {
				_, err := a.PingSize(within(t, time.Second), b.IPv6, router.MTU-48)
				return err == nil
			})
			transfer(t, b, a, a.IPv4, 500_000)
		})
	}
}

func TestARestartCostsUnderTwoSeconds(t *testing.T) {
	t.Parallel()
	mesh, s := settled(t, testbed.Config{Nodes: testbed.Chain(5, 200)})
	for _, n := range []*testbed.Node{mesh.Nodes[0], mesh.Nodes[2], mesh.Nodes[4]} {
		was := statusOf(t, n).Self
		must(t, n.Kill())
		start := time.Now()
		must(t, n.Start(t.Context()))
		launch := time.Since(start) // some milliseconds, unless the machine is busy
		s.await(1)
		cost := time.Since(start)
		t.Logf("%s routes again after %v, of which it took %v to launch", n.Name, cost, launch)
		if now := statusOf(t, n).Self; cost > 2*time.Second+4*launch || now.IPv6 != was.IPv6 || now.IPv4 != was.IPv4 {
			t.Errorf("%s took %v, and went from %v to %v", n.Name, cost, was, now)
		}
		s.await(25)
	}
}

// watchReplays returns a count of the frames that nodes take for replays from now on. It leaves
// out earlier ones, since frames that were sent before a daemon started are rightly too old for it.
func watchReplays(t *testing.T, nodes ...*testbed.Node) func() int {
	total := func() (sum int) {
		for _, n := range nodes {
			sum += dropped(t, n, drop.Replayed)
		}
		return sum
	}
	before := total()
	return func() int { return total() - before }
}

// The wall clock is the whole machine's. A time namespace sets back the clocks
// that a reboot resets, and the daemon's counters start again with it.
func TestANodeWhoseClocksWentBackIsLetIn(t *testing.T) {
	t.Parallel()
	unshare, offset := need.Program(t, "unshare"), "86400"
	_, err := os.Stat("/proc/self/ns/time")
	need.That(t, err == nil, "the kernel has no time namespaces")
	nodes := testbed.Chain(3, 200)
	nodes[1].Prepare = func(cmd *exec.Cmd) {
		cmd.Path = unshare
		cmd.Args = append([]string{"unshare", "--time", "--monotonic", offset, "--boottime", offset, "--fork", "--kill-child"}, cmd.Args...)
	}
	mesh, s := settled(t, testbed.Config{Nodes: nodes})
	offset = "0"
	must(t, mesh.Nodes[1].Kill())
	eventually(t, "the old daemon has followed unshare", func() bool {
		_, err := mesh.Nodes[1].Metrics(t.Context())
		return err != nil
	})
	must(t, mesh.Nodes[1].Start(t.Context()))
	s.await(25)
	mark, replays := s.mark(), watchReplays(t, mesh.Nodes[0], mesh.Nodes[2])
	s.await(50)
	s.expect(mark, 0)
	if n := replays(); n > 0 {
		t.Errorf("%d of its frames were taken for replays", n)
	}
}

func TestAnAddressClashIsLoggedAndCounted(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(7, 200)
	nodes[6].Flags = []string{"--address", "10.77.0.1/16"}
	n := testbed.New(t, testbed.Config{Nodes: nodes}).Nodes
	must(t, n[0].Reach(t.Context(), n[6].IPv6))

	// The two are six hops apart, and meet only when a third node looks for the address.
	eventually(t, "a node names both, and counts the clash", func() bool {
		_, _ = n[3].Ping(within(t, moment), n[0].IPv4)
		return slices.ContainsFunc(n, func(node *testbed.Node) bool {
			log := node.Log()
			return strings.Contains(log, "10.77.0.1") && strings.Contains(log, n[0].MAC.String()) && strings.Contains(log, n[6].MAC.String()) &&
				get(node.Metrics(t.Context()))(t).Sum("terminoded_address_clashes_total") > 0
		})
	})
}

func TestBroadcastsMayArriveAfterLaterUnicasts(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, bare(testbed.Chain(3, 200)))
	n := mesh.Nodes
	mesh.SetLinkFault(n[0], n[1], testbed.Fault{BroadcastDelay: 300 * time.Millisecond})
	mesh.SetLinkFault(n[1], n[2], testbed.Fault{BroadcastDelay: 300 * time.Millisecond})
	for _, node := range n {
		must(t, node.Start(t.Context()))
	}
	must(t, n[0].Reach(t.Context(), n[1].IPv4))
	must(t, n[1].Reach(t.Context(), n[2].IPv4))
	replays := watchReplays(t, n[1], n[2])

	// Hundreds of unicasts overtake the broadcasts that look for an absent node.
	_, _ = n[0].Ping(within(t, 50*time.Millisecond), netip.MustParseAddr("10.77.9.9"))
	transfer(t, n[0], n[1], n[1].IPv4, 2_000_000)
	must(t, n[0].Reach(t.Context(), n[2].IPv4))

	s := startStream(t, n[0], n[2], n[2].IPv4)
	s.await(150)
	s.expect(0, 0)
	if late := replays(); late > 0 {
		t.Errorf("%d late frames were taken for replays", late)
	}
}

func TestARadioThatIsUnpluggedAndComesBack(t *testing.T) {
	t.Parallel()
	mesh, s := settled(t, testbed.Config{Nodes: testbed.Chain(3, 200)})
	relay := mesh.Nodes[1]
	must(t, relay.Unplug())
	eventually(t, "the relay misses its radio", func() bool { return !statusOf(t, relay).Radio.Up })
	must(t, relay.Plug())
	s.await(25)
}
