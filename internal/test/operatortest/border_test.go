package operatortest_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

// The README's team, on the testbed's interfaces. The base shares its uplink, and is on an office's network too.
// The medic has an uplink that it does not share, and forwards for containers as Docker has it do.
func TestTheTeamLeaksNothing(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	nodes := testbed.Chain(2, 100)
	nodes[0].Name, nodes[0].Off, nodes[0].Prepare = "basecamp", true, asInTheField(t, "nameserver 192.168.7.100\nsearch home.example\n")
	nodes[1].Name, nodes[1].Off, nodes[1].Prepare = "medic", true, asInTheField(t, "nameserver 192.168.9.100\n")
	nodes[0].Flags = []string{"--share-uplink", "eth0"}
	file := filepath.Join(need.Root(t), "deploy", "team", "terminoded.toml")
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--config", file, "--ssid=", "--lan", "lan0", "--cot", "239.2.3.1:6969"}})
	base, medic := mesh.Nodes[0], mesh.Nodes[1]
	uplink, office := connectUplink(t, mesh, base, 7), connectOutside(t, mesh, base, "eth1", 8)
	hotel, container := connectUplink(t, mesh, medic, 9), connectOutside(t, mesh, medic, "docker0", 10)
	shell(t, medic.Host, "sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1")
	const others = "table inet others {\n}\n"
	shell(t, base.Host, "nft add table inet others")
	uplink.serveNames(t)
	hotel.serveNames(t)
	phones := []*phone{plug(t, mesh, base), plug(t, mesh, medic)}
	screen := listenIn(t, phones[1].Host, testbed.LANInterface)
	for _, n := range mesh.Nodes {
		must(t, n.Start(t.Context()))
	}
	for _, p := range phones {
		must(t, p.lease(t))
	}
	baseIPv4, medicIPv4 := statusOf(t, base).Self.IPv4, statusOf(t, medic).Self.IPv4

	// The team works. The uplink has no route to it, and never hears that a packet was too large.
	shell(t, uplink.Host, `nft 'add table ip deaf; add chain ip deaf in { type filter hook input priority 0; }; add rule ip deaf in icmp type destination-unreachable drop'`)
	serveDownload(t, uplink.Host)
	for _, p := range phones {
		checkDownload(t, p.Host, uplink.v4)
		useNames(t, p, map[string]netip.Addr{"www.example": uplink.v4, "medic.mesh": medicIPv4, "basecamp.mesh": baseIPv4})
		conn, err := p.Dial(t.Context(), "udp", "239.2.3.1:6969")
		must(t, err)
		fmt.Fprint(conn, `<event><point lat="46.5"/></event>`)
		conn.Close()
	}
	eventually(t, func() error {
		isUnicastMarker := func(frame []byte) bool {
			return frame[0]&1 == 0 && bytes.Contains(frame, []byte(`callsign="basecamp"`))
		}
		if screen.find(isUnicastMarker) == nil {
			return errors.New("no marker was sent to the phone's own MAC address")
		}
		return nil
	})
	doctorSays(t, base, "ok +gateway +a ping from the mesh comes back", "ok +phones +a phone answers", "ok +border")
	doctorSays(t, medic, "ok +phones +a phone answers")

	// Nothing else is forwarded.
	for _, o := range []*outside{uplink, office, hotel, container} {
		o.routeThroughNode(t)
	}
	shell(t, medic.Host, "ip address add fd00:11::1/64 dev lan0")
	shell(t, phones[1].Host, "ip address add fd00:11::2/64 dev lan0; ip route add default via fd00:11::1")
	closed := []way{
		{phones[1].Host, hotel.Host, hotel.v6},
		{phones[0].Host, office.Host, office.v4}, {phones[1].Host, office.Host, office.v4},
		{phones[1].Host, hotel.Host, hotel.v4}, {phones[1].Host, container.Host, container.v4},
		{uplink.Host, office.Host, office.v4}, {uplink.Host, office.Host, office.v6},
		{uplink.Host, phones[0].Host, phones[0].addr},
	}
	waysIn := slices.Clone(closed)
	for _, o := range []*outside{uplink, office, hotel, container} {
		waysIn = append(waysIn, way{o.Host, base.Host, baseIPv4}, way{o.Host, base.Host, base.IPv6}, way{o.Host, medic.Host, medicIPv4}, way{o.Host, medic.Host, medic.IPv6})
		for i, p := range phones {
			waysIn = append(waysIn, way{o.Host, p.Host, p.addr}, way{o.Host, mesh.Nodes[i].Host, p.dns})
		}
		for _, port := range []uint16{53, 9770} {
			conn, err := o.Dial(t.Context(), "tcp", netip.AddrPortFrom(o.node, port).String())
			if err == nil {
				conn.Close()
				t.Errorf("port %d answers on %v", port, o.node)
			}
		}
	}
	checkWays(t, false, waysIn...)
	checkWays(t, true, way{container.Host, hotel.Host, hotel.v4}, way{container.Host, hotel.Host, hotel.v6})

	// The rules come back after a flush, hold through a crash, and go with all that they guard at the end.
	shell(t, base.Host, "nft delete table inet terminoded-terminode0")
	prints(t, base.Host, "nft list ruleset", "masquerade")
	must(t, base.Kill())
	checkWays(t, false, append(closed, way{uplink.Host, base.Host, base.IPv6}, way{uplink.Host, medic.Host, medicIPv4})...)
	must(t, base.Start(t.Context()))
	checkDownload(t, phones[0].Host, uplink.v4)
	checkWays(t, false, waysIn...)
	must(t, base.Stop())
	prints(t, base.Host, "nft list ruleset; grep -r '^1' /proc/sys/net/ipv[46]/conf/*/*forwarding; ip rule | grep lan0; ip route show table all proto 77", "^"+others+"$")

	uplink.await(t, "www.example")
	const secrets = `(?i)lat=|basecamp|medic|nobody|\x04mesh|arpa`
	uplink.checkSilence(t, secrets)
	for _, o := range []*outside{office, hotel, container} {
		o.checkSilence(t, secrets+"|example")
	}
}

