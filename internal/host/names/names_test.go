package names

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"terminode/internal/status"
)

var (
	nodes, lans  = netip.MustParsePrefix("10.77.0.0/16"), netip.MustParsePrefix("10.160.0.0/11")
	phone, other = netip.MustParseAddr("10.160.0.34"), netip.MustParseAddr("10.77.0.9")
)

// A mesh has one node, base, and perhaps a gateway.
type mesh struct{ gateway netip.Addr }

func (m mesh) Uplink(context.Context) netip.Addr { return m.gateway }

func (mesh) Resolve(_ context.Context, name string) *status.Node {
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

func question(name string, kind dnsmessage.Type) []byte {
	m := dnsmessage.Message{Questions: []dnsmessage.Question{{Name: dnsmessage.MustNewName(name), Type: kind, Class: dnsmessage.ClassINET}}}
	packed, _ := m.Pack()
	return packed
}

func outcome(t *testing.T, s *Server, asker netip.Addr, name string, kind dnsmessage.Type) string {
	var m dnsmessage.Message
	if err := m.Unpack(s.answer(t.Context(), query{"udp", asker, question(name, kind)})); err != nil {
		t.Fatal(err)
	}
	return fmt.Sprint(m.RCode, " ", len(m.Answers))
}

func TestAnswersForTheMesh(t *testing.T) {
	s := server(t, mesh{}, "")
	for _, c := range []struct {
		asker netip.Addr
		name  string
		kind  dnsmessage.Type
		want  string
	}{
		{phone, "Base.MESH.", dnsmessage.TypeA, "RCodeSuccess 1"},
		{phone, "base.mesh.", dnsmessage.TypeAAAA, "RCodeSuccess 0"},
		{Local, "base.mesh.", dnsmessage.TypeAAAA, "RCodeSuccess 1"},
		{phone, "nobody.mesh.", dnsmessage.TypeA, "RCodeNameError 0"},
		{phone, "x.base.mesh.", dnsmessage.TypeA, "RCodeNameError 0"},
		{phone, "1.0.77.10.in-addr.arpa.", dnsmessage.TypePTR, "RCodeNameError 0"},
		{Local, "1.0.0.0.0.0.e.f.f.f.0.0.0.0.0.0.0.0.0.0.4.c.1.5.e.3.f.8.7.b.d.f.ip6.arpa.", dnsmessage.TypePTR, "RCodeNameError 0"},
		{phone, "example.org.", dnsmessage.TypeA, "RCodeServerFailure 0"},
	} {
		if got := outcome(t, s, c.asker, c.name, c.kind); got != c.want {
			t.Errorf("%s %v: got %s, want %s", c.name, c.kind, got, c.want)
		}
	}
	if s.admit(t.Context(), netip.MustParseAddr("192.0.2.1"), func(context.Context) {}) {
		t.Error("a stranger is served")
	}
}

func TestOtherQuestionsGoOnButNeverRound(t *testing.T) {
	upstream, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer upstream.Close()
	go func() {
		buf := make([]byte, maxDatagram)
		for n, from, err := upstream.ReadFrom(buf); err == nil; n, from, err = upstream.ReadFrom(buf) {
			buf[2] |= 0x80 // a response
			_, _ = upstream.WriteTo(buf[:n], from)
		}
	}()
	at := upstream.LocalAddr().(*net.UDPAddr).AddrPort()
	own, viaGateway := server(t, mesh{}, "# a comment\nnameserver 127.0.0.1\n"), server(t, mesh{at.Addr()}, "")
	for i, c := range []struct {
		s      *Server
		asker  netip.Addr
		passed bool
	}{{own, phone, true}, {own, other, true}, {own, Local, false}, {viaGateway, phone, true}, {viaGateway, Local, true}, {viaGateway, other, false}} {
		c.s.port = at.Port()
		if got := outcome(t, c.s, c.asker, "example.org.", dnsmessage.TypeA); c.passed != (got == "RCodeSuccess 0") {
			t.Errorf("case %d: got %s", i, got)
		}
	}
}

func TestAnAddressThatIsGivenUpCanBeTakenAgainAtOnce(t *testing.T) {
	s, addr := server(t, mesh{}, ""), netip.MustParseAddr("127.0.0.78")
	free, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: addr.AsSlice()})
	if err != nil {
		t.Fatal(err)
	}
	s.port = free.Addr().(*net.TCPAddr).AddrPort().Port()
	free.Close()
	for range 50 {
		if findings := s.Listen(t.Context(), addr); findings != nil {
			t.Fatal(findings)
		}
		s.Listen(t.Context())
	}
}

func FuzzQuestions(f *testing.F) {
	s := server(f, mesh{}, "")
	f.Add(question("base.mesh.", dnsmessage.TypeA))
	f.Add(question("1.ip6.arpa.", dnsmessage.TypePTR))
	f.Fuzz(func(t *testing.T, message []byte) {
		answer := s.answer(t.Context(), query{"udp", phone, message})
		if answer == nil {
			return
		}
		if err := new(dnsmessage.Message).Unpack(answer); err != nil || !bytes.Equal(answer[:2], message[:2]) {
			t.Errorf("%x is no answer to it: %v", answer, err)
		}
		if s.answer(t.Context(), query{"udp", phone, answer}) != nil {
			t.Error("an answer is answered")
		}
		if !bytes.Equal(readFramed(bytes.NewReader(framed(answer))), answer) {
			t.Error("the answer does not cross TCP")
		}
	})
}
