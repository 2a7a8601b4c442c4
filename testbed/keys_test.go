package testbed_test

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/testbed"
)

const meshType = 0x88b5

func newKey(t *testing.T) string { return get(seal.NewKey(rand.Reader))(t).Encode() + "\n" }

func TestAWrongKeyIsDroppedAndCounted(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(2, 100)
	nodes[1].Off = true
	n := testbed.New(t, testbed.Config{Nodes: nodes}).Nodes
	must(t, os.WriteFile(n[1].KeyFile, []byte(newKey(t)), 0o600))
	must(t, n[1].Start(t.Context()))

	eventually(t, "both count the other's frames", func() bool {
		if _, err := n[1].Ping(within(t, moment), n[0].IPv6); err == nil {
			t.Fatal("a ping was answered")
		}
		return dropped(t, n[0], drop.WrongKey) > 0 && dropped(t, n[1], drop.WrongKey) > 0
	})
	if s := statusOf(t, n[0]); len(s.Neighbors) > 0 || s.Counters.Delivered > 0 || len(s.Strangers) != 1 {
		t.Errorf("neighbours %v, strangers %v, %d packets delivered", s.Neighbors, s.Strangers, s.Counters.Delivered)
	}
}

// record returns the frames that carry a stream's next n datagrams from one node to another.
func record(mesh *testbed.Mesh, s *stream, from, to *testbed.Node, n int) (frames [][]byte) {
	const leastData = 14 + 64
	var mu sync.Mutex
	stop := mesh.Watch(func(_ int, frame []byte) {
		mu.Lock()
		defer mu.Unlock()
		if bytes.HasPrefix(frame, binary.BigEndian.AppendUint16(slices.Concat(to.MAC, from.MAC), meshType)) && len(frame) > leastData {
			frames = append(frames, bytes.Clone(frame))
		}
	})
	s.await(n)
	stop()
	return frames[:n]
}

func TestChangedAndReplayedFramesAreDroppedAndCounted(t *testing.T) {
	t.Parallel()
	const count = 10
	mesh, s := settled(t, testbed.Config{Nodes: testbed.Chain(2, 100)})
	a, b := mesh.Nodes[0], mesh.Nodes[1]
	frames := record(mesh, s, a, b, count)
	recorded := s.mark()
	// The stream goes on, and a frame that got through would show as a duplicate.
	replay := func(when string, frames [][]byte, reasons ...drop.Reason) {
		t.Helper()
		s.await(5)
		before := dropped(t, b, reasons...)
		for _, frame := range frames {
			a.Transmit(frame)
		}
		eventually(t, "the frames are counted "+when, func() bool { return dropped(t, b, reasons...) >= before+count })
	}

	var changed [][]byte
	for i, frame := range frames {
		frame = bytes.Clone(frame)
		frame[len(frame)-1-7*i] ^= 1 // in the tag, then in the text
		changed = append(changed, frame)
	}
	replay("as they were", frames, drop.Replayed)
	replay("with a bit changed", changed, drop.Forged, drop.Replayed)

	// Frames in their short form name no session, so they look forged to a daemon that never knew theirs.
	refusals := []drop.Reason{drop.Replayed, drop.Unverified, drop.Forged, drop.WrongKey}
	must(t, b.Restart(t.Context()))
	replay("after the receiver's restart", frames, refusals...)
	must(t, a.Restart(t.Context()))
	replay("after the sender's restart", frames, refusals...)
	s.await(5)
	// Later ones may come twice: a hop that a kill left unconfirmed is rightly tried again.
	if twice := s.duplicatesBefore(recorded); twice > 0 {
		t.Errorf("%d replayed datagrams reached the application", twice)
	}
}

func TestAKeyChangeLosesNoPacket(t *testing.T) {
	t.Parallel()
	mesh, s := settled(t, testbed.Config{Nodes: testbed.Chain(5, 200)})
	back := startStream(t, mesh.Nodes[4], mesh.Nodes[0], mesh.Nodes[0].IPv6)
	mark := s.mark()
	old, fresh := string(get(os.ReadFile(mesh.Nodes[0].KeyFile))(t)), newKey(t)

	// The first key seals and all open: add the new one, put it first, drop the old one.
	for round, keys := range []string{old + fresh, fresh + old, fresh} {
		for _, n := range mesh.Nodes {
			must(t, os.WriteFile(n.KeyFile, []byte(keys), 0o600))
			must(t, n.Signal(syscall.SIGHUP))
			eventually(t, n.Name+" has reloaded", func() bool { return strings.Count(n.Log(), "reloaded") > round })
			s.await(10)
		}
	}
	s.expect(mark, 0)
	back.expect(0, 0)

	// The old key is now worth nothing.
	first := mesh.Nodes[0]
	must(t, os.WriteFile(first.KeyFile, []byte(old), 0o600))
	must(t, first.Restart(t.Context()))
	eventually(t, "the old key is refused", func() bool { return dropped(t, mesh.Nodes[1], drop.WrongKey) > 0 })
}
