package gateway

import (
	"slices"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

const maxDoubtful = 16

// Sending copies this node's packets for the networks of a gateway that has fallen silent.
func (s *Service) Sending(to wire.ID, packet []byte) {
	n := s.node
	if g := s.find(to); g != nil && n.Since(g.silentSince) >= askAfter && g.watchUntil > n.Now() {
		g.doubtful = append(g.doubtful[max(0, len(g.doubtful)+1-maxDoubtful):], slices.Clone(packet))
	}
}

// resend gives a dead gateway's last packets to its successor. By now TCP has
// backed off, and would itself wait for up to as long again.
func (s *Service) resend(dead *gateway) {
	packets := dead.doubtful
	dead.doubtful = nil
	for _, packet := range packets {
		_, dst, _ := ip.Addresses(packet)
		if id, ok := s.Lookup(dst); ok && id != dead.id() {
			s.send(packet)
		}
	}
}
