package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"terminode/internal/host/upkeep"
	"terminode/internal/ops/control"
	"terminode/internal/test/need"
	"terminode/testbed"
	"terminode/tun"
)

func sh(t *testing.T, h *testbed.Host, script string) string {
	t.Helper()
	for _, program := range []string{"ip", "nft", "sysctl"} {
		need.Program(t, program)
	}
	return must(h.Run(t.Context(), "sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin\n"+script))(t)
}

func prints(t *testing.T, n *testbed.Node, script string) func() string {
	return func() string { return sh(t, n.Host, "("+script+") 2>&1 || true") }
}

// addLAN puts a node that forwards on a network with no other host.
func addLAN(t *testing.T, n *testbed.Node, name, address string) {
	t.Helper()
	sh(t, n.Host, fmt.Sprintf(`sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
		ip link add %s up type veth peer %[1]s-end; ip link set %[1]s-end up; ip address add %s dev %[1]s`, name, address))
}

func addUplink(t *testing.T, n *testbed.Node) {
	t.Helper()
	addLAN(t, n, "uplink", "203.0.113.2/24")
	sh(t, n.Host, "ip route add default dev uplink; ip -6 route add default dev uplink")
}

func findings(t *testing.T, n *testbed.Node) func() string {
	return func() string { return fmt.Sprint(must(control.Client{Path: n.Socket}.Status(t.Context()))(t).Findings) }
}

var lanHost4, lanHost6 = netip.MustParsePrefix("192.168.7.100/24"), netip.MustParsePrefix("fd00:7::100/64")

// withLAN returns a client, and a gateway with a host behind it.
func withLAN(t *testing.T) (client, gateway *testbed.Node, host *testbed.Host) {
	cfg := testbed.Config{Nodes: testbed.Chain(2, 100)}
	cfg.Nodes[1].Flags = []string{"--announce", "192.168.7.0/24,fd00:7::/64"}
	mesh := testbed.New(t, cfg)
	host = must(mesh.AddHost(mesh.Nodes[1:], lanHost4, lanHost6))(t)
	check(t, mesh.Nodes[0].Reach(t.Context(), lanHost4.Addr()))
	return mesh.Nodes[0], mesh.Nodes[1], host
}

func TestWhatIsDoneToTheDeviceIsMended(t *testing.T) {
	t.Parallel()
	a, b, _ := withLAN(t)
	repairs := func() float64 { return must(a.Metrics(t.Context()))(t).Sum("terminoded_host_repairs_total") }
	for _, fault := range []string{
		"ip route flush dev terminode0",
		"ip -6 route flush dev terminode0",
		"ip route flush table local dev terminode0",
		"ip route replace blackhole 10.77.0.0/16",
		"ip route replace 192.168.7.0/24 dev lo metric 50000",
		"ip address flush dev terminode0",
		"ip address change 10.77.0.1/16 dev terminode0 valid_lft 9 preferred_lft 9",
		"ip link set terminode0 down",
		"ip link set terminode0 mtu 1000",
		"ip link set terminode0 txqueuelen 0",
		"ip link set terminode0 down; ip link set terminode0 name other",
		"sysctl -w net.ipv6.conf.terminode0.disable_ipv6=1",
		"ip link delete terminode0",
	} {
		before, start := repairs(), time.Now()
		sh(t, a.Host, fault)
		until(t, "true", func() string { return fmt.Sprint(repairs() > before) })
		t.Logf("%s: mended after %v", fault, time.Since(start).Round(time.Millisecond))
		for _, to := range []netip.Addr{b.IPv4, b.IPv6, lanHost4.Addr(), lanHost6.Addr()} {
			check(t, a.Reach(t.Context(), to))
		}
		until(t, "terminode0: .* mtu 1400", prints(t, a, "ip link"))
	}
	until(t, `put back what something else had changed" mended="the route to 10.77.0.0/16`, a.Log)
	until(t, `^\[\]$`, findings(t, a))
}

