package operatortest_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"terminode/internal/test/need"
	"terminode/testbed"
)

var (
	host4 = netip.MustParsePrefix("192.168.7.100/24")
	host6 = netip.MustParsePrefix("fd00:7::100/64")
)

// A site is a client with a gateway 4 hops to its west and another 4 hops to
// its east, both on the LAN of one host. The western one is a little nearer.
type site struct {
	client, west, east *testbed.Node
	host               *testbed.Host
}

func newSite(t *testing.T, flags []string, gatewayFlags ...string) site {
	need.Program(t, "ip")
	nodes := testbed.Chain(9, 200)
	nodes[0].At.X += 20
	nodes[0].Flags, nodes[8].Flags = gatewayFlags, gatewayFlags
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: flags})
	s := site{client: mesh.Nodes[4], west: mesh.Nodes[0], east: mesh.Nodes[8]}
	var err error
	s.host, err = mesh.AddHost([]*testbed.Node{s.west, s.east}, host4, host6)
	must(t, err)
	for _, gateway := range []*testbed.Node{s.west, s.east} {
		shell(t, gateway.Host, fmt.Sprintf("ip route add default via %v; ip route add default via %v", host4.Addr(), host6.Addr()))
		must(t, s.client.Reach(t.Context(), gateway.IPv6))
	}
	eventually(t, func() error {
		routes, err := s.client.Terminoded(t.Context(), "routes", "--json")
		if err != nil || strings.Count(routes, `"prefix"`) < 2*2 { // of each gateway and each family
			return fmt.Errorf("the client lacks offers (%w): %s", err, routes)
		}
		return nil
	})
	s.serve(t)
	return s
}

// serve has the host tell each caller the address that it sees, and then echo.
func (s site) serve(t *testing.T) {
	listener, err := s.host.Listen("tcp", ":7")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				fmt.Fprintln(conn, conn.RemoteAddr().(*net.TCPAddr).IP)
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
}

// connect tries until the host answers, and returns the address that it saw.
func (s site) connect(t *testing.T, to netip.Prefix) (conn net.Conn, seenAs string) {
	t.Helper()
	eventually(t, func() (err error) {
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		conn, err = s.client.Dial(ctx, "tcp", netip.AddrPortFrom(to.Addr(), 7).String())
		return err
	})
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	line, err := bufio.NewReader(conn).ReadString('\n')
	must(t, err)
	return conn, strings.TrimSpace(line)
}

func echo(t *testing.T, conn net.Conn, size int) {
	t.Helper()
	sent, got := strings.Repeat("x", size), make([]byte, size)
	_, err := io.WriteString(conn, sent)
	must(t, err)
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != sent {
		t.Fatalf("%d bytes did not come back: %v", size, err)
	}
}

// followManual runs the manual's block of commands that holds a word.
func followManual(t *testing.T, on *testbed.Host, word string) {
	page, err := os.ReadFile(filepath.Join(need.Root(t), "docs", "gateways.md"))
	must(t, err)
	block := regexp.MustCompile("```sh\n([^`]*" + word + "[^`]*)```").FindSubmatch(page)
	if block == nil {
		t.Fatalf("the manual has no commands with %q", word)
	}
	shell(t, on, strings.NewReplacer("sudo ", "", "eth0", testbed.LANInterface).Replace(string(block[1])))
}

func shell(t *testing.T, on *testbed.Host, script string) {
	t.Helper()
	_, err := on.Run(t.Context(), "sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin\n"+script)
	must(t, err)
}

// The 5 s limit on failover is asserted in virtual time, in package gateway. These tests log the real time.

func TestGatewaysShareAnUplinkThroughNAT(t *testing.T) {
	t.Parallel()
	s := newSite(t, []string{"--accept-default"}, "--share-uplink", testbed.LANInterface)
	// Only the gateways' default routes lead to these, and the host has no route to the mesh.
	far4, far6 := netip.MustParsePrefix("198.51.100.1/32"), netip.MustParsePrefix("2001:db8::1/128")
	shell(t, s.host, fmt.Sprintf("ip address add %v dev lo; ip address add %v dev lo; ip route del default; ip -6 route del default", far4, far6))
	through := func(to netip.Prefix, want string) {
		t.Helper()
		conn, seenAs := s.connect(t, to)
		if echo(t, conn, 20_000); seenAs != want {
			t.Fatalf("the host sees the client as %s, want %s", seenAs, want)
		}
	}
	through(far6, "fd00:7::1")
	through(far4, "192.168.7.1")

	must(t, s.west.Kill())
	death := time.Now()
	s.connect(t, far4)
	t.Logf("a new connection works %v after the gateway's death", time.Since(death).Round(10*time.Millisecond))
	through(far4, "192.168.7.2")
	through(far6, "fd00:7::2")
}

func TestGatewaysKeepARoutedConnection(t *testing.T) {
	t.Parallel()
	s := newSite(t, []string{"--forwarding", "cbf"}, "--announce", host4.Masked().String(), "--announce", host6.Masked().String())
	shell(t, s.host, "ip route del default; ip -6 route del default")
	followManual(t, s.host, "ip route add")
	must(t, s.host.Reach(t.Context(), s.client.IPv6))
	conn, seenAs := s.connect(t, host4)
	if echo(t, conn, 20_000); seenAs != s.client.IPv4.String() {
		t.Fatalf("the host sees the client as %s", seenAs)
	}

	must(t, s.west.Kill())
	death := time.Now()
	shell(t, s.host, "ip route replace 10.77.0.0/16 via 192.168.7.2") // as VRRP would
	echo(t, conn, 1)
	t.Logf("the connection goes on %v after the gateway's death", time.Since(death).Round(10*time.Millisecond))
}
