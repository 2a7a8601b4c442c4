package wire_test

import (
	"maps"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const groupBody = "21 fe 020000000001 00000109  1bba6380 03ea80a0 012c  000001 abcdef  4500"

func TestGroupLayout(t *testing.T) {
	want := wire.Group{
		TTL: 254, Origin: alice, Seq: 265, Circle: wire.Circle{Centre: north, Radius: 300}, Senders: []wire.Tag{1, 0xabcdef}, IP: []byte{0x45, 0},
	}
	var got wire.Group
	if err := got.Parse(unhex(t, groupBody)); err != nil || !cmp.Equal(got, want) || !cmp.Equal(want.Append(nil), unhex(t, groupBody)) {
		t.Errorf("read %+v (%v), wrote %x", got, err, want.Append(nil))
	}
}

func TestADigestNamesWhatWasAddedAndNoMore(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var sent, read wire.Digest
		want := map[uint32]wire.Circle{}
		for _, offset := range rapid.SliceOfDistinct(rapid.Int32Range(-20, 20), rapid.ID).Draw(t, "numbers") {
			var circle wire.Circle
			if offset%5 == 0 {
				circle = wire.Circle{Centre: south, Radius: 9}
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

func FuzzGroup(f *testing.F) {
	f.Add(unhex(f, groupBody))
	f.Add(unhex(f, "00000109 85 1bba6380 03ea80a0 012c  00000007 00"))
	f.Fuzz(func(t *testing.T, body []byte) {
		var first, second wire.Group
		if first.Parse(body) == nil && (second.Parse(first.Append(nil)) != nil || !cmp.Equal(first.Append(nil), second.Append(nil))) {
			t.Errorf("%x is relayed as %x, which is not stable", body, first.Append(nil))
		}
		if digest := new(wire.Digest); digest.Parse(body) == nil && !cmp.Equal(digest.Append(nil), body, equal) {
			t.Errorf("the digest %x comes out as %x", body, digest.Append(nil))
		}
		if pull := new(wire.Pull); pull.Parse(body) == nil && !cmp.Equal(pull.Append(nil), body, equal) {
			t.Errorf("the pull %x comes out as %x", body, pull.Append(nil))
		}
	})
}
