package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"terminode/internal/base/clock"
	"terminode/internal/lab/scenario"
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
	if flow.Protocol == scenario.TCP && s.w.Scenario.Radio.RateControl == scenario.Minstrel {
		s.startTransfer(i)
		return
	}
	var timer *clock.Timer
	timer = s.clock.NewTimer(func() {
		if h := &s.hosts[flow.From]; h.router != nil {
			s.tally.Sent(d, s.now())
			s.packet = s.appendPacket(s.packet[:0], d)
			h.send(s.packet)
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
	length := udpHeader + flow.Size
	p = s.appendIP(p, envelope{from: flow.From, to: flow.To, flow: d.Flow, id: uint16(firstPort + d.Seq), protocol: protocolUDP, length: length})
	udp := len(p)
	p = be.AppendUint16(be.AppendUint16(be.AppendUint16(p, uint16(firstPort+d.Flow)), sinkPort), uint16(length))
	p = append(p, make([]byte, 2+flow.Size)...)
	d.Label(p)
	be.PutUint16(p[udp+6:], cmp.Or(transportChecksum(p, udp, protocolUDP), 0xffff))
	return p
}

// An envelope is what an IP header says.
type envelope struct {
	from, to, flow int
	id             uint16
	protocol       byte
	length         int // of what follows the header
}

func ipHeader(ipv6 bool) int {
	if ipv6 {
		return 40
	}
	return 20
}

func (s *simulation) appendIP(p []byte, e envelope) []byte {
	be, flow := binary.BigEndian, &s.w.Flows[e.flow]
	from, to, ttl := s.w.Nodes[e.from].Addr(flow.IPv6).As16(), flow.Group.As16(), byte(1)
	if e.to != world.Everyone {
		to, ttl = s.w.Nodes[e.to].Addr(flow.IPv6).As16(), hopLimit
	}
	if flow.IPv6 {
		p = be.AppendUint32(p, 6<<28|uint32(flow.DSCP<<22+0x80000+e.flow)) // with a flow label
		p = append(be.AppendUint16(p, uint16(e.length)), e.protocol, ttl)
		return append(append(p, from[:]...), to[:]...)
	}
	const dontFragment = 0x40
	p = be.AppendUint16(append(p, 0x45, byte(flow.DSCP<<2)), uint16(ipHeader(false)+e.length))
	p = append(be.AppendUint16(p, e.id), dontFragment, 0, ttl, e.protocol, 0, 0)
	p = append(append(p, from[12:]...), to[12:]...)
	be.PutUint16(p[10:], checksum(p, 0))
	return p
}

// transportChecksum is that of the UDP or TCP header at start. The addresses lie just before it.
func transportChecksum(p []byte, start int, protocol uint32) uint16 {
	addresses := 2 * 4
	if p[0]>>4 == 6 {
		addresses = 2 * 16
	}
	return checksum(p[start-addresses:], protocol+uint32(len(p)-start))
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
