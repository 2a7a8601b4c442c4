package sim

import (
	"bytes"
	"encoding/binary"

	"terminode/internal/core/router"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/tcp"
	"terminode/internal/lab/world"
)

const (
	protocolTCP = 6
	tcpHeader   = 20 + 12 // with timestamps
	sackOption  = 12      // one block
	tcpSinkPort = 5201
	// stampBase keeps the timestamps at the end of an acknowledgement from reading as a datagram's label.
	stampBase = 1 << 31
)

// filler is a segment's payload, which is no label either.
var filler = bytes.Repeat([]byte{0xff}, router.MTU)

// A transfer carries a TCP flow as packets that look like Linux's.
type transfer struct {
	s     *simulation
	index int
	flow  *world.Flow
	conn  *tcp.Conn
	mss   int
	id    uint16 // of IPv4
}

func (s *simulation) startTransfer(i int) {
	t := &transfer{s: s, index: i, flow: &s.w.Flows[i]}
	t.mss = router.MTU - ipHeader(t.flow.IPv6) - tcpHeader
	s.transfers[i] = t
	stop := s.w.Scenario.Stop()
	if t.flow.Start >= stop {
		return
	}
	control := tcp.NewBBR()
	if t.flow.Congestion == scenario.Cubic {
		control = tcp.NewCubic()
	}
	s.at(t.flow.Start, func() { t.conn = tcp.Start(&s.clock, t, control, t.flow.Offer*1e6/8/float64(t.mss)) })
	s.at(stop, func() { s.goodput += float64(8*t.mss*t.conn.Stop()) / 1e6 / (stop - t.flow.Start).Seconds() })
}

// SendSegment implements tcp.Path.
func (t *transfer) SendSegment(seg tcp.Segment) {
	t.send(true, tcpFields{seq: seg.Seq * t.mss, stamp: seg.Serial, echo: seg.Seq}, filler[:t.mss])
}

// SendAck implements tcp.Path.
func (t *transfer) SendAck(a tcp.Ack) {
	t.send(false, tcpFields{ack: a.Next * t.mss, stamp: a.Arrivals, echo: a.Next, sack: a.Holes}, nil)
}

// The timestamps carry the model's own numbers, which do not wrap as sequence numbers do.
type tcpFields struct {
	seq, ack    int
	stamp, echo int
	sack        bool
}

func (t *transfer) send(forward bool, f tcpFields, payload []byte) {
	const flagACK, window, nop, kindSACK, kindTimestamps = 0x10, 0x4000, 1, 5, 8
	be, s := binary.BigEndian, t.s
	from, to, fromPort, toPort := t.flow.From, t.flow.To, uint16(firstPort+t.index), uint16(tcpSinkPort)
	if !forward {
		from, to, fromPort, toPort = to, from, toPort, fromPort
	}
	header := tcpHeader
	if f.sack {
		header += sackOption
	}
	t.id++
	p := s.appendIP(s.packet[:0], envelope{from: from, to: to, flow: t.index, id: t.id, protocol: protocolTCP, length: header + len(payload)})
	start := len(p)
	p = be.AppendUint16(be.AppendUint16(p, fromPort), toPort)
	p = be.AppendUint32(be.AppendUint32(p, uint32(f.seq)), uint32(f.ack))
	p = be.AppendUint32(be.AppendUint16(append(p, byte(header/4<<4), flagACK), window), 0)
	if f.sack {
		p = be.AppendUint32(be.AppendUint32(append(p, nop, nop, kindSACK, 10), uint32(f.ack+t.mss)), uint32(f.ack+2*t.mss))
	}
	p = be.AppendUint32(be.AppendUint32(append(p, nop, nop, kindTimestamps, 10), stampBase+uint32(f.stamp)), uint32(f.echo))
	p = append(p, payload...)
	be.PutUint16(p[start+16:], transportChecksum(p, start, protocolTCP))
	s.packet = p
	s.hosts[from].send(p)
}

// deliverTCP reports whether a packet is part of a transfer. The ends answer
// once the router's call has returned, as a kernel would.
func (s *simulation) deliverTCP(node int, packet []byte) bool {
	be, ipv6, protocol := binary.BigEndian, packet[0]>>4 == 6, packet[9]
	if ipv6 {
		protocol = packet[6]
	}
	if protocol != protocolTCP {
		return false
	}
	header := packet[ipHeader(ipv6):]
	header = header[:header[12]>>4*4]
	stamp, echo := int(be.Uint32(header[len(header)-8:])-stampBase), int(be.Uint32(header[len(header)-4:]))
	if from, to := be.Uint16(header), be.Uint16(header[2:]); to == tcpSinkPort {
		if t := s.transfers[int(from-firstPort)]; t.flow.To == node {
			s.at(s.now(), func() { t.conn.ReceiveSegment(tcp.Segment{Seq: echo, Serial: stamp}) })
		}
	} else if t := s.transfers[int(to-firstPort)]; t.flow.From == node {
		s.at(s.now(), func() { t.conn.ReceiveAck(tcp.Ack{Next: echo, Arrivals: stamp}) })
	}
	return true
}
