package names

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/miekg/dns"

	"terminode/internal/status"
)

var (
	nodes, lans  = netip.MustParsePrefix("10.77.0.0/16"), netip.MustParsePrefix("10.160.0.0/11")
	phone, other = netip.MustParseAddr("10.160.0.34"), netip.MustParseAddr("10.77.0.9")
)

var everything = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}

// A mesh has one node, base. The search for slow never ends.
type mesh struct {
	via     netip.Addr
	offered []netip.Prefix
	waiting chan struct{} // gets a signal for each search for slow
}

func (m mesh) Uplink(context.Context) (netip.Addr, []netip.Prefix) { return m.via, m.offered }

func (m mesh) Resolve(ctx context.Context, name string) *status.Node {
	if name == "slow" && m.waiting != nil {
		m.waiting <- struct{}{}
		<-ctx.Done()
	}
	if name != "base" {
		return nil
	}
	return &status.Node{IPv4: netip.MustParseAddr("10.77.0.1"), IPv6: netip.MustParseAddr("fd00::1")}
}

func server(t testing.TB, m mesh, resolvConf string) *Server {
	s := New(m, nodes, lans)
	s.resolvConf = filepath.Join(t.TempDir(), "resolv.conf")
	if err := os.WriteFile(s.resolvConf, []byte(resolvConf), 0o600); err != nil {
		t.Fatal(err)
	}
	return s
}

func outcome(t *testing.T, s *Server, asker netip.Addr, name string, kind uint16) string {
	m := s.answer(t.Context(), query{"udp", asker, new(dns.Msg).SetQuestion(name, kind)})
	return fmt.Sprint(dns.RcodeToString[m.Rcode], " ", len(m.Answer))
}

// upstream starts a server that knows every name but slow.example, of which it only tells on waiting.
func upstream(t *testing.T, waiting chan struct{}) netip.AddrPort {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	go dns.ActivateAndServe(nil, conn, dns.HandlerFunc(func(w dns.ResponseWriter, m *dns.Msg) { //nolint:errcheck // it ends with its socket
		if m.Question[0].Name == "slow.example." {
			waiting <- struct{}{}
			return
		}
		_ = w.WriteMsg(new(dns.Msg).SetReply(m))
	}))
	return conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestOnlyQuestionsAboutTheOutsideLeave(t *testing.T) {
	s := server(t, mesh{offered: everything}, "nameserver 127.0.0.1\nsearch home.example\n")
	s.port = upstream(t, nil).Port()
	const passedOn = "NOERROR 0"
	for _, c := range []struct {
		asker netip.Addr
		name  string
		kind  uint16
		want  string
	}{
		{phone, "Base.MESH.", dns.TypeA, "NOERROR 1"},
		{phone, "base.mesh.", dns.TypeAAAA, "NOERROR 0"},
		{Local, "base.mesh.", dns.TypeAAAA, "NOERROR 1"},
		{phone, "nobody.mesh.", dns.TypeA, "NXDOMAIN 0"},
		{phone, "x.base.mesh.", dns.TypeA, "NXDOMAIN 0"},
		{phone, "medic.", dns.TypeA, "NXDOMAIN 0"},
		{phone, "medic.", dns.TypeANY, "NXDOMAIN 0"},
		{other, "medic.mesh.Home.example.", dns.TypeA, "NXDOMAIN 0"},
		{phone, "1.0.77.10.in-addr.arpa.", dns.TypePTR, "NXDOMAIN 0"},
		{phone, "77.10.in-addr.arpa.", dns.TypeSOA, "NXDOMAIN 0"},
		{phone, "lb._dns-sd._udp.32.0.160.10.in-addr.arpa.", dns.TypePTR, "NXDOMAIN 0"},
		{phone, "1.0.0.0.0.0.e.f.f.f.0.0.0.0.0.0.0.0.0.0.4.c.1.5.e.3.f.8.7.b.d.f.ip6.arpa.", dns.TypePTR, "NXDOMAIN 0"},
		{phone, "1.0.78.10.in-addr.arpa.", dns.TypePTR, passedOn},
		{phone, "www.mesh.example.", dns.TypeA, passedOn},
		{phone, "org.", dns.TypeDS, passedOn},
	} {
		if got := outcome(t, s, c.asker, c.name, c.kind); got != c.want {
			t.Errorf("%s %v: got %s, want %s", c.name, c.kind, got, c.want)
		}
	}
	if s.serves(netip.MustParseAddr("192.0.2.1")) {
		t.Error("a stranger is served")
	}
}

func TestAnAnnouncedNetworkOpensOnlyItsOwnServers(t *testing.T) {
	s := server(t, mesh{}, "nameserver 192.168.9.1\nnameserver 192.168.7.1\n")
	got := s.serversFor(false, []netip.Prefix{netip.MustParsePrefix("192.168.7.0/24")})
	if fmt.Sprint(got) != "[192.168.7.1]" {
		t.Errorf("a phone's questions go to %v", got)
	}
}

func TestOtherQuestionsGoOnButNeverRound(t *testing.T) {
	at := upstream(t, nil)
	const resolvConf = "# a comment\nnameserver 127.0.0.1\n"
	gateway, unshared, client := server(t, mesh{offered: everything}, resolvConf), server(t, mesh{}, resolvConf), server(t, mesh{via: at.Addr()}, "")
	own := netip.MustParseAddr("10.77.0.1")
	for i, c := range []struct {
		s      *Server
		asker  netip.Addr
		passed bool
	}{
		{gateway, phone, true}, {gateway, other, true}, {gateway, Local, false}, {gateway, own, false},
		{unshared, phone, false}, {unshared, other, false},
		{client, phone, true}, {client, Local, true}, {client, own, true}, {client, other, false},
	} {
		c.s.port, c.s.sockets[own] = at.Port(), func() {}
		if got := outcome(t, c.s, c.asker, "example.org.", dns.TypeA); c.passed != (got == "NOERROR 0") {
			t.Errorf("case %d: got %s", i, got)
		}
	}
}

func TestSlowQuestionsStarveNoOthers(t *testing.T) {
	waiting := make(chan struct{})
	s := server(t, mesh{offered: everything, waiting: waiting}, "nameserver 127.0.0.1\n")
	s.port = upstream(t, waiting).Port()
	for range 2 * maxSearches {
		for _, name := range []string{"slow.mesh.", "slow.example."} {
			go outcome(t, s, phone, name, dns.TypeA)
			<-waiting
		}
	}
	for _, asker := range []netip.Addr{phone, other} {
		for name, want := range map[string]string{"base.mesh.": "NOERROR 1", "example.org.": "NOERROR 0"} {
			if got := outcome(t, s, asker, name, dns.TypeA); got != want {
				t.Errorf("%v gets %s for %s", asker, got, name)
			}
		}
	}
}

// listening returns a server with a port that is free on an address.
func listening(t *testing.T, addr netip.Addr) *Server {
	s := server(t, mesh{}, "")
	free, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: addr.AsSlice()})
	if err != nil {
		t.Fatal(err)
	}
	s.port = free.Addr().(*net.TCPAddr).AddrPort().Port()
	free.Close()
	if findings := s.Listen(t.Context(), addr); findings != nil {
		t.Fatal(findings)
	}
	return s
}

