// Package ip reads and builds the few parts of IP packets that the router needs.
package ip

import (
	"net/netip"
)

const (
	v4Header = 20
	v6Header = 40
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