// useNames also asks what resolvers ask by themselves.
func useNames(t *testing.T, p *phone, want map[string]netip.Addr) {
	t.Helper()
	for name, addr := range want {
		eventually(t, func() error {
			found, err := p.lookUp(t.Context(), "udp", name)
			if !slices.Contains(found, addr) {
				return fmt.Errorf("%s is at %v, not %v: %w", name, found, addr, err)
			}
			return nil
		})
	}
	for _, name := range []string{"x.nobody.mesh", "medic", "nobody.mesh.home.example", "5.0.77.10.in-addr.arpa", "lb._dns-sd._udp.0.0.160.10.in-addr.arpa"} {
		found, err := p.lookUp(t.Context(), "udp", name)
		if err == nil {
			t.Errorf("%s is at %v", name, found)
		}
	}
}

var download = bytes.Repeat([]byte("x"), 100_000)

func serveDownload(t *testing.T, h *testbed.Host) {
	l, err := h.Listen("tcp", ":80")
	must(t, err)
	t.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			_, _ = conn.Write(download)
			conn.Close()
		}
	}()
}

func checkDownload(t *testing.T, h *testbed.Host, from netip.Addr) {
	t.Helper()
	must(t, h.Reach(t.Context(), from))
	conn, err := h.Dial(t.Context(), "tcp", netip.AddrPortFrom(from, 80).String())
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	got, err := io.ReadAll(conn)
	if !bytes.Equal(got, download) {
		t.Fatalf("%d bytes of %d arrived: %v", len(got), len(download), err)
	}
}

