package wire_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

type codec interface {
	Append([]byte) []byte
	Parse([]byte) error
}

// contended is a Contend with its packet.
type contended struct {
	header wire.Contend
	packet wire.Packet
}

func (c *contended) Append(b []byte) []byte  { return c.header.Append(b, &c.packet) }
func (c *contended) Parse(body []byte) error { return c.header.Parse(body, &c.packet) }

func blankModeMessages() []codec {
	return []codec{new(wire.RTF), new(wire.CTF), new(wire.Taken), new(wire.Advert)}
}

func sampleModeMessages() []codec {
	ref := wire.Ref{Src: wire.ID{2, 0, 0, 0, 0, 1}, Seq: 0xfffffffe}
	place := wire.Place{Fix: geo.Fix{Point: geo.Point{Lat: -335_000_000, Lon: 1_799_999_999}}, Known: true}
	advert := &wire.Advert{Solicit: true, Expiry: 15 * time.Second, Origin: place.Point}
	for i := range uint8(wire.MaxAdvertised) {
		advert.Routes = append(advert.Routes, wire.Route{
			Dst: wire.ID{2, 0, 0, 0, 1, i}, Hops: min(i, 2), Via: i / 2, Seq: 255 - i,
			Placed: true, Offset: geo.Vec{X: -32000, Y: float64(i)}, Velocity: geo.Vec{X: 1.5, Y: -60},
		})
	}
	return []codec{
		&wire.RTF{Ref: ref, Hops: 7, Stamp: 65535, Period: 45 * time.Millisecond, Everyone: true, Direct: true, Dst: wire.Broadcast, Target: place},
		&wire.CTF{Ref: ref, Hops: 7, Echo: 3, Holder: 0xabcdef, From: place},
		&wire.Taken{Ref: ref, Hops: 7, Ended: true},
		advert,
	}
}

func TestModeMessagesFitAndComeBack(t *testing.T) {
	for i, want := range sampleModeMessages() {
		body, got := want.Append(nil), blankModeMessages()[i]
		if len(body) > wire.MaxBody {
			t.Errorf("%T has %d bytes", want, len(body))
		}
		if err := got.Parse(append(body, "a later field"...)); err != nil {
			t.Errorf("%T: %v", want, err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%T changed:\n%s", want, diff)
		}
		if got.Parse(body[:len(body)-1]) == nil {
			t.Errorf("%T parses without its last byte", want)
		}
	}
}

func TestARouteTooFarForItsOffsetHasNoPosition(t *testing.T) {
	a := wire.Advert{Routes: []wire.Route{{Dst: wire.ID{2}, Placed: true, Offset: geo.Vec{X: 40_000}}}}
	if err := a.Parse(a.Append(nil)); err != nil || a.Routes[0].Placed {
		t.Errorf("got %+v, %v", a.Routes, err)
	}
}

func FuzzModeMessages(f *testing.F) {
	for _, m := range sampleModeMessages() {
		f.Add(m.Append(nil))
	}
	f.Add(wire.Contend{Call: wire.CallLeft, Period: time.Second}.Append(nil, &wire.Packet{Src: wire.ID{2}, Payload: []byte("x")}))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, m := range append(blankModeMessages(), new(contended)) {
			if m.Parse(body) != nil {
				continue
			}
			once := m.Append(nil)
			if err := m.Parse(once); err != nil || !bytes.Equal(once, m.Append(nil)) {
				t.Fatalf("%T does not survive being sent on: %v", m, err)
			}
		}
	})
}
