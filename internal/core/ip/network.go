package ip

import (
	"encoding/binary"
	"net/netip"
)

// IsBroadcast reports whether addr is 255.255.255.255, or the broadcast address of the mesh's IPv4 network.
func IsBroadcast(addr netip.Addr, mesh netip.Prefix) bool {
	const pointToPoint = 31 // such a network has none
	return addr == netip.AddrFrom4([4]byte{255, 255, 255, 255}) || mesh.Contains(addr) && mesh.Bits() < pointToPoint && !mesh.Contains(addr.Next())
}

// Covers reports whether all of one network lies in another.
func Covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// Size returns the number of addresses in an IPv4 network.
func Size(network netip.Prefix) uint32 { return 1 << (32 - network.Bits()) }

// Nth returns an address of an IPv4 network, counting from zero.
func Nth(network netip.Prefix, n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, number(network.Masked().Addr())+n)))
}

// Index is the inverse of Nth.
func Index(network netip.Prefix, addr netip.Addr) uint32 {
	return number(addr) - number(network.Masked().Addr())
}

func number(addr netip.Addr) uint32 {
	b := addr.As4()
	return binary.BigEndian.Uint32(b[:])
}
