package ip

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	protocolICMP   = 1
	protocolICMPv6 = 58
	hopLimit       = 64
	icmpHeader     = 8

	codeHostUnreachable     = 1
	codeFragmentationNeeded = 4
	codeAddressUnreachable  = 3

	// An error quotes as much of the packet as keeps it within these sizes (RFC 1812, RFC 4443).
	v4ErrorSize = 576
	v6ErrorSize = 1280
)

// Unreachable returns the ICMP error that tells a packet's sender that nobody
// has its destination, or nil if none is due.
func Unreachable(packet []byte) []byte {
	return icmpError(packet, func(v4 bool, quote []byte) icmp.Message {
		body := &icmp.DstUnreach{Data: quote}
		if v4 {
			return icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: codeHostUnreachable, Body: body}
		}
		return icmp.Message{Type: ipv6.ICMPTypeDestinationUnreachable, Code: codeAddressUnreachable, Body: body}
	})
}

// TooBig returns the ICMP error that tells a packet's sender the MTU, or nil if none is due.
func TooBig(packet []byte, mtu int) []byte {
	return icmpError(packet, func(v4 bool, quote []byte) icmp.Message {
		body := &icmp.PacketTooBig{MTU: mtu, Data: quote} // RFC 1191 puts the MTU in the same place
		if v4 {
			return icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: codeFragmentationNeeded, Body: body}
		}
		return icmp.Message{Type: ipv6.ICMPTypePacketTooBig, Body: body}
	})
}

// icmpError answers in the destination's name: Linux discards IPv4 packets
// that come in from one of its own addresses.
func icmpError(packet []byte, build func(v4 bool, quote []byte) icmp.Message) []byte {
	src, dst, ok := Addresses(packet)
	if !ok || !deservesError(packet, src) {
		return nil
	}
	var header, pseudo []byte
	size := v4ErrorSize - v4Header
	if src.Is6() {
		size, pseudo = v6ErrorSize-v6Header, icmp.IPv6PseudoHeader(dst.AsSlice(), src.AsSlice())
	}
	message := build(src.Is4(), packet[:min(len(packet), size-icmpHeader)])
	body, err := message.Marshal(pseudo)
	if err != nil {
		return nil
	}
	if src.Is4() {
		header = headerV4(dst, src, len(body))
	} else {
		header = headerV6(dst, src, len(body))
	}
	return append(header, body...)
}

// deservesError keeps errors from answering errors, later fragments or nobody.
func deservesError(packet []byte, src netip.Addr) bool {
	if src.IsUnspecified() || src.IsMulticast() {
		return false
	}
	if src.Is6() {
		const firstInformational = 128
		return packet[6] != protocolICMPv6 || len(packet) > v6Header && packet[v6Header] >= firstInformational
	}
	if binary.BigEndian.Uint16(packet[6:])&0x1fff != 0 {
		return false
	}
	start := int(packet[0]&0x0f) * 4
	if packet[9] != protocolICMP {
		return true
	}
	return len(packet) > start &&
		(ipv4.ICMPType(packet[start]) == ipv4.ICMPTypeEcho || ipv4.ICMPType(packet[start]) == ipv4.ICMPTypeEchoReply)
}

func headerV4(src, dst netip.Addr, payload int) []byte {
	h := []byte{4<<4 | v4Header/4, 0, 0, 0, 0, 0, 0, 0, hopLimit, protocolICMP, 0, 0}
	binary.BigEndian.PutUint16(h[2:], uint16(v4Header+payload))
	h = append(append(h, src.AsSlice()...), dst.AsSlice()...)
	SumHeader(h)
	return h
}

func headerV6(src, dst netip.Addr, payload int) []byte {
	h := []byte{6 << 4, 0, 0, 0, 0, 0, protocolICMPv6, hopLimit}
	binary.BigEndian.PutUint16(h[4:], uint16(payload))
	return append(append(h, src.AsSlice()...), dst.AsSlice()...)
}
