package firewall

import (
	"fmt"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A StandIn hands the DNS questions for 127.0.0.1 to another address, while no program listens for
// them. The C library asks there when it knows of no server. To bind that port instead would
// lock out a resolver that starts later.
type StandIn struct {
	TUN  string
	kept kept
}

// Keep makes the table for a server whose sockets have IP_TRANSPARENT, or removes it for the zero address.
func (s *StandIn) Keep(server netip.Addr) error {
	if !server.IsValid() {
		return s.kept.remove(s.TUN, nftables.TableFamilyIPv4)
	}
	const dnsPort = 53
	var rules []rule
	for _, protocol := range []byte{unix.IPPROTO_UDP, unix.IPPROTO_TCP} {
		question := all(iifname("lo"), daddr(netip.MustParsePrefix("127.0.0.1/32")), l4proto(protocol), dport(dnsPort))
		rules = append(rules,
			all(question, rule{&expr.Socket{Key: expr.SocketKeyTransparent, Register: 1}, equals(0)}, accept),
			all(question, rule{
				&expr.Immediate{Register: 1, Data: server.AsSlice()}, &expr.Immediate{Register: 2, Data: []byte{0, dnsPort}},
				&expr.TProxy{Family: unix.NFPROTO_IPV4, TableFamily: unix.NFPROTO_IPV4, RegAddr: 1, RegPort: 2},
			}))
	}
	names := filterChain("names", nftables.ChainHookPrerouting, nftables.ChainPriorityMangle, rules...)
	_, err := s.kept.keep(s.TUN, table{nftables.TableFamilyIPv4, []chain{names}})
	if err != nil {
		return fmt.Errorf("cannot answer DNS for programs that know of no server (%w); put \"nameserver %v\" in /etc/resolv.conf", err, server)
	}
	return nil
}
