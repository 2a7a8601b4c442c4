package compattest

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"terminode/testbed"
)

func TestMain(m *testing.M) { Main(m) }

// fullSize is the largest IP packet that release 1 carries.
const fullSize = 1400

// An end is a node, or a host on a gateway's LAN.
type end struct {
	name      string
	host      *testbed.Host
	addresses []netip.Addr
}

// The chain is old, new, old, new, old, new, with a LAN behind its first node
// and another behind its last. So each release is source, relay, destination,
// gateway and client, both for the other and across it.
func TestOldAndNewDaemonsRouteTogether(t *testing.T) {
	t.Parallel()
	lans := map[int][]netip.Prefix{
		0: {netip.MustParsePrefix("192.168.7.100/24"), netip.MustParsePrefix("fd00:7::100/64")},
		5: {netip.MustParsePrefix("192.168.8.100/24"), netip.MustParsePrefix("fd00:8::100/64")},
	}
	for _, mode := range []string{"auto", "terminode", "gpsr", "lgf", "cbf"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			nodes := testbed.Chain(6, 200)
			for i := range nodes {
				nodes[i].Name = fmt.Sprint("new", i)
				if i%2 == 0 {
					nodes[i].Name, nodes[i].Prepare = fmt.Sprint("old", i), RunRelease1(t)
				}
				for _, lan := range lans[i] {
					nodes[i].Flags = append(nodes[i].Flags, "--announce", lan.Masked().String())
				}
				nodes[i].Off = lans[i] != nil // until it has something to offer
			}
			mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--forwarding", mode}})

			var ends []end
			for i, n := range mesh.Nodes {
				ends = append(ends, end{n.Name, n.Host, []netip.Addr{n.IPv4, n.IPv6}})
				if lan := lans[i]; lan != nil {
					host, err := mesh.AddHost([]*testbed.Node{n}, lan...)
					must(t, err)
					must(t, n.Start(t.Context()))
					ends = append(ends, end{"the LAN of " + n.Name, host, []netip.Addr{lan[0].Addr(), lan[1].Addr()}})
				}
				if old := program(t, n) == Daemon(t); old != (i%2 == 0) {
					t.Fatalf("%s runs %s", n.Name, program(t, n))
				}
			}
			must(t, allTalk(t.Context(), ends))
		})
	}
}

// Release 1 uses only the last interface that it is given, here the cable, and takes the address at the other end for a node.
func TestAnOldDaemonRoutesWithAFurtherInterfaceOfANewOne(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(3, 200)
	nodes[2].Prepare = RunRelease1(t)
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Cables: []testbed.CableConfig{{A: 1, B: 2}}})
	var ends []end
	for i, n := range mesh.Nodes {
		if ends = append(ends, end{n.Name, n.Host, []netip.Addr{n.IPv4}}); i < 2 {
			ends[i].addresses = append(ends[i].addresses, n.IPv6)
		}
	}
	must(t, allTalk(t.Context(), ends))
}

func program(t *testing.T, n *testbed.Node) string {
	usage, err := n.Usage()
	must(t, err)
	path, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", usage.PID))
	must(t, err)
	return path
}

// allTalk has each end ping every address of the others, with small and full packets.
func allTalk(ctx context.Context, ends []end) error {
	ctx, cancel := context.WithTimeout(ctx, 90*time.Second)
	defer cancel()
	var senders errgroup.Group
	for i, from := range ends {
		senders.Go(func() error {
			for j, to := range ends {
				if i == j {
					continue
				}
				for _, addr := range to.addresses {
					for _, size := range []int{64, fullSize} {
						if err := pingSteadily(ctx, from.host, addr, size); err != nil {
							return fmt.Errorf("%d bytes from %s to %s: %w", size, from.name, to.name, err)
						}
					}
				}
			}
			return nil
		})
	}
	return senders.Wait()
}

// pingSteadily waits until several IP packets of a size are answered in a row:
// one might have come by the flood that finds a node.
func pingSteadily(ctx context.Context, from *testbed.Host, to netip.Addr, size int) error {
	headers := 48
	if to.Is4() {
		headers = 28
	}
	for answered := 0; answered < 5; {
		try, cancel := context.WithTimeout(ctx, time.Second)
		_, err := from.PingSize(try, to, size-headers)
		if answered++; err != nil {
			answered = 0
			<-try.Done() // a missing route fails at once
		}
		cancel()
		if err != nil && ctx.Err() != nil {
			return err
		}
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
