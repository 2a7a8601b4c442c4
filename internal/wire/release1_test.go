package wire_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// The bytes in this file are what the first release sends. Later releases must go on reading them.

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

// The shared values, in bytes.
const (
	aliceHex, bobHex   = " 020000000001 ", " b827eb010203 "
	northHex, southHex = " 1bba6380 03ea80a0 ", " f5de0180 94b62e00 "
	movingHex          = " 05" + northHex + "f9 28 "
	piHex              = " 04 0a4d0005 02 7069 "
)

var pi = wire.Identity{IPv4: netip.MustParseAddr("10.77.0.5"), Name: "pi"}

func TestRelease1LGF(t *testing.T) {
	checkLayout(t, &wire.Advert{Solicit: true, Expiry: 1500 * time.Millisecond, Origin: north, Routes: []wire.Route{
		{Dst: alice, Seq: 7, Placed: true, Offset: geo.Vec{X: -2, Y: 300}, Velocity: moving.Velocity},
		{Dst: bob, Hops: 1, Seq: 8},
		{Dst: wire.ID{2, 5: 3}, Hops: 2, Via: 1, Seq: 9, Placed: true},
	}}, "01 0f"+northHex+"03"+aliceHex+"30 00 07 fffe 012c f9 28"+bobHex+"01 00 08  020000000003 12 01 09 0000 0000")
	checkLayout(t, &wire.Advert{
		Partial: true, Expiry: time.Second, Origin: south, Routes: []wire.Route{{Dst: bob, Hops: wire.Unreachable}},
	}, "02 0a"+southHex+"01"+bobHex+"0f 00 00")
}

func TestRelease1CBF(t *testing.T) {
	const period, refHex = 20 * time.Millisecond, aliceHex + "01020304 "
	ref := wire.Ref{Src: alice, Seq: 0x01020304}
	packet, packetHex := wire.Packet{TTL: 9, Src: alice, Dst: bob, Seq: ref.Seq}, "00 00 09 00"+aliceHex+bobHex+"01020304 00"
	checkLayout(t, &contended{wire.Contend{Call: wire.CallLeft, Period: period, From: south}, packet}, "02 00c8"+southHex+packetHex)
	checkLayout(t, &contended{wire.Contend{Call: wire.CallBack}, packet}, "05"+packetHex)
	checkLayout(t, &wire.RTF{
		Ref: ref, Hops: 5, Stamp: 0x1234, Period: period, Everyone: true, Shuffle: true, Dst: bob, Target: moving,
	}, refHex+"05 1234 00c8 03"+bobHex+movingHex+"00")
	checkLayout(t, &wire.RTF{Ref: ref, Everyone: true, Direct: true, Dst: bob}, refHex+"00 0000 0000 05"+bobHex+"00 00")
	checkLayout(t, &wire.RTF{Ref: ref, Searched: true, Dst: bob}, refHex+"00 0000 0000 08"+bobHex+"00 00")
	checkLayout(t, &wire.CTF{Ref: ref, Hops: 5, Echo: 0x1234, Holder: 0xabcdef, From: moving}, refHex+"05 1234 abcdef"+movingHex)
	checkLayout(t, &wire.Taken{Ref: ref, Hops: 5, Ended: true}, refHex+"05 01")
}

func TestRelease1AnchorsAndHomeRegions(t *testing.T) {
	const aHex, bHex, wayHex = aliceHex + northHex, bobHex + southHex, " 02" + southHex + northHex
	const questHex = "0007" + aHex + bHex + "03" + wayHex
	a, b, way := wire.Contact{ID: alice, At: north}, wire.Contact{ID: bob, At: south}, []geo.Point{south, north}
	quest := wire.Quest{Number: 7, Source: a, Dest: b, Steps: 3, Way: way}

	checkLayout(t, &wire.Explorer{Path: 1, Sent: 2, Received: 3, Hops: 4}, "0001 00000002 00000003 04")
	checkLayout(t, &wire.PathRequest{Quest: quest, TabuIndex: 2, MinDist: 500}, questHex+"02 000001f4")
	checkLayout(t, &wire.PathReply{Number: 7, Anchors: way}, "0007"+wayHex)
	checkLayout(t, &wire.FriendsRequest{Asker: a, Beyond: 500, Anchors: way}, aHex+"000001f4"+wayHex)
	checkLayout(t, &wire.Friends{{Contact: a}, {Contact: b, Anchors: way}}, "02"+aHex+"00"+bHex+wayHex)
	checkLayout(t, &wire.Tour{Quest: quest, From: north, To: south, Closed: way, Hand: wire.RightHand}, questHex+northHex+southHex+"00"+wayHex+"01")
	checkLayout(t, &wire.TourLeg{Source: alice, Number: 7, Town: south, Hand: wire.LeftHand}, aliceHex+"0007"+southHex+"02")
	checkLayout(t, &wire.HomeRecord{Addr: pi.IPv4, Owner: a, Age: 1500 * time.Millisecond}, "04 0a4d0005"+aHex+"000f")
	checkLayout(t, &wire.Lookup{Addr: bob.IPv6(), Asker: a, IPv4: pi.IPv4}, "10 fdb78f3e51c40000ba27ebfffe010203"+aHex+"04 0a4d0005")
}

