package names

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"terminode/internal/wire"
)

const (
	// lifetime, in seconds, is short, as an automatic address may move.
	lifetime = 5
	// searchTime ends a search of the mesh before the asker gives up.
	searchTime = 3 * time.Second

	zone = wire.Domain + "."
	// probeLabel is no node's, and always stands for Local.
	probeLabel = "_probe"
)

type query struct {
	network string // udp or tcp
	asker   netip.Addr
	*dns.Msg
}

// answer returns a reply that fits the way back.
func (s *Server) answer(ctx context.Context, q query) *dns.Msg {
	size := dns.MinMsgSize
	options := q.IsEdns0()
	if options != nil {
		options.SetUDPSize(min(options.UDPSize(), maxDatagram))
		size = int(options.UDPSize())
	}
	if q.network == "tcp" {
		size = dns.MaxMsgSize
	}
	reply := s.compose(ctx, q)
	if options != nil && reply.IsEdns0() == nil {
		reply.SetEdns0(maxDatagram, options.Do())
	}
	reply.Truncate(size)
	return reply
}

func (s *Server) compose(ctx context.Context, q query) *dns.Msg {
	reply := new(dns.Msg).SetReply(q.Msg)
	reply.RecursionAvailable = true
	if len(q.Question) != 1 {
		return reply.SetRcodeFormatError(q.Msg)
	}
	name := dns.CanonicalName(q.Question[0].Name)
	label, ours := strings.CutSuffix(name, "."+zone)
	switch {
	case q.Opcode != dns.OpcodeQuery:
		reply.Rcode = dns.RcodeNotImplemented
	case name == zone:
		reply.Authoritative = true
	case ours:
		s.answerForNode(ctx, q, label, reply)
	case s.private(q, name):
		reply.Authoritative, reply.Rcode = true, dns.RcodeNameError
	default:
		answer := s.passOn(ctx, q)
		if answer != nil {
			return answer
		}
		reply.Rcode = dns.RcodeServerFailure
	}
	return reply
}

func (s *Server) answerForNode(ctx context.Context, q query, label string, reply *dns.Msg) {
	addresses, err := s.search(ctx, q.asker, label)
	switch {
	case err != nil: // which says nothing about the name
		reply.Rcode = dns.RcodeServerFailure
		return
	case addresses == nil:
		reply.Rcode = dns.RcodeNameError
	}
	reply.Authoritative = true
	header := dns.RR_Header{Name: q.Question[0].Name, Rrtype: q.Question[0].Qtype, Class: dns.ClassINET, Ttl: lifetime}
	for _, addr := range addresses {
		switch {
		case header.Rrtype == dns.TypeA && addr.Is4():
			reply.Answer = append(reply.Answer, &dns.A{Hdr: header, A: addr.AsSlice()})
		case header.Rrtype == dns.TypeAAAA && addr.Is6() && !s.lans.Contains(q.asker): // a LAN has no IPv6
			reply.Answer = append(reply.Answer, &dns.AAAA{Hdr: header, AAAA: addr.AsSlice()})
		}
	}
}

// search returns the addresses of a node, or an error if the search had to make room for another.
func (s *Server) search(ctx context.Context, asker netip.Addr, label string) ([]netip.Addr, error) {
	if label == probeLabel {
		return []netip.Addr{Local}, nil
	}
	if label != wire.Label(label) {
		return nil, nil
	}
	ctx, leave := s.searches.Enter(ctx, asker)
	defer leave()
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	node := s.mesh.Resolve(ctx, label)
	switch {
	case node != nil:
		return []netip.Addr{node.IPv4, node.IPv6}, nil
	case errors.Is(ctx.Err(), context.Canceled):
		return nil, ctx.Err()
	}
	return nil, nil
}

// private reports whether a question would tell an outside server of the mesh. Resolvers
// ask such ones by themselves: of an address, or after NAME.mesh was not found.
func (s *Server) private(q query, name string) bool {
	labels, kind := dns.SplitDomainName(name), q.Question[0].Qtype
	if len(labels) == 1 { // a host's name, unless a resolver is finding its way to a top-level domain
		return !slices.Contains([]uint16{dns.TypeNS, dns.TypeSOA, dns.TypeDS, dns.TypeDNSKEY}, kind)
	}
	if slices.ContainsFunc(s.Machine().search, func(domain string) bool { return dns.IsSubDomain(zone+dns.Fqdn(domain), name) }) {
		return true
	}
	network := reversed(labels)
	return slices.ContainsFunc([]netip.Prefix{s.nodes, s.lans, wire.MeshPrefix}, func(own netip.Prefix) bool {
		return own.Overlaps(network) && network.Bits() >= own.Bits()
	})
}

// reversed returns the network that a name under in-addr.arpa or ip6.arpa lies in, if any.
func reversed(labels []string) netip.Prefix {
	var address []byte
	var base, step int
	switch strings.Join(labels[max(0, len(labels)-2):], ".") {
	case "in-addr.arpa":
		address, base, step = make([]byte, 4), 10, 8
	case "ip6.arpa":
		address, base, step = make([]byte, 16), 16, 4
	default:
		return netip.Prefix{}
	}
	bits := 0
	for _, label := range slices.Backward(labels[:len(labels)-2]) {
		value, err := strconv.ParseUint(label, base, step)
		if err != nil || bits == 8*len(address) {
			break
		}
		address[bits/8] |= byte(value) << (8 - step - bits%8)
		bits += step
	}
	addr, _ := netip.AddrFromSlice(address)
	return netip.PrefixFrom(addr, bits)
}
