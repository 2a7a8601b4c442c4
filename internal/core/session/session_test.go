package session_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/core/node"
	"terminode/internal/core/session"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

var alice, bob = wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{2, 0, 0, 0, 0, 2}

func newEnds(id wire.ID) (*node.Node, *session.Ends) {
	n, _ := node.New(1, node.Config{ID: id}, rand.New(rand.NewPCG(1, 1)), nil)
	return n, session.New(n)
}

func TestAnyPacketArrivesAsItWasSent(t *testing.T) {
	t.Parallel()
	pairs := [][2]netip.Addr{
		{alice.IPv6(), bob.IPv6()},
		{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")},
		{netip.MustParseAddr("10.77.0.1"), netip.MustParseAddr("10.77.0.2")},
		{netip.MustParseAddr("10.160.0.34"), netip.MustParseAddr("192.0.2.7")},
	}
	property.Check(t, func(t *rapid.T) {
		pair := rapid.SampledFrom(pairs).Draw(t, "addresses")
		packet := meshtest.Datagram(pair[0], pair[1], 1, rapid.IntRange(0, wire.MTU).Draw(t, "size"))
		for range rapid.IntRange(0, 3).Draw(t, "changes") {
			packet[rapid.IntRange(1, min(len(packet), 60)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		}
		source, sender := newEnds(alice)
		_, receiver := newEnds(bob)
		var sent, got wire.Packet
		sender.Wrap(&sent, packet, rapid.SampledFrom([]wire.ID{bob, {}}).Draw(t, "known"))
		source.Stamp(&sent)
		if refused, ok := sender.Unwrap(&sent); !ok || !bytes.Equal(refused, packet) {
			t.Fatalf("the source would quote %x of %x", refused, packet)
		}
		sent.Dst = bob // once it is located
		if err := got.Parse(sent.Append(nil)); err != nil {
			t.Fatal(err)
		}
		if restored, ok := receiver.Unwrap(&got); !ok || !bytes.Equal(restored, packet) {
			t.Fatalf("%x arrives as %x", packet, restored)
		}
	})
}

func TestOnlyLargePacketsInQuickSuccessionAreAStream(t *testing.T) {
	t.Parallel()
	property.Check(t, func(t *rapid.T) {
		size, gap := rapid.IntRange(50, wire.MTU).Draw(t, "size"), time.Duration(rapid.IntRange(0, 400).Draw(t, "gap"))*time.Millisecond
		source, sender := newEnds(alice)
		destination, receiver := newEnds(bob)
		var p wire.Packet
		for range 10 {
			source.Set(source.Now().Add(gap))
			sender.Wrap(&p, meshtest.Datagram(alice.IPv6(), bob.IPv6(), 1, size), bob)
			source.Stamp(&p)
			receiver.Unwrap(&p)
		}
		want := size >= 400 && gap <= 150*time.Millisecond
		if answer := receiver.Traits(alice, 60) == wire.Answer; p.Is(wire.Stream) != want || answer != want {
			t.Fatalf("a stream: %t, answered as one: %t, want %t", p.Is(wire.Stream), answer, want)
		}
		source.Set(source.Now().Add(time.Second))
		destination.Set(destination.Now().Add(time.Second))
		if traits := sender.Traits(bob, size) | receiver.Traits(alice, 60); traits != 0 {
			t.Fatalf("after a pause the traits are %b", traits)
		}
	})
}
