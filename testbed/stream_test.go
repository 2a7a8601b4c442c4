package testbed_test

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"terminode/internal/drop"
	"terminode/internal/ops/control"
	"terminode/testbed"
)

const streamInterval = 20 * time.Millisecond

// A stream is steady UDP traffic, whose datagrams are numbered.
type stream struct {
	t       *testing.T
	stop    context.CancelFunc
	sending sync.WaitGroup

	mu     sync.Mutex
	copies []int // that arrived of each datagram sent
}

func startStream(t *testing.T, from, to *testbed.Node, addr netip.Addr) *stream {
	t.Helper()
	const size = 64
	in := get(to.ListenPacket("udp", ":0"))(t)
	out := get(from.ListenPacket("udp", ":0"))(t)
	ctx, stop := context.WithCancel(t.Context())
	s := &stream{t: t, stop: stop}
	t.Cleanup(func() {
		in.Close()
		out.Close()
	})
	s.sending.Go(func() {
		target := &net.UDPAddr{IP: addr.AsSlice(), Port: in.LocalAddr().(*net.UDPAddr).Port}
		for payload := make([]byte, size); ctx.Err() == nil; time.Sleep(streamInterval) {
			s.mu.Lock()
			binary.BigEndian.PutUint32(payload, uint32(len(s.copies)))
			s.copies = append(s.copies, 0)
			s.mu.Unlock()
			_, _ = out.WriteTo(payload, target) // a failure shows as a loss
		}
	})
	go func() {
		buf := make([]byte, size+1)
		for n, _, err := in.ReadFrom(buf); err == nil; n, _, err = in.ReadFrom(buf) {
			s.mu.Lock()
			if seq := int(binary.BigEndian.Uint32(buf)); n == size && seq < len(s.copies) {
				s.copies[seq]++
			}
			s.mu.Unlock()
		}
	}()
	return s
}

// mark returns the number of the next datagram.
func (s *stream) mark() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.copies)
}

// since returns what has become of the datagrams from a mark on.
func (s *stream) since(mark int) (arrived, lost, duplicates int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.copies[mark:] {
		arrived, lost, duplicates = arrived+min(n, 1), lost+1-min(n, 1), duplicates+max(n-1, 0)
	}
	return arrived, lost, duplicates
}

func (s *stream) duplicatesBefore(mark int) (duplicates int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.copies[:mark] {
		duplicates += max(n-1, 0)
	}
	return duplicates
}

// await returns once n more datagrams have been sent and have arrived.
func (s *stream) await(n int) {
	s.t.Helper()
	mark := s.mark()
	eventually(s.t, "the stream flows", func() bool {
		arrived, _, _ := s.since(mark)
		return arrived >= n
	})
}

// expect ends the stream. Of the datagrams from a mark on, at most a share may
// be lost, and none may have come twice.
func (s *stream) expect(mark int, loss float64) {
	s.t.Helper()
	s.stop()
	s.sending.Wait()
	arrived, lost, duplicates := s.since(mark)
	tooMany := func() bool { return float64(lost) > loss*float64(arrived+lost) }
	for ctx := within(s.t, 10*time.Second); tooMany() && ctx.Err() == nil; time.Sleep(streamInterval) {
		arrived, lost, duplicates = s.since(mark)
	}
	if tooMany() || duplicates > 0 || arrived == 0 {
		s.t.Errorf("%d datagrams arrived, %d were lost and %d came twice", arrived, lost, duplicates)
	}
}

// settled starts a mesh, and a stream from its first node to its last that flows already.
func settled(t *testing.T, cfg testbed.Config) (*testbed.Mesh, *stream) {
	t.Helper()
	mesh := testbed.New(t, cfg)
	t.Cleanup(func() { showDrops(t, mesh) })
	first, last := mesh.Nodes[0], mesh.Nodes[len(mesh.Nodes)-1]
	must(t, first.Reach(t.Context(), last.IPv4))
	s := startStream(t, first, last, last.IPv4)
	s.await(25)
	return mesh, s
}

func showDrops(t *testing.T, mesh *testbed.Mesh) {
	for _, n := range mesh.Nodes {
		if status, err := (control.Client{Path: n.Socket}).Status(context.Background()); err == nil && t.Failed() {
			t.Logf("%s dropped %v", n.Name, status.Counters.Drops)
		}
	}
}

func statusOf(t *testing.T, n *testbed.Node) control.Status {
	t.Helper()
	return get(control.Client{Path: n.Socket}.Status(t.Context()))(t)
}

// dropped returns a node's drops for some reasons, as Prometheus sees them.
func dropped(t *testing.T, n *testbed.Node, reasons ...drop.Reason) (sum int) {
	t.Helper()
	metrics := get(n.Metrics(t.Context()))(t)
	for _, reason := range reasons {
		sum += int(metrics.Sum("terminoded_drops_total", `reason="`+reason.String()+`"`))
	}
	return sum
}
