package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"terminode/testbed"
)

func TestAnIsolatedInterfaceCarriesOnlyTheMesh(t *testing.T) {
	t.Parallel()
	cfg := testbed.Config{Nodes: testbed.Chain(3, 50)}
	cfg.Nodes[0].Flags, cfg.Nodes[0].Off, cfg.Nodes[2].Off = []string{"--isolate", "on"}, true, true
	nodes := testbed.New(t, cfg).Nodes
	a, member, outsider := nodes[0], nodes[1], nodes[2]
	const others = "table inet others {\n\tchain c {\n\t\ttype filter hook input priority filter; policy accept;\n\t\tudp dport 9 drop\n\t}\n}\n"
	const linkLocal = "fe80::ff:fe00:1"
	sh(t, a.Host, "sysctl -w net.ipv4.ip_forward=1; echo '"+others+"' | nft -f -")
	// The outsider needs no answer from the node to send to it, or through it.
	sh(t, outsider.Host, fmt.Sprintf(`ip address add 10.77.9.9/32 dev wlan0; ip route add 10.77.0.0/16 dev wlan0
		for to in %s %v; do ip neighbour add $to lladdr %v dev wlan0; done`, linkLocal, member.IPv4, a.MAC))
	arrives := func(at *testbed.Node, to string, wait time.Duration) bool {
		listener := must(at.ListenPacket("udp", ":7"))(t)
		defer listener.Close()
		conn := must(outsider.Dial(t.Context(), "udp", to))(t)
		defer conn.Close()
		for end := time.Now().Add(wait); time.Now().Before(end); {
			fmt.Fprint(conn, "hello")
			check(t, listener.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
			if _, _, err := listener.ReadFrom(make([]byte, 9)); err == nil {
				return true
			}
		}
		return false
	}
	direct := fmt.Sprintf("[%s%%%s]:7", linkLocal, strings.Split(ip(t, outsider, "-o link show wlan0"), ":")[0])
	through := netip.AddrPortFrom(member.IPv4, 7).String()
	closed := func(when string) {
		t.Helper()
		if arrives(a, direct, 150*time.Millisecond) || arrives(member, through, 150*time.Millisecond) {
			t.Fatalf("%s, an outsider's packet arrived", when)
		}
	}

	check(t, a.Start(t.Context()))
	reach(t, a, member)
	closed("at the start")
	ctx, cancel := context.WithTimeout(t.Context(), 150*time.Millisecond)
	defer cancel()
	ip(t, a, "address add 192.0.2.1/24 dev wlan0")
	ip(t, outsider, "address add 192.0.2.2/24 dev wlan0")
	if _, err := a.Ping(ctx, netip.MustParseAddr("192.0.2.2")); err == nil || strings.Contains(ip(t, outsider, "neighbour"), "192.0.2.1") {
		t.Error("the node sent ARP")
	}

	wanted := sh(t, a.Host, "nft list table netdev terminoded-wlan0")
	for _, fault := range []string{
		"flush table netdev terminoded-wlan0", "insert rule netdev terminoded-wlan0 in accept",
		"add table netdev terminoded-wlan0 { flags dormant; }", "delete table netdev terminoded-wlan0",
	} {
		sh(t, a.Host, "nft '"+fault+"'")
		until(t, "true", func() string { return fmt.Sprint(prints(t, a, "nft list table netdev terminoded-wlan0")() == wanted) })
	}
	until(t, `mended="the isolation of wlan0"`, a.Log)

	// A paused daemon does no more than a crashed one.
	check(t, a.Signal(syscall.SIGSTOP))
	check(t, a.Unplug())
	check(t, a.Plug())
	closed("with the adapter back, and the daemon paused")
	check(t, a.Signal(syscall.SIGCONT))
	reach(t, a, member)
	until(t, `ingress device "wlan0"`, prints(t, a, "nft list ruleset"))

	check(t, a.Kill())
	check(t, a.Start(t.Context()))
	reach(t, a, member)
	check(t, a.Signal(syscall.SIGSTOP))
	sh(t, a.Host, "nft delete table inet terminoded-wlan0; nft delete table netdev terminoded-wlan0")
	if !arrives(a, direct, time.Minute) {
		t.Fatal("the outsider's packets do not arrive even without isolation")
	}
	check(t, a.Signal(syscall.SIGCONT))
	until(t, `ingress device "wlan0"`, prints(t, a, "nft list ruleset"))
	check(t, a.Stop())
	if left := sh(t, a.Host, "nft list ruleset"); left != others {
		t.Errorf("after SIGTERM the rules are:\n%s", left)
	}

	// An interface that is shared stays open, but it is no way into the mesh.
	check(t, a.Start(t.Context()))
	sh(t, member.Host, "sysctl -w net.ipv4.ip_forward=1")
	ip(t, outsider, fmt.Sprintf("neighbour add %v lladdr %v dev wlan0", a.IPv4, member.MAC))
	reach(t, member, a)
	if arrives(a, netip.AddrPortFrom(a.IPv4, 7).String(), 300*time.Millisecond) {
		t.Error("an outsider's packet passed through a node that is not isolated")
	}
}
