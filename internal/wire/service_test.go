package wire_test

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// largestServicePayloads returns a report and an offer with every field at its limit.
func largestServicePayloads() (wire.ProbeReport, wire.Offer) {
	id := wire.ID{2, 0, 0, 0, 0, 1}
	place := wire.Place{Known: true, Fix: geo.Fix{Point: geo.Point{Lat: -1, Lon: 2}, Velocity: geo.Vec{X: 3}}}
	identity := wire.Identity{IPv4: netip.MustParseAddr("10.77.0.1"), Name: strings.Repeat("n", wire.MaxName)}
	probe := wire.Probe{Number: 7, Legs: slices.Repeat([]wire.Leg{{From: id, Choice: 1, Quality: 0.2}}, wire.MaxLegs)}
	return wire.ProbeReport{Probe: probe, Arrived: true, Dropped: 3, Place: place, Identity: identity, Beyond: id, BeyondAt: place.Point,
			Onward: wire.Onward{Next: id, Medium: 1, Rate: 60, Air: 12}},
		wire.Offer{
			Gateway: id, Version: 9, Lifetime: time.Minute, Age: time.Second, Hops: 2, Place: place, Identity: identity,
			Prefixes: slices.Repeat([]netip.Prefix{netip.MustParsePrefix("2001:db8::/32")}, wire.MaxPrefixes),
		}
}

func TestLargestServicePayloadsFitAndComeBack(t *testing.T) {
	report, offer := largestServicePayloads()
	var gotReport wire.ProbeReport
	if b := report.Append(nil); len(b) > wire.MaxPayload || gotReport.Parse(b) != nil || !reflect.DeepEqual(gotReport, report) {
		t.Errorf("a report of %d bytes came back as %+v", len(b), gotReport)
	}
	var gotOffer wire.Offer
	if b := offer.Append(nil); len(b) > wire.MaxFloodPayload || gotOffer.Parse(b) != nil || !reflect.DeepEqual(gotOffer, offer) {
		t.Errorf("an offer of %d bytes came back as %+v", len(b), gotOffer)
	}
}

func FuzzServicePayloads(f *testing.F) {
	report, offer := largestServicePayloads()
	report.Legs, offer.Prefixes = report.Legs[:2], offer.Prefixes[:2]
	f.Add(report.Probe.Append(nil))
	f.Add(report.Append(nil))
	f.Add(offer.Append(nil))
	f.Add(new(largestRequest()).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		survive(t, data, new(wire.Probe), new(wire.ProbeReport), new(wire.Offer), new(wire.Request), new(bareChallenge))
	})
}

// A bareChallenge leaves out the frame that it rides on.
type bareChallenge struct{ wire.BulkChallenge }

func (c *bareChallenge) Parse(text []byte) error {
	_, err := c.BulkChallenge.Parse(text)
	return err
}

func largestRequest() wire.Request {
	ipv4 := netip.MustParseAddr("10.77.0.1")
	return wire.Request{Place: moving, IPv4: ipv4, Public: true, Wanted: []wire.Query{
		{Addr: alice.IPv6()}, {Addr: ipv4}, {Name: strings.Repeat("n", wire.MaxName)}, {Circle: wire.Around(north, 300)},
	}}
}

func TestARequestWithEveryKindOfQueryComesBack(t *testing.T) {
	want, got := largestRequest(), wire.Request{}
	if b := want.Append(nil); len(b) > wire.MaxFloodPayload || got.Parse(b) != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("a request of %d bytes came back as %+v", len(b), got)
	}
}
