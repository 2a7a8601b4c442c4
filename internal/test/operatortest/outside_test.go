package operatortest_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
	"terminode/internal/test/need"
	"terminode/internal/wire"
	"terminode/testbed"
)

// An outside is a network that a node is on beside the mesh, with one host that hears all.
type outside struct {
	*testbed.Host
	*tap
	v4, v6 netip.Addr // the host's
	node   netip.Addr
}

// connectOutside puts a node on 192.168.N.0/24 and fd00:N::/64, with the address 1. The host has 100.
func connectOutside(t *testing.T, mesh *testbed.Mesh, n *testbed.Node, name string, number byte) *outside {
	need.Program(t, "nft")
	host, err := mesh.AddNetwork(name, n)
	must(t, err)
	o := &outside{
		Host: host, tap: listenIn(t, host, name), node: netip.AddrFrom4([4]byte{192, 168, number, 1}),
		v4: netip.AddrFrom4([4]byte{192, 168, number, 100}), v6: netip.MustParseAddr(fmt.Sprintf("fd00:%d::100", number)),
	}
	const addresses = "ip link set %s up; ip address add 192.168.%d.%d/24 dev %[1]s; ip address add fd00:%[2]d::%d/64 dev %[1]s"
	shell(t, n.Host, fmt.Sprintf(addresses, name, number, 1))
	shell(t, host, fmt.Sprintf(addresses, name, number, 100))
	return o
}

// connectUplink also gives the node its default routes there.
func connectUplink(t *testing.T, mesh *testbed.Mesh, n *testbed.Node, number byte) *outside {
	o := connectOutside(t, mesh, n, "eth0", number)
	shell(t, n.Host, fmt.Sprintf("ip route add default via %v; ip route add default via %v", o.v4, o.v6))
	return o
}

// routeThroughNode is what a host on any network can do.
func (o *outside) routeThroughNode(t *testing.T) {
	shell(t, o.Host, fmt.Sprintf("ip route add default via %v; ip route add default via %s", o.node, strings.TrimSuffix(o.v6.String(), "00")))
}

// serveNames answers that every name in example is the host's.
func (o *outside) serveNames(t *testing.T) {
	conn, err := o.ListenPacket("udp4", ":53")
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	server := dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, m *dns.Msg) {
		reply, q := new(dns.Msg).SetReply(m), m.Question[0]
		reply.RecursionAvailable = true
		if q.Qtype == dns.TypeA && strings.HasSuffix(q.Name, ".example.") {
			reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: q.Qclass}, A: o.v4.AsSlice()}}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = server.ActivateAndServe() }()
}

// A tap holds the Ethernet frames that others have sent to a host.
type tap struct {
	mu     sync.Mutex
	frames [][]byte
}

func listenIn(t *testing.T, h *testbed.Host, name string) *tap {
	var conn *packet.Conn
	var own net.HardwareAddr
	must(t, h.Do(func() error {
		link, err := net.InterfaceByName(name)
		if err == nil {
			own = link.HardwareAddr
			conn, err = packet.Listen(link, packet.Raw, unix.ETH_P_ALL, nil)
		}
		return err
	}))
	must(t, conn.SetPromiscuous(true))
	t.Cleanup(func() { conn.Close() })
	heard := new(tap)
	go func() {
		for buf := make([]byte, 2000); ; {
			n, from, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			if !bytes.Equal(from.(*packet.Addr).HardwareAddr, own) {
				heard.mu.Lock()
				heard.frames = append(heard.frames, slices.Clone(buf[:n]))
				heard.mu.Unlock()
			}
		}
	}()
	return heard
}

// find returns the first frame of some kind, or nil.
func (p *tap) find(kind func(frame []byte) bool) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.frames, kind)
	if i < 0 {
		return nil
	}
	return p.frames[i]
}

func (p *tap) await(t *testing.T, text string) {
	t.Helper()
	eventually(t, func() error {
		if p.find(regexp.MustCompile(text).Match) == nil {
			return fmt.Errorf("no frame holds %q", text)
		}
		return nil
	})
}

var insideNetworks = []netip.Prefix{netip.MustParsePrefix("10.77.0.0/16"), netip.MustParsePrefix("10.160.0.0/11"), wire.MeshPrefix}

// checkSilence fails if a frame has had an address of the mesh, or some text.
func (p *tap) checkSilence(t *testing.T, text string) {
	t.Helper()
	secret := regexp.MustCompile(text)
	leak := p.find(func(frame []byte) bool {
		const ethernetHeader = 14
		from, to, _ := ip.Addresses(frame[ethernetHeader:])
		return secret.Match(frame) || slices.ContainsFunc(insideNetworks, func(n netip.Prefix) bool { return n.Contains(from) || n.Contains(to) })
	})
	if leak != nil {
		t.Errorf("this left the mesh: %q", leak)
	}
}

// A way is one that a datagram might take.
type way struct {
	from, at *testbed.Host
	to       netip.Addr
}

// arrives sends datagrams for some time, and reports whether one got there. It needs no way back.
func (w way) arrives(within time.Duration) (bool, error) {
	listener, err := w.at.ListenPacket("udp", ":0")
	if err != nil {
		return false, err
	}
	defer listener.Close()
	conn, err := w.from.Dial(context.Background(), "udp", netip.AddrPortFrom(w.to, listener.LocalAddr().(*net.UDPAddr).AddrPort().Port()).String())
	if err != nil {
		return false, err
	}
	defer conn.Close()
	for end := time.Now().Add(within); time.Now().Before(end); {
		fmt.Fprint(conn, "knock")
		_ = listener.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
		_, _, err := listener.ReadFrom(make([]byte, 9))
		if err == nil {
			return true, nil
		}
	}
	return false, nil
}

func checkWays(t *testing.T, open bool, ways ...way) {
	t.Helper()
	within := 400 * time.Millisecond
	if open {
		within = patience
	}
	errs := make([]error, len(ways))
	var trying sync.WaitGroup
	for i, w := range ways {
		trying.Go(func() {
			arrived, err := w.arrives(within)
			if err != nil || arrived != open {
				errs[i] = errors.Join(fmt.Errorf("way %d, to %v: a datagram arrived: %t", i, w.to, arrived), err)
			}
		})
	}
	trying.Wait()
	must(t, errors.Join(errs...))
}

// prints waits until a script's output matches.
func prints(t *testing.T, h *testbed.Host, script, pattern string) {
	t.Helper()
	eventually(t, func() error {
		out, _ := h.Run(t.Context(), "sh", "-c", "PATH=$PATH:/usr/sbin:/sbin; exec 2>&1\n"+script)
		if !regexp.MustCompile(pattern).MatchString(out) {
			return fmt.Errorf("%s prints no %q:\n%s", script, pattern, out)
		}
		return nil
	})
}

func doctorSays(t *testing.T, n *testbed.Node, patterns ...string) {
	t.Helper()
	eventually(t, func() error {
		out, _ := n.Terminoded(t.Context(), "doctor")
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(out) {
				return fmt.Errorf("doctor on %s says no %q:\n%s", n.Name, pattern, out)
			}
		}
		return nil
	})
}
