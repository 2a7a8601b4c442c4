package ip

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"

	"terminode/internal/wire"
)

// Headers are compressed without any state, in the manner of RFC 6282: what the receiver can work
// out, and what has its usual value, is left out. So no loss, restart or change of way can garble one.
//
//	first byte  1 D D S S U T T   IPv4: identification, unless U the type of service, fragment field and TTL
//	            0 1 - D S U T T   IPv6: flow label, unless U the traffic class and hop limit
//	            0 0 0 0 0 0 0 0   the packet follows as it is
//
// Then come the destination and the source as far as D and S do not tell them, and the transport header by T.
const (
	formV4 = 0x80
	formV6 = 0x40
	usual  = 0x04

	v4DstShift, v4SrcShift = 5, 3
	v6DstKnown, v6SrcKnown = 0x10, 0x08

	usualTTL     = 64
	dontFragment = 0x4000
)

// The forms of an IPv4 address, by the bytes that are left out.
const (
	addrWhole   = iota
	addrDefault // the two of the default network
	addrNear    // of a source, the three that it shares with the destination. Of a destination, all: it is the context's
)

var defaultNetwork = []byte{10, 77}

// The forms of a transport header.
const (
	transportOther    = iota // the protocol's number, and all as it is
	transportUDP             // without the length
	transportSmallUDP        // also without the checksum, which is quick to work out again
	transportTCP             // without the urgent pointer, and the length and start of its only option, the timestamps
	transportMask     = 3
)

// smallUDP is the size up to which two bytes matter more than the sum of all the others.
const smallUDP = 512

var timestampsOption = []byte{1, 1, 8, 10}

// A Context holds the addresses that both ends know without being told. Either may be invalid.
type Context struct{ Src, Dst netip.Addr }

// Between returns the context of a packet between two nodes.
func Between(src, dst wire.ID) Context { return Context{src.IPv6(), dst.IPv6()} }

// Compress appends a packet that Addresses accepts to b.
func (c Context) Compress(b, packet []byte) []byte {
	be := binary.BigEndian
	switch {
	case packet[0] == 0x45 && int(be.Uint16(packet[2:])) == len(packet) && be.Uint16(packet[10:]) == headerSum(packet[:v4Header]):
		return c.compressV4(b, packet)
	case packet[0]>>4 == 6 && int(be.Uint16(packet[4:])) == len(packet)-v6Header:
		return c.compressV6(b, packet)
	}
	return append(append(b, 0), packet...)
}

func (c Context) compressV4(b, packet []byte) []byte {
	start, form := len(b), byte(formV4)
	b = append(b, 0, packet[4], packet[5])
	if packet[1] == 0 && binary.BigEndian.Uint16(packet[6:]) == dontFragment && packet[8] == usualTTL {
		form |= usual
	} else {
		b = append(b, packet[1], packet[6], packet[7], packet[8])
	}
	src, dst := packet[12:16], packet[16:20]
	b, dstForm := appendV4(b, dst, netip.AddrFrom4([4]byte(dst)) == c.Dst, 4)
	b, srcForm := appendV4(b, src, bytes.Equal(src[:3], dst[:3]), 3)
	b, transport := appendTransport(b, packet[9], packet[12:v4Header], packet[v4Header:])
	b[start] = form | dstForm<<v4DstShift | srcForm<<v4SrcShift | transport
	return b
}

func appendV4(b, addr []byte, near bool, shared int) ([]byte, byte) {
	switch {
	case near:
		return append(b, addr[shared:]...), addrNear
	case bytes.HasPrefix(addr, defaultNetwork):
		return append(b, addr[len(defaultNetwork):]...), addrDefault
	}
	return append(b, addr...), addrWhole
}

func (c Context) compressV6(b, packet []byte) []byte {
	start, form := len(b), byte(formV6)
	b = append(b, 0, packet[1], packet[2], packet[3])
	if packet[0] == 0x60 && packet[7] == usualTTL {
		form |= usual
	} else {
		b = append(b, packet[0], packet[7])
	}
	if dst := packet[24:v6Header]; netip.AddrFrom16([16]byte(dst)) == c.Dst {
		form |= v6DstKnown
	} else {
		b = append(b, dst...)
	}
	if src := packet[8:24]; netip.AddrFrom16([16]byte(src)) == c.Src {
		form |= v6SrcKnown
	} else {
		b = append(b, src...)
	}
	b, transport := appendTransport(b, packet[6], packet[8:v6Header], packet[v6Header:])
	b[start] = form | transport
	return b
}