func TestRelease1TracesAndGateways(t *testing.T) {
	const probeHex = "00000007 01" + aliceHex + "03 33 "
	probe := wire.Probe{Number: 7, Legs: []wire.Leg{{From: alice, Choice: 3, Quality: 0.2}}}
	checkLayout(t, &probe, probeHex)
	checkLayout(t, &wire.ProbeReport{
		Probe: probe, Arrived: true, Dropped: 13, Place: moving, Identity: pi, Beyond: bob, BeyondAt: south,
	}, probeHex+"01 0d"+movingHex+piHex+bobHex+southHex)
	checkLayout(t, &wire.Offer{
		Gateway: bob, Version: 9, Lifetime: time.Minute, Age: time.Second, Hops: 2, Place: moving, Identity: pi,
		Prefixes: []netip.Prefix{netip.MustParsePrefix("192.168.7.0/24"), netip.MustParsePrefix("2001:db8::/32")},
	}, bobHex+"0009 003c 0001 02"+movingHex+piHex+"02  04 c0a80700 18  10 20010db8000000000000000000000000 20")
}

// checkNumbers fails unless the values count up from first.
func checkNumbers[T ~uint8](t *testing.T, first T, values ...T) {
	t.Helper()
	for i, v := range values {
		if want := first + T(i); v != want {
			t.Errorf("%T number %d has become %d", v, uint8(want), uint8(v))
		}
	}
}

func TestRelease1Numbers(t *testing.T) {
	checkNumbers(t, 0, wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF)
	checkNumbers(t, 1, wire.TypeHello, wire.TypeIdentity, wire.TypePacket, wire.TypeHop, wire.TypeAck, wire.TypeFlood,
		wire.TypeFragment, wire.TypeAdvert, wire.TypeContend, wire.TypeRTF, wire.TypeCTF, wire.TypeTaken, wire.TypeLazyHop)
	checkNumbers(t, 0, wire.KindIP, wire.KindMeshIPv6, wire.KindLocation, wire.KindBounce)
	checkNumbers(t, 8, wire.KindRegister, wire.KindHandover, wire.KindLookup)
	checkNumbers(t, 16, wire.KindExplorer, wire.KindReport, wire.KindPathRequest, wire.KindPathReply,
		wire.KindFriendsRequest, wire.KindFriendsReply, wire.KindTour, wire.KindTourAck)
	checkNumbers(t, 32, wire.KindProbe, wire.KindProbeReport)
	checkNumbers(t, 40, wire.KindGatewayCheck, wire.KindGatewayOffer)
	checkNumbers(t, 0, wire.TopicLocate, wire.TopicGateway, wire.TopicHome)
	checkNumbers(t, 16, wire.TopicResponder)
	checkNumbers(t, 0, wire.CallAhead, wire.CallReuleaux, wire.CallLeft, wire.CallRight, wire.CallChosen, wire.CallBack)
	for bit, flag := range []wire.Flags{
		wire.HasTarget, wire.UseTLR, wire.UseRLF, wire.RLFCopy, wire.FollowTrail, wire.Searched, wire.Record, wire.Resent,
	} {
		checkNumbers(t, 1<<bit, flag)
	}

	// Traces carry these.
	checkNumbers(t, 0, status.Local, status.Greedy, status.Anchor, status.Recovery, status.Trail)
	checkNumbers(t, 0, drop.None, drop.Malformed, drop.Version, drop.WrongKey, drop.Forged, drop.Replayed, drop.Unverified,
		drop.WrongMode, drop.Incomplete, drop.Duplicate, drop.HopLimit, drop.NoNeighbor, drop.NoFix, drop.DeadEnd, drop.LeftTLR,
		drop.NotThere, drop.LinkFailed, drop.Unresolved, drop.BufferFull, drop.QueueFull, drop.RateLimited, drop.TableFull,
		drop.NoRoute, drop.Multicast, drop.TooBig, drop.Unsupported, drop.RadioDown, drop.DeliveryError)
}
