package wire_test

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"terminode/internal/geo"
	"terminode/internal/wire"
)

var (
	alice, bob = wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{0xb8, 0x27, 0xeb, 1, 2, 3}
	north      = geo.Point{Lat: 465_200_000, Lon: 65_700_000}
	south      = geo.Point{Lat: -170_000_000, Lon: -1_800_000_000}
	moving     = wire.Place{Fix: geo.Fix{Point: north, Velocity: geo.Vec{X: -3.5, Y: 20}}, Known: true}

	equal = cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}), cmpopts.IgnoreUnexported(wire.Options{})}
)

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

type message[T any] interface {
	*T
	Append([]byte) []byte
	Parse([]byte) error
}

func checkLayout[T any, M message[T]](t *testing.T, want M, layout string) {
	t.Helper()
	if got := want.Append(nil); !cmp.Equal(got, unhex(t, layout)) {
		t.Errorf("%T is written as %x", want, got)
	}
	got := M(new(T))
	if err := got.Parse(unhex(t, layout)); err != nil {
		t.Errorf("%T: %v", want, err)
	}
	if diff := cmp.Diff(want, got, equal); diff != "" {
		t.Errorf("%T is read wrongly:\n%s", want, diff)
	}
}

const release1Packet = `00 49 fa 05 020000000001 b827eb010203 01020304 1bba6380 03ea80a0
	010b 05 1bba6380 03ea80a0 f9 28
	0211 01 f5de0180 94b62e00 1bba6380 03ea80a0
	0316 1bba6380 03ea80a0 f5de0180 94b62e00 000001 000002
	0406 abcdef 000003  0503 000004  0608 f5de0180 94b62e00
	00 cafe`

// These bytes are what the first release sends. Later releases must go on reading them.
func TestRelease1Layouts(t *testing.T) {
	checkLayout(t, &wire.Packet{
		Flags: wire.HasTarget | wire.RLFCopy | wire.Record, TTL: 250, Hops: 5, Src: alice, Dst: bob, Seq: 0x01020304, Target: north,
		Options: wire.Options{
			Origin: moving, HasOrigin: true, Anchors: []geo.Point{south, north}, NextAnchor: 1,
			Perimeter: wire.Perimeter{Active: true, Entry: north, Previous: south, FirstEdge: [2]wire.Tag{1, 2}},
			Path:      []wire.Tag{0xabcdef, 3}, Dead: []wire.Tag{4}, Track: []geo.Point{south},
		},
		Payload: []byte{0xca, 0xfe},
	}, release1Packet)
	checkLayout(t, &wire.Hello{
		Seq: 7, Solicit: true, Interval: 8 * time.Second, Place: moving, Links: []wire.Link{{Tag: 0xabcdef, Heard: 15, Usable: 3}},
	}, "01 07 50  05 1bba6380 03ea80a0 f9 28  01 abcdef f3")
	checkLayout(t, &wire.Flood{
		TTL: 255, Hops: 2, Origin: alice, Seq: 9, Cost: 40, Insistent: true,
		Region: wire.Region{From: north, To: south, Radius: 500}, Payload: []byte{1},
	}, "00 03 ff 02 020000000001 0009 0028  1bba6380 03ea80a0 f5de0180 94b62e00 01f4  01")
	checkLayout(t, &wire.Request{
		Wanted: wire.Query{Name: "pi"}, IPv4: netip.MustParseAddr("10.77.0.5"),
		Place: wire.Place{Fix: geo.Fix{Point: south}, Known: true, Estimated: true},
	}, "00 02 7069  03 f5de0180 94b62e00  04 0a4d0005")
	checkLayout(t, &wire.Ack{Last: 0xfffe, Run: 3}, "fffe 0003")
	checkLayout(t, &wire.Fragment{Sum: 9, Index: 1, Count: 2, Data: []byte{0xaa}}, "00000009 01 02 aa")

	if got := bob.IPv6().String(); got != "fdb7:8f3e:51c4:0:ba27:ebff:fe01:203" {
		t.Errorf("the address of %v is %s", bob, got)
	}
	if got := bob.Tag(); got != 0xf8b4be {
		t.Errorf("the tag of %v is %#x", bob, got)
	}
}

func TestAnUnknownOptionIsPassedOn(t *testing.T) {
	later := unhex(t, "00 00 ff 00 020000000001 b827eb010203 00000001  0403 000001  7f02 beef  00 cafe")
	var p wire.Packet
	if err := p.Parse(later); err != nil || !cmp.Equal(p.Clone().Append(nil), later) {
		t.Errorf("relayed as %x, with error %v", p.Append(nil), err)
	}
}

func TestMessagesSkipUnknownTypesAndPadding(t *testing.T) {
	mode, messages := wire.Frame(unhex(t, "03  f002 beef  2804 fffe0003  000000")).Open()
	var types []wire.Type
	for typ, _, ok := messages.Next(); ok; typ, _, ok = messages.Next() {
		types = append(types, typ)
	}
	if mode != wire.LGF || !cmp.Equal(types, []wire.Type{30, wire.TypeAck}) || messages.Err() != nil {
		t.Errorf("mode %v, types %v, error %v", mode, types, messages.Err())
	}
}

func TestTheLargestPacketFitsAMessage(t *testing.T) {
	var p wire.Packet
	if err := p.Parse(unhex(t, release1Packet)); err != nil {
		t.Fatal(err)
	}
	p.Anchors, p.Track = make([]geo.Point, wire.MaxAnchors), make([]geo.Point, wire.MaxTrack)
	p.Path, p.Dead = make([]wire.Tag, 2*wire.MaxVisited), make([]wire.Tag, 2*wire.MaxVisited)
	p.Payload = make([]byte, wire.MaxPayload)
	const modeHeader = 12
	if b := p.Append(nil); len(b)+modeHeader > wire.MaxBody || p.Parse(b) != nil {
		t.Errorf("%d bytes, which parse with error %v", len(b), p.Parse(b))
	}
}

func TestNamesComeOutPrintable(t *testing.T) {
	r := wire.NewReader(wire.AppendName(nil, "é\x1b[2J\n\u202e\xff<b>"))
	if got := r.Name(); got != "é?[2J???<b>" {
		t.Errorf("got %q", got)
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(unhex(f, release1Packet))
	f.Fuzz(func(t *testing.T, body []byte) {
		var first, second wire.Packet
		if first.Parse(body) != nil {
			return
		}
		again := first.Append(nil)
		if err := second.Parse(again); err != nil || len(again) > wire.MaxBody || !cmp.Equal(second.Append(nil), again) {
			t.Errorf("%x is relayed as %x, which is not stable: %v", body, again, err)
		}
	})
}
