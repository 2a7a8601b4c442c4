package meshtest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
)

// Datagram returns a UDP packet of size bytes, or of the least that holds its number.
func Datagram(src, dst netip.Addr, number uint64, size int) []byte {
	const udp, hopLimit = 17, 64
	header := []byte{0x45, 0, 0, 0, 0, 0, 0, 0, hopLimit, udp, 0, 0}
	if src.Is6() {
		header = []byte{0x60, 0, 0, 0, 0, 0, udp, hopLimit}
	}
	p := slices.Concat(header, src.AsSlice(), dst.AsSlice(), make([]byte, 8))
	p = binary.BigEndian.AppendUint64(p, number)
	for len(p) < size {
		p = append(p, byte(len(p)))
	}
	if src.Is6() {
		binary.BigEndian.PutUint16(p[4:], uint16(len(p)-40))
	} else {
		binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	}
	return p
}

// Post hands the node an IP packet from an application.
func (n *Node) Post(packet []byte) { n.Do(func(now clock.Time) { n.Send(now, packet) }) }

// SendTo sends a new IPv4 datagram of size bytes, and returns it.
func (n *Node) SendTo(to *Node, size int) []byte {
	packet := Datagram(n.IPv4, to.IPv4, n.mesh.Rand.Uint64(), size)
	n.Post(packet)
	return packet
}

// Copies returns how often a packet was delivered to the node.
func (n *Node) Copies(packet []byte) (count int) {
	for _, p := range n.Packets {
		if bytes.Equal(p, packet) {
			count++
		}
	}
	return count
}

// Reaches sends a datagram and reports whether it arrives within limit.
func (n *Node) Reaches(to *Node, limit time.Duration) bool {
	packet := n.SendTo(to, 0)
	return n.mesh.RunUntil(limit, func() bool { return to.Copies(packet) > 0 })
}

// Drops returns the drops of all living nodes, by reason.
func (m *Mesh) Drops() map[drop.Reason]uint64 {
	drops := map[drop.Reason]uint64{}
	for _, n := range m.Nodes {
		if n.Router == nil {
			continue
		}
		for reason, count := range n.Counters().Drops {
			if count > 0 {
				drops[drop.Reason(reason)] += count
			}
		}
	}
	return drops
}
