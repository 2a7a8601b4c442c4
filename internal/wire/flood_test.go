package wire_test

import (
	"maps"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const floodBody = "00 51 14 fe 01 020000000001 00000109 20  1bba6380 03ea80a0 012c  000001 abcdef  4500"

func TestFloodLayout(t *testing.T) {
	want := wire.Flood{
		Priority: wire.Voice, Repair: true, TTL: 254, Hops: 1, Origin: alice, Number: 265, Cost: 32,
		Region: wire.Around(north, 300), Senders: []wire.Tag{1, 0xabcdef}, Payload: []byte{0x45, 0},
	}
	var got wire.Flood
	if err := got.Parse(unhex(t, floodBody)); err != nil || !cmp.Equal(got, want) || !cmp.Equal(want.Append(nil), unhex(t, floodBody)) {
		t.Errorf("read %+v (%v), wrote %x", got, err, want.Append(nil))
	}
}

func TestADigestNamesWhatWasAddedAndNoMore(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var sent, read wire.Digest
		want := map[uint32]wire.Region{}
		for _, offset := range rapid.SliceOfDistinct(rapid.Int32Range(-20, 20), rapid.ID).Draw(t, "numbers") {
			var circle wire.Region
			if offset%5 == 0 {
				circle = wire.Around(south, 9)
			}
			if sent.Add(uint32(offset), circle, 6) { // round zero, where numbers wrap
				want[uint32(offset)] = circle
			}
		}
		if err := read.Parse(sent.Append(nil)); err != nil || len(read) > 6 || !maps.Equal(maps.Collect(read.All), want) {
			t.Fatalf("%v names %v (%v), want %v", read, maps.Collect(read.All), err, want)
		}
	})
}

func FuzzFlood(f *testing.F) {
	f.Add(unhex(f, floodBody))
	f.Add(unhex(f, "00000109 85 01 1bba6380 03ea80a0 012c  00000007 00"))
	f.Fuzz(func(t *testing.T, body []byte) {
		survive(t, body, new(wire.Flood), new(wire.Digest), new(wire.Pull), new(wire.ListenerQuery))
	})
}
