package router_test

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/core/router"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// A neighbour of the first release speaks to a node in whole frames. They hold
// what package wire has no type for: the hop, the compressed IPv6 packet and the bounce.
func TestRelease1Frames(t *testing.T) {
	const (
		us, them  = " 020000000001 ", " 020000000002 "
		openAuto  = "10 00 "
		place     = " 01 1bba6380 03ea80a0 "
		identity  = " 04 0a4d0002 02 7069 "
		header    = " 60000000 0002 11 40 "
		addresses = " fdb78f3e51c40000000000fffe000002 fdb78f3e51c40000000000fffe000001 "
	)
	unhex := func(text string) []byte {
		b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		return b
	}
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(1), func(_ int, cfg *router.Config) { cfg.Keys = nil })
	n := m.Nodes[0]
	var sent [][]byte
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) { sent = append(sent, f.Bytes) }
	exchange := func(to wire.ID, frame, answer string) {
		t.Helper()
		sent = nil
		n.Hear(wire.ID(unhex(them)), meshtest.Frame{To: to, Bytes: unhex(openAuto + frame)})
		answered := func() bool {
			return slices.ContainsFunc(sent, func(f []byte) bool { return bytes.Contains(f, unhex(answer)) })
		}
		if !m.RunUntil(time.Second, answered) {
			t.Errorf("%s is not answered with %s, but with %x", frame, answer, sent)
		}
	}

	ourTag := hex.EncodeToString(wire.AppendTag(nil, n.ID.Tag()))
	exchange(wire.Broadcast, "0811 01 00 32"+place+"01"+ourTag+"ff  1008"+identity, "1008 04 0a4d0001 02 6e30")

	exchange(n.ID, "202c 0002  01 00 ff 01"+them+us+"00000001 0109"+place+"00"+header+"cafe", "2804 0002 0001")
	if want := unhex(header + addresses + "cafe"); n.Copies(want) != 1 {
		t.Errorf("delivered %x, want %x", n.Packets, want)
	}

	// After a bounce the source asks where the destination is, and sends again on the reply.
	exchange(n.ID, "202c 0001  03 10 ff 01"+them+us+"00000002 00  01 0a0b0c0d"+them+header+"beef", "10 fdb78f3e51c40000000000fffe000002")
	exchange(n.ID, "202a 0003  02 00 ff 01"+them+us+"00000003 0109"+place+"00"+identity, us+them+"0a0b0c0d")
}