func appendTransport(b []byte, protocol byte, addresses, t []byte) ([]byte, byte) {
	be := binary.BigEndian
	isUDP := protocol == protocolUDP && len(t) >= udpHeader && int(be.Uint16(t[4:])) == len(t)
	switch {
	case isUDP && len(t) <= smallUDP && be.Uint16(t[6:]) == udpSum(addresses, t):
		return append(append(b, t[:4]...), t[udpHeader:]...), transportSmallUDP
	case isUDP:
		return append(append(b, t[:4]...), t[6:]...), transportUDP
	case protocol == protocolTCP && len(t) >= tcpHeader && t[12] == 8<<4 && t[18]|t[19] == 0 && bytes.HasPrefix(t[tcpHeader:], timestampsOption):
		return append(append(append(b, t[:12]...), t[13:18]...), t[tcpHeader+len(timestampsOption):]...), transportTCP
	}
	return append(append(b, protocol), t...), transportOther
}

// udpSum returns what the checksum of a datagram should be (RFC 768).
func udpSum(addresses, t []byte) uint16 {
	return cmp.Or(checksum(protocolUDP+uint32(len(t)), addresses, t[:6], t[udpHeader:]), 0xffff)
}

// Expand appends what Compress was given to b, and reports whether that is an IP packet.
func (c Context) Expand(b, compressed []byte) ([]byte, bool) {
	r, start := wire.NewReader(compressed), len(b)
	switch form := r.Byte(); {
	case form&formV4 != 0:
		b = c.expandV4(b, form, &r)
	case form&formV6 != 0:
		b = c.expandV6(b, form, &r)
	default:
		b = append(b, r.Rest()...)
	}
	_, _, ok := Addresses(b[start:])
	return b, ok && r.Err() == nil
}

func (c Context) expandV4(b []byte, form byte, r *wire.Reader) []byte {
	h := [v4Header]byte{0: 0x45, 6: dontFragment >> 8, 8: usualTTL}
	copy(h[4:], r.Bytes(2))
	if form&usual == 0 {
		h[1], h[6], h[7], h[8] = r.Byte(), r.Byte(), r.Byte(), r.Byte()
	}
	var known [4]byte
	if c.Dst.Is4() {
		known = c.Dst.As4()
	}
	readV4(h[16:20], r, form>>v4DstShift&3, known[:])
	readV4(h[12:16], r, form>>v4SrcShift&3, h[16:19])
	start := len(b)
	b, protocol := expandTransport(append(b, h[:]...), h[12:], form, r)
	header := b[start : start+v4Header]
	header[9] = protocol
	binary.BigEndian.PutUint16(header[2:], uint16(len(b)-start))
	SumHeader(header)
	return b
}

func readV4(addr []byte, r *wire.Reader, form byte, near []byte) {
	known := 0
	switch form {
	case addrNear:
		known = copy(addr, near)
	case addrDefault:
		known = copy(addr, defaultNetwork)
	}
	copy(addr[known:], r.Bytes(len(addr)-known))
}

func (c Context) expandV6(b []byte, form byte, r *wire.Reader) []byte {
	h := [v6Header]byte{0: 0x60, 7: usualTTL}
	copy(h[1:], r.Bytes(3))
	if form&usual == 0 {
		h[0], h[7] = r.Byte(), r.Byte()
	}
	read := func(to []byte, known bool, addr netip.Addr) {
		if known {
			*(*[16]byte)(to) = addr.As16()
		} else {
			copy(to, r.Bytes(len(to)))
		}
	}
	read(h[24:v6Header], form&v6DstKnown != 0, c.Dst)
	read(h[8:24], form&v6SrcKnown != 0, c.Src)
	start := len(b)
	b, protocol := expandTransport(append(b, h[:]...), h[8:], form, r)
	b[start+6] = protocol
	binary.BigEndian.PutUint16(b[start+4:], uint16(len(b)-start-v6Header))
	return b
}

func expandTransport(b, addresses []byte, form byte, r *wire.Reader) (_ []byte, protocol byte) {
	be, start := binary.BigEndian, len(b)
	switch form & transportMask {
	case transportUDP:
		b = append(b, r.Bytes(4)...)
		return append(be.AppendUint16(b, uint16(6+r.Len())), r.Rest()...), protocolUDP
	case transportSmallUDP:
		b = be.AppendUint32(b, r.Uint32())
		b = append(append(be.AppendUint16(b, uint16(udpHeader+r.Len())), 0, 0), r.Rest()...)
		be.PutUint16(b[start+6:], udpSum(addresses, b[start:]))
		return b, protocolUDP
	case transportTCP:
		b = append(append(append(append(b, r.Bytes(12)...), 8<<4), r.Bytes(5)...), 0, 0)
		return append(append(b, timestampsOption...), r.Rest()...), protocolTCP
	}
	protocol = r.Byte()
	return append(b, r.Rest()...), protocol
}
