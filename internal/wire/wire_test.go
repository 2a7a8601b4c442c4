package wire_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

var (
	alice  = wire.ID{2, 0, 0, 0, 0, 1}
	north  = geo.Point{Lat: 465_200_000, Lon: 65_700_000}
	south  = geo.Point{Lat: -170_000_000, Lon: -1_800_000_000}
	moving = wire.Place{Fix: geo.Fix{Point: north, Velocity: geo.Vec{X: -3.5, Y: 20}}, Known: true}

	equal = cmp.Options{
		cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}),
		cmpopts.IgnoreUnexported(wire.Options{}), cmp.AllowUnexported(contended{}),
	}
)

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestAnUnknownOptionIsPassedOn(t *testing.T) {
	later := unhex(t, "00 00 0000 020000000001 b827eb010203 00000001  00 ff 00  0803 000001  fe01 02 beef  00 cafe")
	var p wire.Packet
	if err := p.Parse(later); err != nil || !cmp.Equal(p.Clone().Append(nil), later) {
		t.Errorf("relayed as %x, with error %v", p.Append(nil), err)
	}
	later[len(later)-8] |= 1
	if err := p.Parse(later); !errors.Is(err, wire.ErrUnsupported) {
		t.Errorf("with an option that must be understood: %v", err)
	}
}

func TestMessagesSkipUnknownTypesAndPadding(t *testing.T) {
	mode, messages := wire.Frame(unhex(t, "03  8002 02 beef  1004 fffe0003  000000")).Open()
	var types []wire.Type
	for typ, _, ok := messages.Next(); ok; typ, _, ok = messages.Next() {
		types = append(types, typ)
	}
	if mode != wire.LGF || !cmp.Equal(types, []wire.Type{256, wire.TypeAck}) || messages.Err() != nil {
		t.Errorf("mode %v, types %v, error %v", mode, types, messages.Err())
	}
}

func TestTheLargestPacketFitsAMessage(t *testing.T) {
	var p wire.Packet
	if err := p.Parse(unhex(t, samplePacket)); err != nil {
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
	f.Add(unhex(f, samplePacket))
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

const samplePacket = `00 2b 1234 020000000001 b827eb010203 01020304  49 fa 05 1bba6380 03ea80a0
	020c 05 1bba6380 03ea80a0 0d 50 00
	0411 01 f5de0180 94b62e00 1bba6380 03ea80a0
	0616 1bba6380 03ea80a0 f5de0180 94b62e00 000001 000002
	0806 abcdef 000003  0a03 000004  0c08 f5de0180 94b62e00
	00 cafe`

func TestAMessageOfAnySizeAndTypeComesBack(t *testing.T) {
	for _, typ := range []wire.Type{wire.TypeHello, 127, 128, 40_000} {
		for _, size := range []int{0, 127, 128, wire.MaxBody} {
			b, start := wire.NewFrame(nil, wire.Auto).Begin()
			_, messages := wire.End(append(b, make([]byte, size)...), start, typ).Open()
			if got, body, ok := messages.Next(); !ok || got != typ || len(body) != size || messages.Len() > 0 {
				t.Errorf("type %d with %d bytes came back as type %d with %d", typ, size, got, len(body))
			}
		}
	}
}
