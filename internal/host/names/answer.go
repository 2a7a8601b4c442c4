package names

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"terminode/internal/wire"
)

const (
	// lifetime, in seconds, is short, as an automatic address may move.
	lifetime = 5
	// searchTime ends a search of the mesh before the asker gives up.
	searchTime = 3 * time.Second
)

type query struct {
	network string // udp or tcp
	asker   netip.Addr
	message []byte
}

// answer returns nil for what is no question.
func (s *Server) answer(ctx context.Context, q query) []byte {
	var p dnsmessage.Parser
	header, err := p.Start(q.message)
	if err != nil || header.Response {
		return nil
	}
	reply := dnsmessage.Message{Header: dnsmessage.Header{
		ID: header.ID, OpCode: header.OpCode, Response: true, RecursionDesired: header.RecursionDesired, RecursionAvailable: true,
	}}
	reply.Questions, err = p.AllQuestions()
	switch {
	case header.OpCode != 0:
		reply.RCode = dnsmessage.RCodeNotImplemented
	case err != nil || len(reply.Questions) != 1:
		reply.RCode, reply.Questions = dnsmessage.RCodeFormatError, nil
	case !s.answerOwn(ctx, q.asker, &reply):
		if answer := s.passOn(ctx, q); answer != nil {
			return answer
		}
		reply.RCode = dnsmessage.RCodeServerFailure
	}
	answer, _ := reply.Pack() // nil if the question cannot be written back
	return answer
}

// answerOwn completes the reply if the question is about the mesh, and reports whether it is.
func (s *Server) answerOwn(ctx context.Context, asker netip.Addr, reply *dnsmessage.Message) bool {
	question := reply.Questions[0]
	name := strings.ToLower(question.Name.String())
	label, ours := strings.CutSuffix(name, "."+wire.Domain+".")
	if addr := reversed(name); !ours && !s.nodes.Contains(addr) && !s.lans.Contains(addr) && !wire.MeshPrefix.Contains(addr) {
		return name == wire.Domain+"."
	}
	// Addresses have no names, which ping should learn at once.
	reply.Authoritative, reply.RCode = true, dnsmessage.RCodeNameError
	if !ours || label != wire.Label(label) {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	node := s.mesh.Resolve(ctx, label)
	if node == nil {
		return true
	}
	reply.RCode = dnsmessage.RCodeSuccess
	record := dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET, TTL: lifetime}}
	switch {
	case question.Type == dnsmessage.TypeA && node.IPv4.Is4():
		record.Body = &dnsmessage.AResource{A: node.IPv4.As4()}
	case question.Type == dnsmessage.TypeAAAA && !s.lans.Contains(asker): // a LAN has no IPv6
		record.Body = &dnsmessage.AAAAResource{AAAA: node.IPv6.As16()}
	default:
		return true
	}
	reply.Answers = append(reply.Answers, record)
	return true
}

// reversed returns the address that a name under in-addr.arpa or ip6.arpa stands for, if any.
func reversed(name string) netip.Addr {
	parts := strings.Split(name, ".")
	slices.Reverse(parts)
	var text string
	switch {
	case strings.HasSuffix(name, ".in-addr.arpa."):
		text = strings.Join(parts[3:], ".")
	case strings.HasSuffix(name, ".ip6.arpa."):
		for group := range slices.Chunk(parts[3:], 4) {
			text += ":" + strings.Join(group, "")
		}
		text = text[1:]
	}
	addr, _ := netip.ParseAddr(text)
	return addr
}
