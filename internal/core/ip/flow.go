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

// A Flow is what a queue needs to know of a packet.
type Flow struct {
	Hash     uint32 // of the addresses, the protocol and any ports
	Priority wire.Priority
	Headers  int // bytes of IP and transport headers
	TCP      bool
	BareAck  bool // a TCP segment that only acknowledges
}

// Classify looks into a packet. One that is not IP is the mesh's own, unless it is a bounce or a geocast.
func Classify(p *wire.Packet) Flow {
	f := Flow{Hash: uint32(p.Src.Tag())*31 + uint32(p.Dst.Tag())}
	b := p.Payload
	var protocol, class byte
	switch {
	case p.Kind == wire.KindBounce:
		return f
	case p.Kind == wire.KindGeocast:
		if g := new(wire.Group); g.Parse(b) == nil && len(g.IP) >= v4Header {
			f.Priority = Priority(g.IP)
		}
		return f
	case !p.Kind.IsIP():
		f.Priority = wire.Control
		return f
	case p.Kind == wire.KindMeshIPv6 && len(b) >= v6Prefix:
		class, protocol, f.Headers = b[0]<<4|b[1]>>4, b[6], v6Prefix
	case len(b) >= v6Header && b[0]>>4 == 6:
		class, protocol, f.Headers = b[0]<<4|b[1]>>4, b[6], v6Header
		f.mix(b[v6Prefix:v6Header])
	case len(b) >= v4Header:
		class, f.Headers = b[1], v4Header
		f.mix(b[12:v4Header])
		if b[0] == 0x45 && b[6]&0x3f == 0 && b[7] == 0 { // no options, and whole
			protocol = b[9]
		}
	}
	f.Priority, f.Hash = priorityOf(class>>2), f.Hash+uint32(protocol)
	f.transport(protocol, b[f.Headers:])
	return f
}

func (f *Flow) transport(protocol byte, b []byte) {
	const onlyAck = 0x10
	switch {
	case protocol == protocolUDP && len(b) >= udpHeader:
		f.Headers += udpHeader
	case protocol == protocolTCP && len(b) >= tcpHeader:
		size := min(4*int(b[12]>>4), len(b))
		f.Headers, f.TCP, f.BareAck = f.Headers+size, true, size == len(b) && b[13] == onlyAck
	default:
		return
	}
	f.mix(b[:4])
}

// mix takes a multiple of four bytes.
func (f *Flow) mix(b []byte) {
	for ; len(b) >= 4; b = b[4:] {
		f.Hash = bits.RotateLeft32(f.Hash^binary.BigEndian.Uint32(b), 13) * 0x9e3779b1
	}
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
