package register

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"

	"terminode/internal/core/ip"
)

const (
	// hashedChoices come before a walk through the range, which finds the last free address.
	hashedChoices = 8
	// A range of at least roomy addresses leaves its first reserved to those that operators fix.
	roomy    = 4096
	reserved = 256
)

// choose returns the first address that nobody else claims, in an order that
// follows from the node's ID. In a range that is full it returns the first of all.
func (s *Service) choose() netip.Addr {
	n := s.node
	taken := map[netip.Addr]bool{}
	for _, e := range s.entries {
		taken[e.IPv4] = taken[e.IPv4] || e.ID != n.ID
	}
	first, end := uint32(1), ip.Size(n.IPv4)-1
	if end >= roomy-1 {
		first = reserved
	}
	hashes := sha256.Sum256(n.ID[:])
	choice := func(i uint32) netip.Addr {
		hashed := min(i, hashedChoices-1)
		start := binary.BigEndian.Uint32(hashes[4*hashed:]) % (end - first)
		return ip.Nth(n.IPv4, first+(start+i-hashed)%(end-first))
	}
	for i := range hashedChoices + end - first {
		// Some programs take an address that ends in 0 or 255 for a network's.
		if addr := choice(i); !taken[addr] && addr.As4()[3]%255 != 0 {
			return addr
		}
	}
	return choice(0)
}

// keepAddress gives way to a fixed address, and to a lower ID.
func (s *Service) keepAddress() {
	n := s.node
	addr := n.IPv4.Addr()
	// Before a restart the node may have had to move. The others remember where to.
	if own := s.find(n.ID); own != nil && own.Auto && isHost(own.IPv4, n.IPv4) {
		addr = own.IPv4
	}
	if slices.ContainsFunc(s.entries, func(e *entry) bool {
		return e.IPv4 == addr && e.ID != n.ID && (!e.Auto || e.ID.Compare(n.ID) < 0)
	}) {
		addr = s.choose()
	}
	n.IPv4 = netip.PrefixFrom(addr, n.IPv4.Bits())
}

// isHost reports whether a network holds an address, and has it neither first nor last.
func isHost(addr netip.Addr, network netip.Prefix) bool {
	return network.Contains(addr.Prev()) && network.Contains(addr.Next())
}