func TestAnAnnouncedNetworkIsOpenAsTheManualSays(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(2, 100)
	nodes[0].Flags = []string{"--announce", "192.168.8.0/24,fd00:8::/64,0.0.0.0/0,::/0"}
	for i := range 12 { // the most that a node may announce
		nodes[0].Flags = append(nodes[0].Flags, "--announce", fmt.Sprintf("198.51.%d.0/24", i))
	}
	nodes[1].Flags = []string{"--accept-default"}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	gateway, client := mesh.Nodes[0], mesh.Nodes[1]
	uplink, office := connectOutside(t, mesh, gateway, "wan0", 7), connectOutside(t, mesh, gateway, testbed.LANInterface, 8)
	container := connectOutside(t, mesh, gateway, "docker0", 10)
	shell(t, gateway.Host, fmt.Sprintf(`ip route add default via %v; ip route add default via %v
		nft 'add table ip docker; add chain ip docker in { type nat hook prerouting priority dstnat; }; add rule ip docker in tcp dport 80 fib daddr type local dnat to %v'`,
		uplink.v4, uplink.v6, container.v4))
	followManual(t, gateway.Host, "ip_forward")
	for _, o := range []*outside{uplink, office, container} {
		o.routeThroughNode(t)
	}
	for _, addr := range []netip.Addr{uplink.v4, uplink.v6, office.v4, office.v6} {
		must(t, client.Reach(t.Context(), addr))
	}
	serveDownload(t, container.Host)
	checkDownload(t, client.Host, gateway.IPv4)
	inward := func(o *outside) []way {
		return []way{{o.Host, client.Host, client.IPv4}, {o.Host, client.Host, client.IPv6}, {o.Host, gateway.Host, gateway.IPv4}, {o.Host, gateway.Host, gateway.IPv6}}
	}
	checkWays(t, true, inward(office)...)
	checkWays(t, false, append(inward(uplink), way{client.Host, container.Host, container.v4}, way{client.Host, container.Host, container.v6})...)

	// Nor does the uplink get in with an address of the office.
	shell(t, uplink.Host, fmt.Sprintf("ip address add 192.168.8.99/32 dev lo; ip route replace default via %v src 192.168.8.99", uplink.node))
	checkWays(t, false, inward(uplink)...)

	// NAT for others changes nothing. NAT for the mesh closes the way in, however it is written.
	const nat = `nft 'add table inet own; delete table inet own; table inet own {
		chain further { counter masquerade; }; chain out { type nat hook postrouting priority srcnat; %s; }; }'`
	const networksLetIn = `nft list chain inet terminoded-terminode0 inward | grep -cE 'saddr (192.168.8.0|fd00:8::)'`
	for _, c := range []struct{ others, mesh string }{
		{"ip saddr 172.17.0.0/16 oifname != docker0 masquerade", "oif lan0 jump further"},
		{"meta mark & 0x4000 == 0x4000 masquerade; udp dport 5060 masquerade", "ip saddr 10.64.0.0/10 snat ip to 192.168.8.1; ip6 saddr fc00::/7 masquerade"},
		{"oifname { wan0, usb0 } masquerade", "oifname { wan0, lan0 } masquerade"},
		{"ip saddr { 10.0.0.0/16, 10.160.0.0/11 } masquerade", "ip saddr { 10.77.0.0/16, 10.160.0.0/11 } masquerade; meta nfproto ipv6 goto further"},
		{"oifname lan0 return; masquerade", `iifname "termin*" masquerade`},
	} {
		shell(t, gateway.Host, fmt.Sprintf(nat, c.mesh))
		prints(t, gateway.Host, networksLetIn, "^0\n$")
		shell(t, gateway.Host, fmt.Sprintf(nat, c.others))
		prints(t, gateway.Host, networksLetIn, "^2\n$")
	}
	followManual(t, gateway.Host, "masquerade")
	prints(t, gateway.Host, networksLetIn, "^0\n$")
	checkWays(t, false, inward(office)...)
	shell(t, office.Host, "ip route del default; ip -6 route del default")
	for _, addr := range []netip.Addr{office.v4, office.v6} {
		must(t, client.Reach(t.Context(), addr))
	}
}

