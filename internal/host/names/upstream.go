package names

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// serverTime is how long this machine's own servers have, if a gateway can be asked next.
const serverTime = 2 * time.Second

// passOn asks this machine's servers, and then the gateway's. The questions of others leave by this
// machine only if their packets may too. No question can go round: one from this machine
// goes to no server on it, and one from another node to no gateway.
func (s *Server) passOn(ctx context.Context, q query) *dns.Msg {
	ctx, leave := s.forwarded.Enter(ctx, q.asker)
	defer leave()
	local := q.asker.IsLoopback() || s.listensOn(q.asker)
	via, offered := s.mesh.Uplink(ctx)
	servers := slices.DeleteFunc(s.serversFor(local, offered), s.listensOn)
	if !via.IsValid() || !local && s.isNode(q.asker) {
		return s.askAll(ctx, q, servers...)
	}
	first, cancel := context.WithTimeout(ctx, serverTime)
	defer cancel()
	answer := s.askAll(first, q, servers...)
	if answer != nil {
		return answer
	}
	return s.ask(ctx, q, via)
}

// serversFor returns those of this machine's servers that a question may go to.
func (s *Server) serversFor(local bool, offered []netip.Prefix) []netip.Addr {
	machine := s.Machine()
	switch {
	case local:
		return slices.DeleteFunc(machine.Servers, netip.Addr.IsLoopback)
	case slices.ContainsFunc(offered, func(network netip.Prefix) bool { return network.Bits() <= 1 }):
		return machine.Servers
	}
	return slices.DeleteFunc(machine.Upstream, func(server netip.Addr) bool {
		return !slices.ContainsFunc(offered, func(network netip.Prefix) bool { return network.Contains(server) })
	})
}

// askAll returns the first useful answer.
func (s *Server) askAll(ctx context.Context, q query, servers ...netip.Addr) *dns.Msg {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan *dns.Msg, len(servers))
	for _, server := range servers {
		own := query{q.network, q.asker, q.Copy()} // packing changes a message
		go func() { answers <- s.ask(ctx, own, server) }()
	}
	for range servers {
		answer := <-answers
		if answer != nil {
			return answer
		}
	}
	return nil
}

// ask returns nil unless the server has an answer.
func (s *Server) ask(ctx context.Context, q query, server netip.Addr) *dns.Msg {
	client := dns.Client{Net: q.network, Timeout: patience}
	conn, err := client.DialContext(ctx, netip.AddrPortFrom(server, s.port).String())
	if err != nil {
		return nil
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })() // the client heeds only a deadline
	answer, _, err := client.ExchangeWithConnContext(ctx, q.Msg, conn)
	if err != nil || answer.Rcode == dns.RcodeServerFailure || answer.Rcode == dns.RcodeRefused {
		return nil
	}
	return answer
}
