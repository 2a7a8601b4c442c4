package directory

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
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
	taken := func(addr netip.Addr) bool {
		return slices.ContainsFunc(s.byAddr[addr], func(id wire.ID) bool { return id != n.ID() })
	}
	first, end := uint32(1), ip.Size(n.IPv4())-1
	if end >= roomy-1 {
		first = reserved
	}
	id := n.ID()
	hashes := sha256.Sum256(id[:])
	choice := func(i uint32) netip.Addr {
		hashed := min(i, hashedChoices-1)
		start := binary.BigEndian.Uint32(hashes[4*hashed:]) % (end - first)
		return ip.Nth(n.IPv4(), first+(start+i-hashed)%(end-first))
	}
	for i := range hashedChoices + end - first {
		// Some programs take an address that ends in 0 or 255 for a network's.
		if addr := choice(i); !taken(addr) && addr.As4()[3]%255 != 0 {
			return addr
		}
	}
	return choice(0)
}

// keepAddress returns the address that the node has claimed, or else the one that it has. It gives way to a fixed address, and to a lower ID.
func (s *Service) keepAddress(addr netip.Addr) netip.Addr {
	n := s.node
	if own := s.byID[n.ID()]; own.Auto && isHost(own.IPv4, n.IPv4()) {
		addr = own.IPv4
	}
	wins := func(id wire.ID) bool { return id != n.ID() && (!s.byID[id].Auto || id.Compare(n.ID()) < 0) }
	if slices.ContainsFunc(s.byAddr[addr], wins) {
		return s.choose()
	}
	return addr
}

// isHost reports whether a network holds an address, and has it neither first nor last.
func isHost(addr netip.Addr, network netip.Prefix) bool {
	return network.Contains(addr.Prev()) && network.Contains(addr.Next())
}
