package ip

import (
	"encoding/binary"
	"math/bits"

	"terminode/internal/wire"
)

const (
	protocolTCP = 6
	protocolUDP = 17

	udpHeader = 8
	tcpHeader = 20
)

// A Flow is what the queues on a packet's way need to know of it.
type Flow struct {
	Label    uint16 // a hash of the addresses, the protocol and any ports
	Priority wire.Priority
	Traits   wire.Traits
}

// Classify looks into a packet that Addresses accepts.
func Classify(packet []byte) Flow {
	var addresses, transport []byte
	var protocol byte
	if packet[0]>>4 == 6 {
		addresses, protocol, transport = packet[8:v6Header], packet[6], packet[v6Header:]
	} else {
		addresses, transport = packet[12:v4Header], packet[v4Header:]
		if packet[0] == 0x45 && packet[6]&0x3f == 0 && packet[7] == 0 { // no options, and whole
			protocol = packet[9]
		}
	}
	f, hash := Flow{Priority: Priority(packet)}, mix(uint32(protocol), addresses)
	switch {
	case protocol == protocolUDP && len(transport) >= udpHeader:
		hash = mix(hash, transport[:4])
	case protocol == protocolTCP && len(transport) >= tcpHeader:
		const onlyAck = 0x10
		hash, f.Traits = mix(hash, transport[:4]), wire.Elastic
		if 4*int(transport[12]>>4) >= len(transport) && transport[13] == onlyAck {
			f.Traits |= wire.BareAck
		}
	}
	f.Label = uint16(hash >> 16)
	return f
}

// mix takes a multiple of four bytes.
func mix(hash uint32, b []byte) uint32 {
	for ; len(b) >= 4; b = b[4:] {
		hash = bits.RotateLeft32(hash^binary.BigEndian.Uint32(b), 13) * 0x9e3779b1
	}
	return hash
}

// priorityOf maps a DSCP to its access category as RFC 8325 does in section 4.3,
// with LE from RFC 8622. CS6 and CS7 count as voice, and get nothing beyond that.
func priorityOf(dscp byte) wire.Priority {
	switch dscp {
	case 1, 8: // LE, CS1
		return wire.Background
	case 24, 26, 28, 30, 32, 34, 36, 38, 40: // CS3, AF3x, CS4, AF4x, CS5
		return wire.Video
	case 44, 46, 48, 56: // VOICE-ADMIT, EF, CS6, CS7
		return wire.Voice
	}
	return wire.BestEffort
}
