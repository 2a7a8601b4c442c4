package operatortest_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"golang.org/x/net/ipv4"

	"terminode/internal/ops/control"
	"terminode/internal/test/need"
	"terminode/testbed"
)

// A phone is a host on a node's LAN that has only what DHCP gave it.
type phone struct {
	*testbed.Host
	addr, dns netip.Addr
}

// plug puts a host behind some nodes.
func plug(t *testing.T, mesh *testbed.Mesh, nodes ...*testbed.Node) *phone {
	host, err := mesh.AddNetwork(testbed.LANInterface, nodes...)
	must(t, err)
	return &phone{Host: host}
}

func (p *phone) lease(t *testing.T) error {
	script := filepath.Join(need.Root(t), "internal", "test", "operatortest", "testdata", "lease.sh")
	out, err := p.Run(t.Context(), "udhcpc", "-i", testbed.LANInterface, "-f", "-q", "-n", "-t", "60", "-T", "1", "-s", script)
	words := strings.Fields(out)
	if err != nil || len(words) != 2 {
		return fmt.Errorf("udhcpc printed %q: %w", out, err)
	}
	p.addr, p.dns = netip.MustParseAddr(words[0]), netip.MustParseAddr(words[1])
	return nil
}

func (p *phone) lookUp(ctx context.Context, network, name string) ([]netip.Addr, error) {
	resolver := net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return p.Dial(ctx, network, netip.AddrPortFrom(p.dns, 53).String())
	}}
	return resolver.LookupNetIP(ctx, "ip", name+".")
}

// tellCallers answers each TCP connection with the address that it came from.
func tellCallers(t *testing.T, h *testbed.Host) {
	l, err := h.Listen("tcp4", ":4242")
	must(t, err)
	t.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			fmt.Fprint(conn, conn.RemoteAddr().(*net.TCPAddr).IP)
			conn.Close()
		}
	}()
}

func (p *phone) call(t *testing.T, to netip.Addr) {
	t.Helper()
	eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		conn, err := p.Dial(ctx, "tcp", netip.AddrPortFrom(to, 4242).String())
		if err != nil {
			return err
		}
		defer conn.Close()
		if seen, _ := io.ReadAll(conn); string(seen) != p.addr.String() {
			return fmt.Errorf("%v takes %v for %q", to, p.addr, seen)
		}
		return nil
	})
}

func statusOf(t *testing.T, n *testbed.Node) control.Status {
	s, err := control.Client{Path: n.Socket}.Status(t.Context())
	must(t, err)
	return s
}

// withResolver returns the start of a command line that runs the rest with a resolv.conf of its own.
func withResolver(t *testing.T, text string) []string {
	file := filepath.Join(t.TempDir(), "resolv.conf")
	must(t, os.WriteFile(file, []byte(text), 0o644))
	return []string{need.Program(t, "sh"), "-ec", `mount --bind "$0" /etc/resolv.conf; exec "$@"`, file}
}

// asInTheField gives a daemon a resolv.conf, and takes away the address that the testbed gives.
func asInTheField(t *testing.T, resolvConf string) func(*exec.Cmd) {
	wrapper := withResolver(t, resolvConf)
	return func(cmd *exec.Cmd) {
		at := slices.Index(cmd.Args, "--address")
		if at >= 0 {
			cmd.Args = slices.Delete(cmd.Args, at, at+2)
		}
		cmd.Path, cmd.Args = wrapper[0], slices.Concat(wrapper, cmd.Args)
	}
}

func TestEightNodesFromOneFile(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	file := filepath.Join(t.TempDir(), "team.toml")
	must(t, os.WriteFile(file, []byte("address = \"auto\"\nlan = \"lan0\"\n"), 0o644))
	nodes := testbed.Grid(4, 2, 200)
	for i := range nodes {
		nodes[i].Name, nodes[i].Off = "raspberrypi", true
		nodes[i].Prepare = asInTheField(t, "")
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Flags: []string{"--config", file}})
	phones := make([]*phone, len(nodes))
	for i, n := range mesh.Nodes {
		phones[i] = plug(t, mesh, n)
		must(t, n.Start(t.Context()))
		tellCallers(t, n.Host)
		tellCallers(t, phones[i].Host)
	}
	var leasing sync.WaitGroup
	errs := make([]error, len(phones))
	for i, p := range phones {
		leasing.Go(func() { errs[i] = p.lease(t) })
	}
	leasing.Wait()
	must(t, errors.Join(errs...))

	for i, p := range phones {
		for j, n := range mesh.Nodes {
			p.call(t, phones[j].addr)
			name, own := fmt.Sprintf("raspberrypi-%04x.mesh", j+1), statusOf(t, n).Self.IPv4
			found, err := p.lookUp(t.Context(), []string{"udp", "tcp"}[i%2], name)
			if err != nil || !slices.Equal(found, []netip.Addr{own}) {
				t.Fatalf("phone %d finds %s at %v, not %v: %v", i, name, found, own, err)
			}
			p.call(t, own)
		}
	}
	first := mesh.Nodes[0]
	ping := append(withResolver(t, ""), "ping", "-c", "1", "-w", "30", "raspberrypi-0008.mesh")
	_, err := first.Run(t.Context(), ping[0], ping[1:]...)
	must(t, err)
	_, err = first.Terminoded(t.Context(), "trace", "raspberrypi-0008")
	must(t, err)
	checkGroups(t, phones)

	must(t, first.Stop())
	if out, err := first.Run(t.Context(), "sh", "-c", "ip -4 address show lan0; sysctl -n net.ipv4.conf.lan0.forwarding"); err != nil || out != "0\n" {
		t.Errorf("the daemon left %q: %v", out, err)
	}
}