func TestOnlyANetworkThatTheNodeIsOnHidesAGateway(t *testing.T) {
	t.Parallel()
	a, _, _ := withLAN(t)
	addLAN(t, a, "vpn", "10.8.0.2/24")
	sh(t, a.Host, `ip route add 0.0.0.0/1 dev vpn; ip route add 128.0.0.0/1 via 10.8.0.1; ip route add unreachable 192.168.0.0/16
		ip route add 192.168.4.0/22 dev vpn; ip route add blackhole fc00::/7; ip route flush dev terminode0; ip -6 route flush dev terminode0`)
	for _, to := range []netip.Addr{lanHost4.Addr(), lanHost6.Addr()} {
		check(t, a.Reach(t.Context(), to))
	}
	until(t, `^\[\]$`, findings(t, a))

	for _, c := range []struct{ command, named string }{
		{"route %s 192.168.7.0/24 dev vpn", "fail the route 192.168.7.0/24 dev vpn takes"},
		{"route %s prohibit 192.168.7.64/26", "fail the route prohibit 192.168.7.64/26 takes"},
		{"route %s blackhole fd00:7::/64", "fail the route blackhole fd00:7::/64 takes"},
		{"route %s 10.77.0.2 dev vpn", "fail the route 10.77.0.2/32 dev vpn takes"},
		{"rule %s to 192.168.7.100 lookup 9", "fail the route 0.0.0.0/0 dev vpn table 9 takes"},
		{"address %s 192.168.7.9/23 dev vpn", "warn .* on that network by the route 192.168.6.0/23 dev vpn"},
	} {
		ip(t, a, "route replace default dev vpn table 9")
		ip(t, a, fmt.Sprintf(c.command, "add"))
		until(t, c.named, findings(t, a))
		ip(t, a, fmt.Sprintf(c.command, "del"))
		until(t, `^\[\]$`, findings(t, a))
	}
}

func TestAGatewayOffersOnlyWhatItCanDeliver(t *testing.T) {
	t.Parallel()
	a, gateway, host := withLAN(t)
	addUplink(t, gateway) // which is no way to the LAN
	for _, c := range []struct{ fault, remedy, prefix, named string }{
		{"sysctl -w net.ipv4.ip_forward=0", "sysctl -w net.ipv4.conf.terminode0.forwarding=1 net.ipv4.conf.lan0.forwarding=1",
			"192.168.7.0/24", "IP forwarding is off for terminode0"},
		{"sysctl -w net.ipv4.conf.lan0.forwarding=0", "sysctl -w net.ipv4.conf.lan0.forwarding=1", "192.168.7.0/24", "IP forwarding is off for lan0"},
		{"sysctl -w net.ipv6.conf.all.forwarding=0", "sysctl -w net.ipv6.conf.all.forwarding=1", "fd00:7::/64", "IPv6 forwarding is off"},
		{"ip route del fd00:7::/64", "ip route add fd00:7::/64 dev lan0", "fd00:7::/64", "this machine has lost its route"},
		{"ip link set lan0 down", "ip link set lan0 up; ip address add fd00:7::1/64 dev lan0", "192.168.7.0/24", ".* lan0 is down"},
	} {
		sh(t, gateway.Host, c.fault)
		until(t, "fail "+c.prefix+" is not offered: "+c.named, findings(t, gateway))
		until(t, "!"+c.prefix, prints(t, a, "ip route; ip -6 route"))
		sh(t, gateway.Host, c.remedy)
		until(t, `^\[\]$`, findings(t, gateway))
		until(t, c.prefix, prints(t, a, "ip route; ip -6 route"))
	}
	check(t, a.Reach(t.Context(), lanHost4.Addr()))
	until(t, "Reached 192.168.7.100 through its gateway, n1, in 1 hop.\n<nil>", says(t, a, "trace", "192.168.7.100"))
	if out := says(t, a, "trace", "192.168.7.99")(); strings.Contains(out, "Reached") || !strings.Contains(out, "exit status 1") {
		t.Errorf("no host has that address, but:\n%s", out)
	}
	sh(t, gateway.Host, "nft 'add table ip wall; add chain ip wall c { type filter hook forward priority 0; policy drop; }'")
	until(t, "WARN +gateway +the nftables chain ip wall c drops", says(t, gateway, "doctor"))
	sh(t, host, "ip link set port0 down")
	until(t, "192.168.7.0/24 is not offered: lan0 has no carrier", says(t, gateway, "status"))
}

