package testbed

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"terminode/testbed/internal/medium"
)

// A Fault spoils a link. Losses are from 0 to 1, and count after the radio's own retries.
type Fault struct {
	UnicastLoss   float64
	BroadcastLoss float64
	// MaxFrame, unless zero, is the largest Ethernet frame that does not vanish.
	MaxFrame int
	// BroadcastDelay holds broadcasts back, as power saving does.
	BroadcastDelay time.Duration
}

// SetFault spoils the frames from one node to another. The zero Fault mends them.
func (m *Mesh) SetFault(from, to *Node, f Fault) {
	m.air.SetFault(from.index, to.index, medium.Fault(f))
}

// SetLinkFault is SetFault in both directions.
func (m *Mesh) SetLinkFault(a, b *Node, f Fault) {
	m.SetFault(a, b, f)
	m.SetFault(b, a, f)
}

// Watch calls f with every Ethernet frame that the node with index from hands to
// its radio, until stop is called. The medium waits for f, which must neither
// keep the frame nor call the mesh or its nodes.
func (m *Mesh) Watch(f func(from int, frame []byte)) (stop func()) {
	return m.air.Watch(func(_ time.Time, from int, frame []byte) { f(from, frame) })
}

// Transmit sends an Ethernet frame from the node's place, whatever its source address.
func (n *Node) Transmit(frame []byte) { n.mesh.air.Transmit(n.index, frame) }

// Traffic counts the Ethernet frames handed to radios. Retries are not counted.
type Traffic struct{ Frames, Bytes uint64 }

// Sent returns what the node has sent over the emulated medium.
func (n *Node) Sent() Traffic {
	frames, bytes := n.mesh.air.Sent(n.index)
	return Traffic{frames, bytes}
}

// Sent returns what all nodes have sent over the emulated medium.
func (m *Mesh) Sent() (sum Traffic) {
	for _, node := range m.Nodes {
		sent := node.Sent()
		sum.Frames += sent.Frames
		sum.Bytes += sent.Bytes
	}
	return sum
}

// Airtime returns how long all radios have spent sending, with 802.11's own
// retries and acknowledgements. Only [NS3] has airtime.
func (m *Mesh) Airtime() time.Duration { return m.air.Airtime() }

// Lag returns how late the medium has run since the last call: for 99% of that
// time, and at worst. On a machine that keeps up, both are a few milliseconds.
func (m *Mesh) Lag() (p99, worst time.Duration) { return m.air.Lag() }

// capture writes the classic pcap format, which every tool reads.
func (m *Mesh) capture(path string) error {
	const magic, version, snapLen, ethernet = 0xa1b2c3d4, 4<<16 | 2, 1 << 16, 1
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("write the capture: %w", err)
	}
	w := bufio.NewWriter(file) // keeps its first error for the last Flush
	_ = binary.Write(w, binary.LittleEndian, []uint32{magic, version, 0, 0, snapLen, ethernet})
	stop := m.air.Watch(func(now time.Time, _ int, frame []byte) {
		size := uint32(len(frame))
		_ = binary.Write(w, binary.LittleEndian, []uint32{uint32(now.Unix()), uint32(now.Nanosecond() / 1000), size, size})
		_, _ = w.Write(frame)
		_ = w.Flush() // whole frames only, for those who read the file as it grows
	})
	m.atClose(func() error {
		stop()
		return errors.Join(w.Flush(), file.Close())
	})
	return nil
}