func TestIdleConnectionsStarveNoQuestion(t *testing.T) {
	addr := netip.MustParseAddr("127.0.0.79")
	at := netip.AddrPortFrom(addr, listening(t, addr).port).String()
	for range 3 * maxConnections {
		conn, err := net.Dial("tcp", at)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
	}
	for _, network := range []string{"udp", "tcp"} {
		client := dns.Client{Net: network, Timeout: 10 * patience}
		answer, _, err := client.Exchange(new(dns.Msg).SetQuestion("base.mesh.", dns.TypeA), at)
		if err != nil || len(answer.Answer) != 1 {
			t.Errorf("over %s: %v, %v", network, answer, err)
		}
	}
}

func TestAnAddressThatIsGivenUpCanBeTakenAgainAtOnce(t *testing.T) {
	addr := netip.MustParseAddr("127.0.0.78")
	s := listening(t, addr)
	for range 50 {
		s.Listen(t.Context())
		if findings := s.Listen(t.Context(), addr); findings != nil {
			t.Fatal(findings)
		}
	}
}

func FuzzQuestions(f *testing.F) {
	s := server(f, mesh{}, "")
	for _, name := range []string{"base.mesh.", "1.ip6.arpa.", "1.2.3.4.5.in-addr.arpa.", "."} {
		packed, _ := new(dns.Msg).SetQuestion(name, dns.TypeA).SetEdns0(4096, true).Pack()
		f.Add(packed)
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		var m dns.Msg
		if m.Unpack(message) != nil {
			return
		}
		answer := s.answer(t.Context(), query{"udp", phone, &m})
		packed, err := answer.Pack()
		if err != nil || answer.Id != m.Id || !answer.Response || len(packed) > maxDatagram {
			t.Errorf("%v is no answer to it: %v", answer, err)
		}
	})
}
