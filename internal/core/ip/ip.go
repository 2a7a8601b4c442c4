// Package ip reads and builds the few parts of IP packets that the router needs.
package ip

import (
	"net/netip"

	"terminode/internal/wire"
)

const (
	v4Header = 20
	v6Header = 40
	v6Prefix = 8 // the bytes before the addresses
)

// Addresses returns a packet's source and destination.
func Addresses(packet []byte) (src, dst netip.Addr, ok bool) {
	switch {
	case len(packet) >= v4Header && packet[0]>>4 == 4:
		return netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:])), true
	case len(packet) >= v6Header && packet[0]>>4 == 6:
		return netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:])), true
	}
	return src, dst, false
}

// Compress appends an IPv6 packet to b without its addresses.
func Compress(b, packet []byte) []byte {
	return append(append(b, packet[:v6Prefix]...), packet[v6Header:]...)
}

// Expand undoes Compress for a packet between two nodes' automatic addresses.
func Expand(b, compressed []byte, src, dst wire.ID) ([]byte, bool) {
	if len(compressed) < v6Prefix {
		return b, false
	}
	from, to := src.IPv6().As16(), dst.IPv6().As16()
	b = append(append(append(b, compressed[:v6Prefix]...), from[:]...), to[:]...)
	return append(b, compressed[v6Prefix:]...), true
}
