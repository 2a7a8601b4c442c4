package names

import (
	"context"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"terminode/internal/status"
)

const (
	maxServers = 3 // as in resolv.conf(5)
	// resolvedConf is where systemd-resolved lists the servers behind its own on loopback.
	resolvedConf = "/run/systemd/resolve/resolv.conf"
)

// A Machine is how this machine is set up to resolve names.
type Machine struct {
	Servers  []netip.Addr // that its programs ask
	Upstream []netip.Addr // those, and the ones that systemd-resolved asks in turn
	search   []string
}

// Machine reads resolv.conf.
func (s *Server) Machine() Machine {
	m := readResolvConf(s.resolvConf)
	m.Upstream = slices.Concat(m.Servers, readResolvConf(resolvedConf).Servers)
	return m
}

func readResolvConf(path string) (m Machine) {
	conf, err := dns.ClientConfigFromFile(path)
	if err != nil { // a missing file names none
		return m
	}
	m.search = conf.Search
	for _, server := range conf.Servers {
		addr, err := netip.ParseAddr(server)
		if err == nil && len(m.Servers) < maxServers {
			m.Servers = append(m.Servers, addr)
		}
	}
	return m
}

// Examine says whether this machine's own programs get the nodes' names. It asks no server elsewhere.
func (s *Server) Examine(ctx context.Context) status.Finding {
	first := append(s.Machine().Servers, netip.AddrFrom4([4]byte{127, 0, 0, 1}))[0]
	if first.IsLoopback() || s.serves(first) {
		answer := s.askAll(ctx, query{network: "udp", Msg: new(dns.Msg).SetQuestion(probeLabel+"."+zone, dns.TypeA)}, first)
		if answer != nil && len(answer.Answer) > 0 {
			return status.Findingf(Check, status.OK, "programs on this machine find the nodes' names")
		}
	}
	return status.Findingf(Check, status.Warn, "programs on this machine do not find the nodes' names; install systemd-resolved and restart the service, "+
		"or make \"nameserver %v\" the first line of %s", Local, s.resolvConf)
}

// Forwards reports whether an asker's questions about the outside world get an answer.
func (s *Server) Forwards(ctx context.Context, asker netip.Addr) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return s.passOn(ctx, query{"udp", asker, new(dns.Msg).SetQuestion(".", dns.TypeNS)}) != nil
}
