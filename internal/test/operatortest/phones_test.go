package operatortest_test

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"

	"terminode/internal/test/need"
	"terminode/testbed"
)

// exchange sends one DHCP message from the host until it is answered, as its nth phone. The host's own MAC address is that of phone 0.
func exchange(t *testing.T, p *phone, nth byte, kind dhcpv4.MessageType, asked netip.Addr) *dhcpv4.DHCPv4 {
	t.Helper()
	var client *nclient4.Client
	shell(t, p.Host, "ip link set lan0 promisc on")
	options := []nclient4.ClientOpt{nclient4.WithTimeout(time.Second), nclient4.WithRetry(7)}
	if nth > 0 {
		options = append(options, nclient4.WithHWAddr(net.HardwareAddr{2, 0, 0, 0, 9, nth}))
	}
	must(t, p.Do(func() (err error) {
		client, err = nclient4.New(testbed.LANInterface, options...)
		return err
	}))
	defer client.Close()
	m, err := dhcpv4.New(dhcpv4.WithHwAddr(client.InterfaceAddr()), dhcpv4.WithMessageType(kind), dhcpv4.WithBroadcast(true))
	must(t, err)
	if asked.IsValid() {
		m.UpdateOption(dhcpv4.OptRequestedIPAddress(asked.AsSlice()))
	}
	answer, err := client.SendAndRead(t.Context(), nclient4.DefaultServers, m, nil)
	must(t, err)
	return answer
}

// The phones answer no probe, as when they are out of range for a moment.
func TestNoAddressIsGivenTwiceAcrossARestart(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--lan", "lan0", "--state", t.TempDir()}})
	n := mesh.Nodes[0]
	p := plug(t, mesh, n)
	lanFinding(t, n, "serves")
	var mu sync.Mutex
	var given []netip.Addr
	eightJoin := func(first byte, wish netip.Addr) {
		together(t, 8, func(t *testing.T, i int) {
			offered, _ := netip.AddrFromSlice(exchange(t, p, first+byte(i), dhcpv4.MessageTypeDiscover, wish).YourIPAddr.To4())
			ack := exchange(t, p, first+byte(i), dhcpv4.MessageTypeRequest, offered)
			mu.Lock()
			defer mu.Unlock()
			if ack.MessageType() != dhcpv4.MessageTypeAck || ack.IPAddressLeaseTime(0) < time.Hour || slices.Contains(given, offered) {
				t.Errorf("beside %v, a phone gets %s", given, ack.Summary())
			}
			given = append(given, offered)
		})
	}
	// A host has taken the address that all ask for, and says nothing until it is probed.
	taken := statusOf(t, n).LAN.Addr().Next().Next()
	shell(t, p.Host, fmt.Sprintf("ip address add %v/27 dev lan0", taken))
	given = append(given, taken)
	eightJoin(1, taken)
	must(t, n.Stop())
	must(t, n.Start(t.Context()))
	lanFinding(t, n, "serves")
	eightJoin(9, given[1])
}

func TestOfTwoNodesOnALANTheOneWithARadioServes(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	addresses := []string{"auto", "10.77.0.9/16"}
	together(t, len(addresses), func(t *testing.T, i int) {
		nodes := testbed.Chain(2, 100)
		nodes[0].Off, nodes[0].Flags = true, []string{"--wait-for-interface", "--address", addresses[i]}
		mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--lan", "lan0"}})
		late, serving := mesh.Nodes[0], mesh.Nodes[1]
		p := plug(t, mesh, late, serving)
		shell(t, late.Host, "ip link set lan0 address 02:00:00:00:00:01")
		must(t, p.lease(t))
		must(t, late.Unplug())
		must(t, late.Start(t.Context()))
		lanFinding(t, late, "is not served")
		must(t, p.lease(t))
		// Nor does its radio cost the phones their addresses.
		must(t, late.Plug())
		lanFinding(t, late, "is the DHCP server there")
		must(t, p.lease(t))
		if network := statusOf(t, serving).LAN; !network.Contains(p.addr) {
			t.Errorf("the phone has %v, outside %v", p.addr, network)
		}
	})
}

func TestALANThatAKilledDaemonLeftStaysInsideTheBorder(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(1, 0)
	nodes[0].Off, nodes[0].Flags = true, []string{"--lan", "lan0"}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	n, left := mesh.Nodes[0], netip.MustParseAddr("10.160.0.33")
	office := connectOutside(t, mesh, n, "eth1", 8)
	office.routeThroughNode(t)
	shell(t, n.Host, fmt.Sprintf("ip link add lan0 type veth peer unplugged; ip address add %v/27 dev lan0", left))
	checkWays(t, true, way{office.Host, n.Host, left})
	must(t, n.Start(t.Context()))
	lanFinding(t, n, "has no link")
	checkWays(t, false, way{office.Host, n.Host, left})
}

// With br_netfilter, a bridge's frames pass the firewall as if they were forwarded.
func TestPhonesOnABridgeReachEachOther(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--lan", "br0"}})
	n := mesh.Nodes[0]
	shell(t, n.Host, "ip link add br0 up type bridge nf_call_iptables 1 mcast_snooping 0")
	var phones []*phone
	for i := range 2 {
		phones = append(phones, plug(t, mesh, n))
		shell(t, n.Host, fmt.Sprintf("ip link set lan0 name port%d master br0 up", i))
	}
	for _, p := range phones {
		must(t, p.lease(t))
	}
	to := netip.MustParseAddrPort("239.2.3.1:6969")
	listener := join(t, phones[1].Host, to)
	eventually(t, func() error { return carries(phones[0].Host, listener, to, []byte("here")) })
	must(t, phones[0].Reach(t.Context(), phones[1].addr))
}
