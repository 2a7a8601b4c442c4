package lan

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
)

// arpStart is how ARP for IPv4 over Ethernet starts, up to the last byte of the operation (RFC 826).
// The sender's two addresses follow, and then the target's.
var arpStart = []byte{0, 1, 8, 0, macLen, net.IPv4len, 0}

const (
	macLen     = 6
	arpRequest = 1
)

func newARPRequest(from Client, wanted netip.Addr) []byte {
	return slices.Concat(arpStart, []byte{arpRequest}, from.MAC, from.Addr.AsSlice(), make([]byte, macLen), wanted.AsSlice())
}

// arpSender returns who sent a request or a reply.
func arpSender(packet []byte) (Client, bool) {
	rest, ok := bytes.CutPrefix(packet, arpStart)
	if !ok || len(rest) < 1+macLen+net.IPv4len {
		return Client{}, false
	}
	sender := rest[1:]
	return Client{netip.AddrFrom4([4]byte(sender[macLen:])), slices.Clone(sender[:macLen])}, true
}
