package gateway

import (
	"slices"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

const maxDoubtful = 16

// Watch copies this node's packets for the networks of a gateway that has fallen silent.
func (s *Service) Watch(p *wire.Packet) {
	n := s.node
	if p.Kind != wire.KindIP || p.Src != n.ID {
		return
	}
	g := s.find(p.Dst)
	if g == nil || n.Since(g.silentSince) < askAfter || g.watchUntil <= n.Now() {
		return
	}
	_, dst, _ := ip.Addresses(p.Payload)
	again := slices.ContainsFunc(g.doubtful, func(kept *wire.Packet) bool { return kept.Seq == p.Seq })
	if !again && !n.IPv4.Contains(dst) && !wire.MeshPrefix.Contains(dst) {
		kept := &wire.Packet{Kind: p.Kind, Seq: p.Seq, Payload: slices.Clone(p.Payload)}
		g.doubtful = append(g.doubtful[max(0, len(g.doubtful)+1-maxDoubtful):], kept)
	}
}

// resend gives a dead gateway's last packets to its successor. By now TCP has
// backed off, and would itself wait for up to as long again.
func (s *Service) resend(dead *gateway) {
	packets := dead.doubtful
	dead.doubtful = nil
	for _, p := range packets {
		_, dst, _ := ip.Addresses(p.Payload)
		if id, ok := s.Use(dst); ok && id != dead.id() {
			s.node.Stamp(p) // relays would take it for a copy
			s.locator.Send(id.IPv6(), p)
		}
	}
}
