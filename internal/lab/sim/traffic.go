package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"terminode/internal/base/clock"
	"terminode/internal/core/router"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

const (
	protocolUDP = 17
	udpHeader   = 8
	hopLimit    = 64
	firstPort   = 32768
	sinkPort    = 9

	// IPv6 has a header of its own for fragments.
	protocolFragment = 44
	fragmentHeader   = 8
)

func (s *simulation) startFlow(i int) {
	flow, d := &s.w.Flows[i], world.Datagram{Flow: i}
	if flow.Protocol == scenario.TCP && (flow.Offer > 0 || !s.w.Scenario.Radio.Boundless()) {
		s.startTransfer(i)
		return
	}
	var timer *clock.Timer
	timer = s.clock.NewTimer(func() {
		if h := &s.hosts[flow.From]; h.stack != nil {
			s.tally.Sent(d, s.now())
			for part := range parts(flow) {
				s.packet = s.appendPacket(s.packet[:0], d, part)
				h.send(s.packet)
			}
		}
		if d.Seq++; d.Seq < flow.Count {
			timer.At(clock.Time(flow.At(d.Seq)))
		}
	})
	if flow.Count > 0 {
		timer.At(clock.Time(flow.Start))
	}
}

// intact reports whether a packet is exactly the part of a datagram that was sent.
func (s *simulation) intact(d world.Datagram, packet []byte) bool {
	var buffer [linkMTU]byte
	return bytes.Equal(packet, s.appendPacket(buffer[:0], d, world.Part(packet)))
}

// appendCuts appends where the IP fragments of a flow's datagrams begin, and where the last ends.
func appendCuts(offsets []int, flow *world.Flow) []int {
	length, room := udpHeader+flow.Size, router.MTU-ipHeader(flow.IPv6)
	if length <= room {
		return append(offsets, 0, length)
	}
	if flow.IPv6 {
		room -= fragmentHeader
	}
	for at := 0; at < length; at += room &^ 7 {
		offsets = append(offsets, min(at, (length-scenario.MinSize)&^7)) // the last needs room for a label too
	}
	return append(offsets, length)
}

// parts returns how many IP packets a flow sends each time.
func parts(flow *world.Flow) int {
	var room [64]int
	return flow.Burst * (len(appendCuts(room[:0], flow)) - 1)
}

// A datagram is one of UDP. The simulation keeps the last that it built, for its other fragments.
type datagram struct {
	world.Datagram
	index int // in its burst
	cuts  []int
	ip    []byte // the whole of it as one packet
}

func (s *simulation) build(d world.Datagram, part int) *datagram {
	be, flow, g := binary.BigEndian, &s.w.Flows[d.Flow], &s.built
	g.cuts = appendCuts(g.cuts[:0], flow)
	fragments := len(g.cuts) - 1
	if fragments > 1 && len(g.ip) > 0 && g.Datagram == d && g.index == part/fragments {
		return g
	}
	g.Datagram, g.index = d, part/fragments
	length := udpHeader + flow.Size
	p := s.appendIP(g.ip[:0], g.envelope(flow, length))
	udp := len(p)
	p = be.AppendUint16(be.AppendUint16(be.AppendUint16(p, uint16(firstPort+d.Flow)), sinkPort), uint16(length))
	p = append(p, make([]byte, 2+flow.Size)...)
	for i, end := range g.cuts[1:] {
		d.LabelPart(p[:udp+end], g.index*fragments+i)
	}
	be.PutUint16(p[udp+6:], cmp.Or(transportChecksum(p, udp, protocolUDP), 0xffff))
	g.ip = p
	return g
}

func (g *datagram) envelope(flow *world.Flow, length int) envelope {
	return envelope{from: flow.From, to: flow.To, flow: g.Flow, id: uint16(firstPort + g.Seq*flow.Burst + g.index), protocol: protocolUDP, length: length}
}

// appendPacket writes a part of a datagram into an empty buffer as Linux would, so that
// header compression has no easier time here than in the testbed.
func (s *simulation) appendPacket(p []byte, d world.Datagram, part int) []byte {
	flow, g := &s.w.Flows[d.Flow], s.build(d, part)
	fragments := len(g.cuts) - 1
	if fragments == 1 {
		return append(p, g.ip...)
	}
	i := part % fragments
	piece := g.ip[ipHeader(flow.IPv6):][g.cuts[i]:g.cuts[i+1]]
	e := g.envelope(flow, len(piece))
	e.offset = g.cuts[i]
	if i < fragments-1 {
		e.more = 1
	}
	return append(s.appendIP(p, e), piece...)
}

// An envelope is what an IP header says.
type envelope struct {
	from, to, flow int
	id             uint16
	protocol       byte
	length         int // of what follows the header
	// A fragment has its offset in bytes, and more is 1 unless it is the last.
	offset, more int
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
	fragment := e.offset+e.more > 0
	if flow.IPv6 {
		p = be.AppendUint32(p, 6<<28|uint32(flow.DSCP<<22+0x80000+e.flow)) // with a flow label
		length, next := e.length, e.protocol
		if fragment {
			length, next = length+fragmentHeader, protocolFragment
		}
		p = append(be.AppendUint16(p, uint16(length)), next, ttl)
		p = append(append(p, from[:]...), to[:]...)
		if fragment {
			p = be.AppendUint32(be.AppendUint16(append(p, e.protocol, 0), uint16(e.offset|e.more)), uint32(e.id))
		}
		return p
	}
	const dontFragment, moreFragments = 0x4000, 0x2000
	flags := dontFragment
	if fragment {
		flags = e.more*moreFragments | e.offset/8
	}
	p = be.AppendUint16(append(p, 0x45, byte(flow.DSCP<<2)), uint16(ipHeader(false)+e.length))
	p = append(be.AppendUint16(be.AppendUint16(p, e.id), uint16(flags)), ttl, e.protocol, 0, 0)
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
