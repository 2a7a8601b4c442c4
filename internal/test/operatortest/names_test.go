package operatortest_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"terminode/internal/test/need"
	"terminode/testbed"
)

// systemd-resolved asks a device's server only if the device has an address, and else asks the uplink.
func TestNamesAreAnsweredWhileTheNodeWaitsForItsRadio(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(1, 0)
	nodes[0].Off, nodes[0].Flags = true, []string{"--wait-for-interface", "--address=auto"}
	n := testbed.New(t, testbed.Config{Nodes: nodes}).Nodes[0]
	must(t, n.Unplug())
	must(t, n.Start(t.Context()))
	const addresses = "ip -o -4 address show terminode0 scope global | awk '{ print $4 }'"
	prints(t, n.Host, addresses, "^10.77.0.0/16\n$")
	resolved := &phone{Host: n.Host, dns: netip.MustParseAddr("10.77.0.0")}
	useNames(t, resolved, map[string]netip.Addr{"_probe.mesh": netip.MustParseAddr("127.0.0.77")})
	must(t, n.Plug())
	prints(t, n.Host, addresses, `^10\.77\.[1-9]\d*\.\d+/16\n$`)
}

func TestAbsentNamesAndADeadUplinkStarveNoLiveName(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	nodes := testbed.Chain(4, 200)
	nodes[0].Flags, nodes[0].Prepare = []string{"--lan", "lan0", "--share-uplink", "eth0"}, asInTheField(t, "nameserver 192.168.7.100")
	nodes[3].Off = true
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	first, late := mesh.Nodes[0], mesh.Nodes[3]
	deaf, err := connectUplink(t, mesh, first, 7).ListenPacket("udp", ":53")
	must(t, err)
	defer deaf.Close()
	p := plug(t, mesh, first)
	must(t, p.lease(t))
	must(t, p.Reach(t.Context(), mesh.Nodes[2].IPv4))

	conn, err := p.Dial(t.Context(), "udp", netip.AddrPortFrom(p.dns, 53).String())
	must(t, err)
	defer conn.Close()
	pace := time.Tick(5 * time.Millisecond)
	for i := range 400 {
		<-pace
		for _, name := range []string{"absent-%d.mesh.", "www%d.example."} {
			must(t, (&dns.Conn{Conn: conn}).WriteMsg(new(dns.Msg).SetQuestion(fmt.Sprintf(name, i), dns.TypeA)))
		}
	}
	must(t, late.Start(t.Context()))
	// Searches for the absent would take minutes to work off.
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	found, err := p.lookUp(ctx, "udp", "n2.mesh")
	if !slices.Contains(found, mesh.Nodes[2].IPv4) {
		t.Errorf("a live node is at %v: %v", found, err)
	}
	must(t, p.Reach(ctx, late.IPv4))
	useNames(t, p, map[string]netip.Addr{"n3.mesh": late.IPv4})
}