func TestDoctorFindsWhatStopsPhones(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	const nat = "nft 'add table ip nat; add chain ip nat out { type nat hook postrouting priority srcnat; }; add rule ip nat out %s masquerade'"
	const wall = "nft 'add table ip wall; add chain ip wall c { type filter hook forward priority 0; }; add rule ip wall c %s drop'"
	shared, announced := []string{"--share-uplink", "eth0"}, []string{"--announce", "0.0.0.0/0"}
	cases := []struct {
		flags        []string
		setUp, found string
	}{
		{announced, "true", "FAIL +gateway +the uplink answers this machine, but not the mesh"},
		{announced, fmt.Sprintf(nat, "ip saddr 10.77.0.0/16"), "FAIL +gateway +the uplink answers this machine, but not the mesh"},
		{shared, fmt.Sprintf(wall, "iifname eth0"), `FAIL +gateway .*\n.*chain ip wall c`},
		{shared, fmt.Sprintf(wall, "iifname lan0"), `FAIL +phones +phones answer this node, but not the mesh\n.*chain ip wall c`},
		{shared, "true", "WARN +routes +the name server 10.77.3.4 lies in the mesh's network(?s:.*)WARN +gateway +no name server of this machine answers"},
		{[]string{"--share-uplink", "usb0"}, "true", "FAIL +gateway .* there is no interface usb0"},
	}
	nodes := testbed.Chain(len(cases), 1000) // each is alone
	for i, c := range cases {
		nodes[i].Flags, nodes[i].Prepare = append([]string{"--lan", "lan0"}, c.flags...), asInTheField(t, "nameserver 10.77.3.4")
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	together(t, len(cases), func(t *testing.T, i int) {
		n := mesh.Nodes[i]
		connectUplink(t, mesh, n, 7)
		shell(t, n.Host, "sysctl -w net.ipv4.ip_forward=1; "+cases[i].setUp)
		must(t, plug(t, mesh, n).lease(t))
		doctorSays(t, n, cases[i].found)
	})
}

func TestNATForTheMeshServesTheGatewaysOwnPhones(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--lan", "lan0", "--announce", "0.0.0.0/0,192.168.8.0/24"}})
	n := mesh.Nodes[0]
	beyond := []*outside{connectUplink(t, mesh, n, 7), connectOutside(t, mesh, n, "eth1", 8)}
	shell(t, n.Host, `sysctl -w net.ipv4.ip_forward=1
		nft 'add table inet mesh; add chain inet mesh nat { type nat hook postrouting priority srcnat; }; add rule inet mesh nat iifname terminode0 masquerade'`)
	p := plug(t, mesh, n)
	must(t, p.lease(t))
	for _, o := range beyond {
		serveDownload(t, o.Host)
		checkDownload(t, p.Host, o.v4)
		o.routeThroughNode(t)
		checkWays(t, false, way{o.Host, p.Host, p.addr})
	}
	doctorSays(t, n, "ok +gateway +a ping from the mesh comes back", "ok +phones +a phone answers")
}

func TestMarkersForAPhoneNeverTakeTheUplink(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(2, 1000)
	for i, to := range []string{"10.160.0.34:4242", "10.170.0.100:4242"} {
		nodes[i].Off, nodes[i].Flags = true, []string{"--cot", to, "--position", "46.52,6.57"}
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base, office := mesh.Nodes[0], mesh.Nodes[1]
	uplink, server := connectUplink(t, mesh, base, 7), connectUplink(t, mesh, office, 7)
	shell(t, office.Host, "ip address add 10.170.0.1/24 dev eth0")
	shell(t, server.Host, "ip address add 10.170.0.100/24 dev eth0")
	must(t, base.Start(t.Context()))
	must(t, office.Start(t.Context()))
	server.await(t, `lat="46.52`) // a network in lan-range that the machine is on
	checkWays(t, true, way{base.Host, uplink.Host, uplink.v4})
	uplink.checkSilence(t, "lat=")
}

func TestMarkersStayOnABaseWithAnUplink(t *testing.T) {
	t.Parallel()
	cases := []struct{ to, out string }{
		{"239.2.3.1:6969", ""}, {"[ff05::9]:6969", ""}, {"255.255.255.255:6969", ""}, {"239.2.3.1:6969", "eth0"},
	}
	nodes := testbed.Chain(len(cases), 1000)
	for i, c := range cases {
		nodes[i].Off, nodes[i].Flags = true, []string{"--cot", c.to, "--cot-interface=" + c.out, "--position", "46.52,6.57"}
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	together(t, len(cases), func(t *testing.T, i int) {
		base := mesh.Nodes[i]
		uplink := connectUplink(t, mesh, base, 7)
		tak := join(t, base.Host, netip.MustParseAddrPort(cases[i].to))
		must(t, base.Start(t.Context()))
		must(t, tak.SetReadDeadline(time.Now().Add(patience)))
		event := make([]byte, 1500)
		_, err := tak.Read(event)
		if !strings.Contains(string(event), `lat="46.52`) {
			t.Fatalf("a program on the base gets %q: %v", event, err)
		}
		if cases[i].out != "" {
			uplink.await(t, `lat="46.52`)
			return
		}
		checkWays(t, true, way{base.Host, uplink.Host, uplink.v4})
		uplink.await(t, "knock") // which was sent after the marker
		uplink.checkSilence(t, "lat=")
	})
}

func TestTheMachinesOwnNetworksAndTheMeshKeepApart(t *testing.T) {
	t.Parallel()
	server := netip.MustParseAddr("10.177.0.34")
	nodes := testbed.Chain(2, 100)
	nodes[0].Flags, nodes[0].Prepare = []string{"--share-uplink", "eth0", "--lan", "lan0"}, asInTheField(t, "search home.example\nnameserver "+server.String())
	nodes[1].Flags, nodes[1].Prepare = []string{"--address=auto", "--accept-default"}, asInTheField(t, "")
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	gateway, client := mesh.Nodes[0], mesh.Nodes[1]
	uplink := connectUplink(t, mesh, gateway, 7)

	// dhcpcd has found no server on the radio.
	shell(t, client.Host, "ip address add 169.254.7.7/16 dev wlan0; ip route add default dev wlan0 metric 303")
	must(t, client.Reach(t.Context(), uplink.v4))
	must(t, client.Reach(t.Context(), uplink.v6))
	prints(t, client.Host, "ip route get 239.2.3.1", "terminode0")

	// The uplink's name server lies in lan-range.
	shell(t, uplink.Host, fmt.Sprintf("ip address add %v/32 dev lo", server))
	uplink.serveNames(t)
	prints(t, gateway.Host, "ip route get 10.177.0.35", "terminode0")
	lanFinding(t, gateway, "the name server 10.177.0.34 lies in lan-range")
	asker := &phone{Host: client.Host, dns: netip.MustParseAddr("127.0.0.1")}
	useNames(t, asker, map[string]netip.Addr{"www.example": uplink.v4, "n0.mesh": statusOf(t, gateway).Self.IPv4})

	// The machine's own resolver starts late, and gets its port and its questions.
	tcp, err := client.Listen("tcp", "127.0.0.1:53")
	must(t, err)
	defer tcp.Close()
	udp, err := client.ListenPacket("udp", "127.0.0.1:53")
	must(t, err)
	defer udp.Close()
	go func() { _, _ = asker.lookUp(t.Context(), "udp", "www.example") }()
	must(t, udp.SetReadDeadline(time.Now().Add(patience)))
	_, _, err = udp.ReadFrom(make([]byte, 512))
	must(t, err)

	// A real uplink behind dhcpcd's route is hidden too, which only the operator can mend.
	connectOutside(t, mesh, client, "eth0", 9)
	shell(t, client.Host, "ip route add default via 192.168.9.100 metric 600")
	lanFinding(t, client, "the route 0.0.0.0/0 dev wlan0 leads nowhere")
}

func TestAnUplinkIsSharedAndTakenBackByAReload(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	file := filepath.Join(t.TempDir(), "terminoded.toml")
	must(t, os.WriteFile(file, nil, 0o644))
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(1, 0), Flags: []string{"--config", file, "--lan", "lan0"}})
	n := mesh.Nodes[0]
	reload := func(text string) {
		must(t, os.WriteFile(file, []byte(text), 0o644))
		must(t, n.Signal(syscall.SIGHUP))
	}
	uplink, p := connectUplink(t, mesh, n, 7), plug(t, mesh, n)
	shell(t, n.Host, "sysctl -w net.ipv4.ip_forward=1")
	must(t, p.lease(t))

	// A flow that began without the uplink gets NAT too, as a VPN's must.
	flow, err := p.ListenPacket("udp4", ":0")
	must(t, err)
	defer flow.Close()
	send := func(text string) {
		_, err := flow.WriteTo([]byte(text), &net.UDPAddr{IP: uplink.v4.AsSlice(), Port: 9})
		must(t, err)
	}
	send("before")
	checkWays(t, false, way{p.Host, uplink.Host, uplink.v4})
	reload(`share-uplink = "eth0"`)
	eventually(t, func() error {
		send("after")
		if uplink.find(regexp.MustCompile("after").Match) == nil {
			return errors.New("the flow does not reach the uplink")
		}
		return nil
	})
	reload("")
	prints(t, n.Host, "nft list ruleset | grep -c masquerade; cat /proc/sys/net/ipv4/conf/eth0/forwarding", "^0\n1\n$")
	checkWays(t, false, way{p.Host, uplink.Host, uplink.v4})
	uplink.checkSilence(t, "before")
}
