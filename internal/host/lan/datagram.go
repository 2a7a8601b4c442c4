package lan

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
)

// The layout of IPv4 and UDP headers.
const (
	lengthAt, fragmentAt, ttlAt, protocolAt, checksumAt, sourceAt, destinationAt = 2, 6, 8, 9, 10, 12, 16

	ipHeader, udpHeader       = 20, 8
	moreFragments, offsetMask = 0x2000, 0x1fff
	fragmentUnit              = 8
	maxPacket                 = 9216 // a jumbo frame's
)

var everyone = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// A datagram is an IPv4 packet that holds UDP, or a fragment of one.
type datagram []byte

func parseDatagram(packet []byte) (datagram, bool) {
	d := datagram(packet)
	if len(d) <= ipHeader || d[0]>>4 != 4 || d[protocolAt] != unix.IPPROTO_UDP || d.headerLen() < ipHeader {
		return nil, false
	}
	length := int(d.field(lengthAt))
	if length > len(d) || length <= d.headerLen() || d.first() && length < d.headerLen()+udpHeader {
		return nil, false
	}
	return d[:length], true
}

func newDatagram(from, to netip.AddrPort, payload []byte) datagram {
	d := append(make(datagram, ipHeader+udpHeader), payload...)
	d[0], d[ttlAt], d[protocolAt] = 0x45, 64, unix.IPPROTO_UDP
	copy(d[sourceAt:], from.Addr().AsSlice())
	d.set(ipHeader, from.Port())
	d.set(ipHeader+2, to.Port())
	d.set(ipHeader+4, uint16(udpHeader+len(payload)))
	return d.to(to.Addr())
}

func (d datagram) field(at int) uint16      { return binary.BigEndian.Uint16(d[at:]) }
func (d datagram) set(at int, value uint16) { binary.BigEndian.PutUint16(d[at:], value) }
func (d datagram) headerLen() int           { return int(d[0]&0xf) * 4 }
func (d datagram) first() bool              { return d.field(fragmentAt)&offsetMask == 0 }
func (d datagram) source() netip.Addr       { return netip.AddrFrom4([4]byte(d[sourceAt:])) }
func (d datagram) destination() netip.Addr  { return netip.AddrFrom4([4]byte(d[destinationAt:])) }

// port and payload are for a first fragment.
func (d datagram) port() uint16    { return d.field(d.headerLen() + 2) }
func (d datagram) payload() []byte { return d[d.headerLen()+udpHeader:] }

// to returns a copy with a destination, and with no UDP checksum: that covers the destination,
// and from a virtual link it comes unfinished. The links' checks and the mesh's seal remain.
func (d datagram) to(destination netip.Addr) datagram {
	d = slices.Clone(d)
	copy(d[destinationAt:], destination.AsSlice())
	if d.first() {
		d.set(d.headerLen()+6, 0)
	}
	return d.finish()
}

func (d datagram) finish() datagram {
	d.set(lengthAt, uint16(len(d)))
	ip.SumHeader(d[:d.headerLen()])
	return d
}

// split fragments even a packet that asks not to be, as no ICMP error may answer one for a group.
func (d datagram) split(mtu int) (parts []datagram) {
	if len(d) <= mtu {
		return []datagram{d}
	}
	header, flags := d[:d.headerLen()], d.field(fragmentAt)
	offset, rest := flags&offsetMask, len(d)-len(header)
	for data := range slices.Chunk(d[len(header):], (mtu-len(header))/fragmentUnit*fragmentUnit) {
		part, more := slices.Concat(header, data), flags&moreFragments
		if rest -= len(data); rest > 0 {
			more = moreFragments
		}
		part.set(fragmentAt, more|offset&offsetMask)
		parts, offset = append(parts, part.finish()), offset+uint16(len(data)/fragmentUnit)
	}
	return parts
}