// checkGroups has each phone send to TAK's group, with a TTL of 1 and larger than the mesh's MTU, until all have heard all.
func checkGroups(t *testing.T, phones []*phone) {
	tak := &net.UDPAddr{IP: net.IPv4(239, 2, 3, 1), Port: 6969}
	conns := make([]*net.UDPConn, len(phones))
	var mu sync.Mutex
	copies, pairs := map[string]int{}, map[[2]int]bool{}
	for i, p := range phones {
		must(t, p.Do(func() (err error) {
			conns[i], err = net.ListenMulticastUDP("udp4", nil, tak)
			return errors.Join(err, ipv4.NewPacketConn(conns[i]).SetMulticastTTL(1))
		}))
		defer conns[i].Close()
		go func() {
			for buf := make([]byte, 2000); ; {
				n, from, err := conns[i].ReadFromUDPAddrPort(buf)
				if err != nil {
					return
				}
				mu.Lock()
				copies[fmt.Sprint(i, from, buf[0], n)]++
				pairs[[2]int{slices.IndexFunc(phones, func(p *phone) bool { return p.addr == from.Addr().Unmap() }), i}] = true
				mu.Unlock()
			}
		}()
	}
	round := 0
	eventually(t, func() error {
		if round++; round%5 == 1 {
			for _, conn := range conns {
				_, err := conn.WriteTo(bytes.Repeat([]byte{byte(round)}, 1450), tak)
				must(t, err)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		if len(pairs) != len(phones)*(len(phones)-1) {
			return fmt.Errorf("these senders reached these phones: %v", pairs)
		}
		return nil
	})
	mu.Lock()
	defer mu.Unlock()
	for datagram, count := range copies {
		if count > 1 {
			t.Errorf("%d copies of %s", count, datagram)
		}
	}
}

func lanFinding(t *testing.T, n *testbed.Node, want string) {
	t.Helper()
	eventually(t, func() error {
		if findings := fmt.Sprint(statusOf(t, n).Findings); !strings.Contains(findings, want) {
			return fmt.Errorf("%s finds %s", n.Name, findings)
		}
		return nil
	})
}

func TestALANMovesWithItsNodeAndHasTheUplink(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	nodes := testbed.Chain(3, 200)
	// The first node's own choice is the last one's fixed address.
	nodes[0].Flags = []string{"--address", "auto", "--lan", "lan0"}
	nodes[2].Flags, nodes[2].Off = []string{"--address", "10.77.236.222/16", "--announce", "0.0.0.0/0"}, true
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	rover, gateway := mesh.Nodes[0], mesh.Nodes[2]
	p := plug(t, mesh, rover)
	must(t, p.lease(t))
	before := statusOf(t, rover).LAN

	server := netip.MustParsePrefix("192.168.7.100/24")
	uplink, err := mesh.AddHost([]*testbed.Node{gateway}, server)
	must(t, err)
	tellCallers(t, uplink)
	_, err = gateway.Run(t.Context(), "ip", "route", "add", "default", "via", server.Addr().String())
	must(t, err)
	must(t, gateway.Start(t.Context()))
	eventually(t, func() error {
		if statusOf(t, rover).LAN == before {
			return errors.New("the automatic node keeps its address")
		}
		return nil
	})
	lanFinding(t, rover, "serves "+statusOf(t, rover).LAN.String())
	if answer := exchange(t, p, 0, dhcpv4.MessageTypeRequest, p.addr); answer.MessageType() != dhcpv4.MessageTypeNak {
		t.Errorf("a renewal of the old address gets %v", answer.MessageType())
	}
	must(t, p.lease(t))
	p.call(t, server.Addr())
}

func TestNoDHCPWhereThereIsAServer(t *testing.T) {
	t.Parallel()
	need.Program(t, "udhcpc")
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Chain(2, 200), Flags: []string{"--lan", "lan0"}})
	p := plug(t, mesh, mesh.Nodes...)
	must(t, p.lease(t))
	serving := slices.IndexFunc(mesh.Nodes, func(n *testbed.Node) bool { return statusOf(t, n).LAN.Contains(p.addr) })
	lanFinding(t, mesh.Nodes[1-serving], "is the DHCP server there")

	// The cable gets a real server, which the node finds before it answers the next client.
	settings := filepath.Join(t.TempDir(), "udhcpd.conf")
	must(t, os.WriteFile(settings, []byte("interface lan0\nstart 192.168.9.10\nend 192.168.9.20\nlease_file /dev/null\npidfile /dev/null\n"), 0o644))
	_, err := p.Run(t.Context(), "sh", "-c", "ip address flush dev lan0 && ip address add 192.168.9.1/24 dev lan0")
	must(t, err)
	go func() { _, _ = p.Run(t.Context(), "busybox", "udhcpd", "-f", "-a", "1", settings) }()
	eventually(t, func() error {
		_, _ = p.Run(t.Context(), "udhcpc", "-i", "lan0", "-f", "-q", "-n", "-t", "1", "-T", "1", "-s", "/bin/true")
		out, _ := mesh.Nodes[serving].Terminoded(t.Context(), "status")
		if !strings.Contains(out, "192.168.9.1 is the DHCP server there") {
			return errors.New(out)
		}
		return nil
	})
	if out, _ := mesh.Nodes[serving].Terminoded(t.Context(), "doctor"); !strings.Contains(out, "give --lan a network of its own") {
		t.Errorf("doctor says:\n%s", out)
	}
}
