package names

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxServers = 3 // as in resolv.conf(5)
	// serverTime is how long this machine's own servers have, before the gateway is asked.
	serverTime = 2 * time.Second
)

// configured returns this machine's name servers.
func (s *Server) configured() (servers []netip.Addr) {
	text, _ := os.ReadFile(s.resolvConf) // a missing file names none
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == "nameserver" && len(servers) < maxServers {
			if addr, err := netip.ParseAddr(words[1]); err == nil {
				servers = append(servers, addr)
			}
		}
	}
	return servers
}

// passOn asks this machine's servers, and then the gateway's. No question can go round: one from
// this machine goes to no server on it, and one from another node to no gateway.
func (s *Server) passOn(ctx context.Context, q query) []byte {
	s.mu.Lock()
	servers := slices.DeleteFunc(s.configured(), func(server netip.Addr) bool {
		return s.sockets[server] != nil || server.IsLoopback() && q.asker.IsLoopback()
	})
	fromNode := s.nodes.Contains(q.asker) && s.sockets[q.asker] == nil
	s.mu.Unlock()
	if answer := s.askAll(ctx, q, servers); answer != nil || fromNode {
		return answer
	}
	if gateway := s.mesh.Uplink(ctx); gateway.IsValid() {
		return s.ask(ctx, q, gateway)
	}
	return nil
}

// askAll returns the first useful answer.
func (s *Server) askAll(ctx context.Context, q query, servers []netip.Addr) []byte {
	ctx, cancel := context.WithTimeout(ctx, serverTime)
	defer cancel()
	answers := make(chan []byte, len(servers))
	for _, server := range servers {
		go func() { answers <- s.ask(ctx, q, server) }()
	}
	for range servers {
		if answer := <-answers; answer != nil {
			return answer
		}
	}
	return nil
}

// ask returns nil unless the server has an answer.
func (s *Server) ask(ctx context.Context, q query, server netip.Addr) (answer []byte) {
	conn, err := new(net.Dialer).DialContext(ctx, q.network, netip.AddrPortFrom(server, s.port).String())
	if err != nil {
		return nil
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// A failure to write shows as one to read.
	if q.network == "tcp" {
		_, _ = conn.Write(framed(q.message))
		answer = readFramed(conn)
	} else {
		_, _ = conn.Write(q.message)
		answer = make([]byte, maxDatagram)
		n, _ := conn.Read(answer)
		answer = answer[:n]
	}
	header, err := new(dnsmessage.Parser).Start(answer)
	const idLen = 2
	if err != nil || !bytes.HasPrefix(answer, q.message[:idLen]) || header.RCode == dnsmessage.RCodeServerFailure || header.RCode == dnsmessage.RCodeRefused {
		return nil
	}
	return answer
}

// Examine says whether this machine's own programs get the nodes' names.
func (s *Server) Examine(ctx context.Context, name string) status.Finding {
	ctx, cancel := context.WithTimeout(ctx, serverTime)
	defer cancel()
	name = wire.Label(name) + "." + wire.Domain
	if found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name+"."); err != nil || len(found) == 0 {
		return status.Findingf(Check, status.Warn, "programs on this machine do not find %s; install systemd-resolved and restart the service, "+
			"or make \"nameserver %v\" the first line of %s", name, Local, s.resolvConf)
	}
	return status.Findingf(Check, status.OK, "programs on this machine find %s", name)
}