func TestClientsLeaveADeadUplink(t *testing.T) {
	t.Parallel()
	const beyond = "198.51.100.1"
	for name, fault := range map[string]string{
		"link":    "ip link set lan0 down",
		"route":   "ip route del default",
		"further": "nft 'add table ip dead; add chain ip dead in { type filter hook prerouting priority 0; }; add rule ip dead in iifname lan0 drop'",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := testbed.Config{Nodes: testbed.Chain(3, 200), Flags: []string{"--accept-default"}}
			cfg.Nodes[0].At.X += 20
			cfg.Nodes[0].Flags = []string{"--announce", "0.0.0.0/0"}
			if name == "further" {
				cfg.Nodes[0].Flags = append(cfg.Nodes[0].Flags, "--uplink-check", beyond)
			}
			cfg.Nodes[2].Flags = cfg.Nodes[0].Flags
			mesh := testbed.New(t, cfg)
			near, client, far := mesh.Nodes[0], mesh.Nodes[1], mesh.Nodes[2]
			sh(t, must(mesh.AddHost([]*testbed.Node{near, far}, lanHost4))(t), "ip address add "+beyond+" dev lo")
			const share = `ip route add default via 192.168.7.100
				nft 'add table ip nat; add chain ip nat out { type nat hook postrouting priority srcnat; }; add rule ip nat out oifname lan0 masquerade'`
			sh(t, near.Host, share)
			check(t, client.Reach(t.Context(), netip.MustParseAddr(beyond)))
			sh(t, far.Host, share)
			until(t, `(?s)/0 +n0 +1 +yes.*/0 +n2 +1 +no|/0 +n2 +1 +no.*/0 +n0 +1 +yes`, says(t, client, "routes"))

			sh(t, near.Host, fault)
			start := time.Now()
			check(t, client.Reach(t.Context(), netip.MustParseAddr(beyond)))
			t.Logf("through the other gateway after %v", time.Since(start).Round(time.Millisecond))
			until(t, "!/0 +n0", says(t, client, "routes"))

			sh(t, near.Host, "nft flush ruleset; ip link set lan0 up; ip route replace default via 192.168.7.100")
			until(t, "/0 +n0", says(t, client, "routes"))
		})
	}
}

func TestASecondDaemonLeavesTheFirstItsAddresses(t *testing.T) {
	t.Parallel()
	a, b, _ := withLAN(t)
	addLAN(t, a, "other", "192.0.2.1/24")
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	defer func() { cancel(); <-ended }()
	program := must(testbed.FindTerminoded())(t)
	go func() {
		defer close(ended)
		_, _ = a.Run(ctx, program, strings.Fields("run --interface other --open --gps off --state off --tun second --listen off --address 10.77.9.9/16 --socket "+a.Dir+"/second")...)
	}()
	until(t, "/64 dev second", prints(t, a, "ip -6 route"))
	for _, to := range []netip.Addr{b.IPv4, b.IPv6, lanHost6.Addr()} {
		check(t, a.Reach(t.Context(), to))
	}
	check(t, b.Reach(t.Context(), a.IPv6))
	until(t, `^\[\]$`, findings(t, a))
}

