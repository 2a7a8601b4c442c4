package sim

import (
	"bytes"
	"encoding/binary"

	"terminode/internal/base/clock"
	"terminode/internal/lab/world"
)

const (
	protocolUDP = 17
	udpHeader   = 8
	hopLimit    = 64
	firstPort   = 32768
	sinkPort    = 9
)

func (s *simulation) startFlow(i int) {
	flow, d := &s.w.Flows[i], world.Datagram{Flow: i}
	var timer *clock.Timer
	timer = s.clock.NewTimer(func() {
		if h := &s.hosts[flow.From]; h.router != nil {
			s.tally.Sent(d, s.now())
			s.packet = s.appendPacket(s.packet[:0], d)
			h.router.Send(s.clock.Now(), s.packet)
			h.rearm()
		}
		if d.Seq++; d.Seq < flow.Count {
			timer.At(clock.Time(flow.At(d.Seq)))
		}
	})
	if flow.Count > 0 {
		timer.At(clock.Time(flow.Start))
	}
}

// intact reports whether a packet holds exactly the datagram that was sent.
func (s *simulation) intact(d world.Datagram, packet []byte) bool {
	var buffer [linkMTU]byte
	return bytes.Equal(packet, s.appendPacket(buffer[:0], d))
}

// appendPacket writes a datagram into an empty buffer as Linux would, so that
// header compression has no easier time here than in the testbed.
func (s *simulation) appendPacket(p []byte, d world.Datagram) []byte {
	be, flow := binary.BigEndian, &s.w.Flows[d.Flow]
	from, to := s.w.Nodes[flow.From].Addr(flow.IPv6).As16(), s.w.Nodes[flow.To].Addr(flow.IPv6).As16()
	length, addresses := uint16(udpHeader+flow.Size), 2*16
	if flow.IPv6 {
		p = be.AppendUint32(p, 6<<28|uint32(0x80000+d.Flow)) // with a flow label
		p = append(be.AppendUint16(p, length), protocolUDP, hopLimit)
		p = append(append(p, from[:]...), to[:]...)
	} else {
		const header, dontFragment = 20, 0x40
		p = be.AppendUint16(append(p, 0x45, 0), header+length)
		p = append(be.AppendUint16(p, uint16(firstPort+d.Seq)), dontFragment, 0, hopLimit, protocolUDP, 0, 0)
		p = append(append(p, from[12:]...), to[12:]...)
		be.PutUint16(p[10:], checksum(p, 0))
		addresses = 2 * 4
	}
	udp := len(p)
	p = be.AppendUint16(be.AppendUint16(be.AppendUint16(p, uint16(firstPort+d.Flow)), sinkPort), length)
	p = append(p, make([]byte, 2+flow.Size)...)
	d.Label(p)
	sum := checksum(p[udp-addresses:], protocolUDP+uint32(length))
	if sum == 0 {
		sum = 0xffff
	}
	be.PutUint16(p[udp+6:], sum)
	return p
}

// checksum is that of RFC 1071, over b and a sum so far.
func checksum(b []byte, sum uint32) uint16 {
	for i, octet := range b {
		sum += uint32(octet) << (8 - i%2*8)
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
