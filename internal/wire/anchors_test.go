package wire

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/geo"
)

type anchorPayload interface {
	Append([]byte) []byte
	Parse([]byte) error
}

func anchorPayloads() []anchorPayload {
	p, q := geo.Point{Lat: 465_200_000, Lon: 65_700_000}, geo.Point{Lat: -1, Lon: -1_800_000_000}
	a, b := Contact{ID{2, 5: 1}, p}, Contact{ID{2, 5: 2}, q}
	longest := slices.Repeat([]geo.Point{p}, MaxAnchors)
	quest := Quest{7, a, b, 3, slices.Repeat([]geo.Point{q}, MaxWay)}
	return []anchorPayload{
		&Explorer{1, 2, 3, 4},
		&PathRequest{quest, 2, 1234},
		&PathReply{7, longest},
		&FriendsRequest{a, 500, longest},
		&Friends{{a, nil}, {b, longest}},
		&TourLeg{a.ID, 7, q, LeftHand},
		&Tour{quest, p, q, []geo.Point{p, q}, longest[:2*MaxClosed], RightHand},
		&HomeRecord{a.ID.IPv6(), a, 1500 * time.Millisecond},
		&Lookup{b.ID.IPv6(), a, netip.MustParseAddr("10.77.0.1")},
	}
}

func emptyLike(m anchorPayload) anchorPayload {
	return reflect.New(reflect.TypeOf(m).Elem()).Interface().(anchorPayload)
}

func TestAnchorAndHomePayloads(t *testing.T) {
	for _, want := range anchorPayloads() {
		b, got := want.Append(nil), emptyLike(want)
		if err := got.Parse(append(b, "a later field"...)); err != nil || !reflect.DeepEqual(got, want) || len(b) > MaxPayload {
			t.Errorf("%T in %d bytes: got %v, %v", want, len(b), got, err)
		}
		for size := range b {
			if got.Parse(b[:size]) == nil {
				t.Errorf("%T parses when cut to %d of %d bytes", want, size, len(b))
			}
		}
	}
}

func TestAFullListOfFriendsFitsAPacket(t *testing.T) {
	all := slices.Repeat(Friends{{Contact{ID: ID{2}}, make([]geo.Point, MaxAnchors)}}, 1+MaxFriends)
	var got Friends
	if b := all.Append(nil); len(b) > MaxPayload || got.Parse(b) != nil || len(got) != 10 {
		t.Errorf("%d friends in %d bytes", len(got), len(b))
	}
}

func FuzzAnchorAndHomePayloads(f *testing.F) {
	kinds := anchorPayloads()
	for i, m := range kinds {
		f.Add(uint8(i), m.Append(nil))
	}
	f.Fuzz(func(t *testing.T, kind uint8, payload []byte) {
		m := emptyLike(kinds[int(kind)%len(kinds)])
		if len(payload) <= MaxPayload && m.Parse(payload) == nil && !bytes.HasPrefix(payload, m.Append(nil)) {
			t.Errorf("%x became %T %x", payload, m, m.Append(nil))
		}
	})
}
