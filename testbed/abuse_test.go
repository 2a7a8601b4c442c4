package testbed_test

import (
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/packet"

	"terminode/testbed"
)

// These tests fill a core, so no others run beside them.

// calm fails the test unless the nodes send and log little while abuse runs beside a flow.
// abuse returns how many pings of its own it sent.
func calm(t *testing.T, s *stream, nodes []*testbed.Node, abuse func() (pings int)) {
	const maxLines, maxExtraFramesPerSecond = 10, 100
	measure := func(n *testbed.Node) (frames, lines int) { return int(n.Sent().Frames), strings.Count(n.Log(), "\n") }
	frames, lines := make([]int, len(nodes)), make([]int, len(nodes))
	for i, n := range nodes {
		frames[i], lines[i] = measure(n)
	}
	mark, start := s.mark(), time.Now()
	pings := abuse()
	s.await(50)

	// A relay passes each datagram on, and confirms it.
	allowed := 2*(s.mark()-mark+pings) + int(time.Since(start).Seconds()*maxExtraFramesPerSecond)
	for i, n := range nodes {
		f, l := measure(n)
		t.Logf("%s sent %d frames and logged %d lines beside %d datagrams", n.Name, f-frames[i], l-lines[i], s.mark()-mark)
		if f-frames[i] > allowed || l-lines[i] > maxLines {
			t.Errorf("%s may send %d frames and log %d lines", n.Name, allowed, maxLines)
		}
	}
	s.expect(mark, 0.02)
}

func TestJunkFromANeighborWithoutTheKey(t *testing.T) {
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: 200, Y: 50}, testbed.Point{X: 200}, testbed.Point{X: 400})
	nodes[1].Off = true
	mesh, s := settled(t, testbed.Config{Nodes: nodes})
	outsider, members := mesh.Nodes[1], []*testbed.Node{mesh.Nodes[0], mesh.Nodes[2], mesh.Nodes[3]}
	genuine := record(mesh, s, members[0], members[1], 1)[0]
	conn := tune(t, outsider)

	calm(t, s, members, func() int {
		random := rand.NewChaCha8([32]byte{})
		buf := make([]byte, 1500)
		for i, end := 0, time.Now().Add(3*time.Second); time.Now().Before(end); i++ {
			payload := buf[:1+i*37%len(buf)]
			_, _ = random.Read(payload)
			if i%2 == 0 {
				payload[0] = genuine[14] // gets past the check of the version
			}
			to := []net.HardwareAddr{everyone, members[1].MAC}[i/2%2]
			from := []net.HardwareAddr{outsider.MAC, members[0].MAC, {2, 1, buf[1], buf[2], buf[3], buf[4]}}[i%3]
			_, _ = conn.WriteTo(ethernet(to, from, meshType, payload), &packet.Addr{HardwareAddr: to}) // fails while the queue is full
		}
		return 0
	})
	if junk := outsider.Sent().Frames; junk < 3000 {
		t.Errorf("only %d frames of junk were sent", junk)
	}
}

func TestALocalProgramProbesTheWholeSubnet(t *testing.T) {
	mesh, s := settled(t, testbed.Config{Nodes: testbed.Chain(4, 200)})
	conn := get(mesh.Nodes[0].ListenPacket("udp", ":0"))(t)
	defer conn.Close()

	calm(t, s, mesh.Nodes, func() (pings int) {
		for i := range 1 << 16 {
			_, _ = conn.WriteTo([]byte("probe"), &net.UDPAddr{IP: net.IPv4(10, 77, byte(i>>8), byte(i)), Port: 9}) // the broadcast address is refused
			// The answer shows that the daemon has read them all. Running ahead of it would
			// only overflow the kernel's queue, which spares the daemon.
			if i%128 == 0 {
				_, _ = mesh.Nodes[0].Ping(t.Context(), mesh.Nodes[1].IPv6)
				pings++
			}
		}
		return pings
	})
	if probes := get(mesh.Nodes[0].Metrics(t.Context()))(t).Sum("terminoded_drops_total"); probes < 10_000 {
		t.Errorf("the daemon counted only %v drops", probes)
	}
}