func TestDoctorIsGreenOnlyIfTrafficPasses(t *testing.T) {
	t.Parallel()
	need.Time(t)
	need.Program(t, "tc")
	var cases sync.WaitGroup // they only wait, so they need not queue for -parallel
	defer cases.Wait()
	drop := func(family, hook string) string {
		return fmt.Sprintf("nft 'add table %s wall; add chain %[1]s wall c { type filter hook %s priority 0; policy drop; }'", family, hook)
	}
	for name, c := range map[string]struct{ mode, fault, named string }{
		"nothing":           {"auto", "true", ""},
		"nothing in cbf":    {"cbf", "true", ""},
		"a bridge":          {"auto", "ip link add br0 up type bridge; ip link set wlan0 master br0", "port of the bridge br0"},
		"a macvlan":         {"auto", "ip link add mv0 link wlan0 up type macvlan mode passthru", "macvlan mv0"},
		"frames in":         {"auto", drop("netdev", "ingress device wlan0"), "chain netdev wall c"},
		"frames in, in cbf": {"cbf", drop("netdev", "ingress device wlan0"), "chain netdev wall c"},
		"frames out":        {"auto", "tc qdisc add dev wlan0 root pfifo limit 0", "qdisc pfifo on wlan0"},
		"a redirection": {"auto", "tc qdisc add dev wlan0 ingress; tc filter add dev wlan0 ingress u32 match u8 0 0 action mirred egress redirect dev lo",
			"tc filter on the ingress of wlan0"},
		"packets in":     {"auto", drop("inet", "input"), "chain inet wall c"},
		"IPv6 out":       {"auto", drop("ip6", "output"), "chain ip6 wall c"},
		"the TUN device": {"auto", "tc qdisc add dev terminode0 root pfifo limit 0", "qdisc pfifo on terminode0"},
		"a rule":         {"auto", "ip rule add to 10.77.0.0/16 prohibit", "a rule keeps packets"},
		"a route":        {"auto", "ip route add blackhole fdb7:8f3e:51c4::/65", "route blackhole fdb7:8f3e:51c4::/65"},
		"IPv6 off":       {"auto", "sysctl -w net.ipv6.conf.all.disable_ipv6=1", "IPv6 is switched off"},
	} {
		cases.Go(func() {
			t.Run(name, func(t *testing.T) {
				nodes := testbed.New(t, testbed.Config{Nodes: testbed.Chain(2, 100), Flags: []string{"--forwarding", c.mode, "--position", "46.52,6.57"}}).Nodes
				a, b := nodes[0], nodes[1]
				reach(t, a, b)
				sh(t, a.Host, c.fault)
				if c.named == "" {
					until(t, `^((ok|skip| +->) .*\n)*ok +traffic .*IPv4 and IPv6\n<nil>$`, says(t, a, "doctor"))
					return
				}
				out := says(t, a, "doctor")()
				if !regexp.MustCompile(`(?m)^(FAIL|WARN) .*(\n +->.*)?` + c.named).MatchString(out) {
					t.Logf("doctor does not name %q, so traffic must pass:\n%s", c.named, out)
					reach(t, a, b)
					check(t, a.Reach(t.Context(), b.IPv6))
				}
			})
		})
	}
}

func TestNoOfferTakesTrafficFromTheMachinesOwnNetworks(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(1, 0)}
	cfg.Nodes[0].Off = true
	n := testbed.New(t, cfg).Nodes[0]
	addLAN(t, n, "lan", "192.168.1.1/24")
	addUplink(t, n)
	own := []netip.Prefix{netip.MustParsePrefix("10.77.0.1/16")}
	var offers []netip.Prefix
	for _, p := range strings.Fields("0.0.0.0/0 192.168.1.0/24 192.168.1.7/32 192.168.0.0/16 44.0.0.0/8 10.0.0.0/7 169.254.0.0/16 fd00::/8") {
		offers = append(offers, netip.MustParsePrefix(p))
	}
	var report upkeep.Report
	check(t, n.Do(func() error {
		device, err := tun.Open("mesh", 1400)
		if err != nil {
			return err
		}
		t.Cleanup(func() { device.Close() })
		keeper, err := upkeep.New("mesh", nil)
		if err != nil {
			return err
		}
		report = keeper.Reconcile(upkeep.Wanted{Addresses: own, Accepted: offers, NoGroups: true})
		return report.Err
	}))
	refused := slices.DeleteFunc(offers, func(p netip.Prefix) bool { return slices.Contains(report.Routed, p) })
	if got := fmt.Sprint(refused); got != "[192.168.1.0/24 192.168.1.7/32 10.0.0.0/7 169.254.0.0/16 fd00::/8]" {
		t.Errorf("refused %s", got)
	}
	until(t, `^default .*\n10.77.0.0/16 .*\n44.0.0.0/8 .*\n192.168.0.0/16 .*\n$`, prints(t, n, "ip route show dev mesh"))
}
