package wire_test

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

func largestTeamPayloads() (wire.TeamCall, wire.Sightings) {
	place := wire.Place{Known: true, Fix: geo.Fix{Point: geo.Point{Lat: -1, Lon: 2}, Velocity: geo.Vec{X: 3}}}
	profile := &wire.Profile{
		Identity: wire.Identity{IPv4: netip.MustParseAddr("10.77.0.1"), Name: strings.Repeat("n", wire.MaxName)},
		Links:    slices.Repeat([]wire.TeamLink{{Tag: 5, Quality: 9, Medium: 2, Rate: 70, Measured: true}}, wire.MaxSightingLinks),
	}
	return wire.TeamCall{Session: 7, Interval: time.Minute, Tolerance: 90, Depth: 3, Place: place, Asked: make([]wire.Tag, wire.MaxAsked)},
		wire.Sightings{
			{ID: wire.ID{2, 1}, Age: time.Second, Hops: 2, Receiver: wire.FixLost, Fix: place.Fix, FixAge: 48 * time.Hour, Profile: profile},
			{ID: wire.ID{2, 2}, Receiver: wire.FixWithheld},
		}
}

func TestLargestTeamPayloadsFitAndComeBack(t *testing.T) {
	call, sightings := largestTeamPayloads()
	var gotCall wire.TeamCall
	if b := call.Append(nil); len(b) > wire.MaxFloodPayload || gotCall.Parse(b) != nil || !reflect.DeepEqual(gotCall, call) {
		t.Errorf("a call of %d bytes came back as %+v", len(b), gotCall)
	}
	var got wire.Sightings
	if got.Parse(sightings.Append(nil)) != nil || !reflect.DeepEqual(got, sightings) {
		t.Errorf("the sightings came back as %+v", got)
	}
}

func FuzzTeamPayloads(f *testing.F) {
	call, sightings := largestTeamPayloads()
	f.Add(call.Append(nil))
	f.Add(sightings.Append(nil))
	f.Add((&wire.Records{List: []wire.Record{{Owner: wire.ID{2}, Body: []byte{1}}}, Sums: []uint32{1}}).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		survive(t, data, new(wire.TeamCall), new(wire.Sightings), new(wire.Records), new(wire.Claim))
	})
}

type parsed interface {
	Parse([]byte) error
	Append([]byte) []byte
}

// survive checks that what parses is written in a form that reads back the same.
func survive(t *testing.T, data []byte, payloads ...parsed) {
	t.Helper()
	for _, payload := range payloads {
		if payload.Parse(data) != nil {
			continue
		}
		once := payload.Append(nil)
		if err := payload.Parse(once); err != nil || !bytes.Equal(payload.Append(nil), once) {
			t.Errorf("%T does not survive a round trip: %v", payload, err)
		}
	}
}

func TestNamesBecomeLabelsAndNamesakesDiffer(t *testing.T) {
	a, b, c := wire.ID{2, 0, 0, 1, 0xab, 0xcd}, wire.ID{2, 0, 0, 2, 0xab, 0xcd}, wire.ID{2, 0, 0, 1, 0, 1}
	for got, want := range map[string]string{
		wire.Label("Base Camp #2"):                          "base-camp-2",
		wire.Label("<b>a.b</b>"):                            "b-a-b-b",
		wire.Distinct("pi", a, []wire.ID{a, c}):             "pi-abcd",
		wire.Distinct("pi", b, []wire.ID{a, b, c}):          "pi-02abcd",
		wire.Distinct(strings.Repeat("é", 31), c, nil)[54:]: "éé-0001",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
