package ip

import (
	"encoding/binary"

	"terminode/internal/wire"
)

const (
	protocolIGMP = 2
	nextHopByHop = 0
	nextFragment = 44
	extensionMin = 8 // the least size of an IPv6 extension header, and the unit of its length
)

// The functions that take a packet need one that Addresses accepts.

// IsChatter reports whether a packet is the kernel's talk about the link itself:
// IGMP, MLD, or router and neighbour discovery.
func IsChatter(packet []byte) bool {
	if packet[0]>>4 == 4 {
		return packet[9] == protocolIGMP
	}
	const listenerQuery, redirect, listenerReportV2 = 130, 137, 143
	next, rest := packet[6], packet[v6Header:]
	if next == nextHopByHop && len(rest) >= extensionMin {
		next, rest = rest[0], rest[min(len(rest), extensionMin*(1+int(rest[1]))):]
	}
	return next == protocolICMPv6 && len(rest) > 0 && (listenerQuery <= rest[0] && rest[0] <= redirect || rest[0] == listenerReportV2)
}

// Fragment reports whether a packet is a fragment other than the first, and
// returns the number that all fragments of its datagram share.
func Fragment(packet []byte) (datagram uint32, later bool) {
	be := binary.BigEndian
	if packet[0]>>4 == 4 {
		return uint32(be.Uint16(packet[4:])), be.Uint16(packet[6:])&0x1fff != 0
	}
	if header := packet[v6Header:]; packet[6] == nextFragment && len(header) >= extensionMin {
		return be.Uint32(header[4:]), be.Uint16(header[2:])>>3 != 0
	}
	return 0, false
}

// Priority returns the access category that a packet's DSCP asks for.
func Priority(packet []byte) wire.Priority {
	if packet[0]>>4 == 6 {
		return priorityOf((packet[0]<<4 | packet[1]>>4) >> 2)
	}
	return priorityOf(packet[1] >> 2)
}
