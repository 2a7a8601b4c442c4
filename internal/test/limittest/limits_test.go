// Package limittest checks the limits in docs/limits.md, and measures how cost grows below them.
package limittest

import (
	"slices"
	"testing"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

func TestNeighboursBeyondTheLimitAreRefusedAndCounted(t *testing.T) {
	for mode, limit := range map[wire.Mode]int{wire.Auto: 1024, wire.Terminode: 255, wire.GPSR: 255, wire.LGF: 255} {
		r := newRig(t, mode, limit)
		r.neighbors += 10
		r.second()
		if kept := len(r.Snapshot(r.now).Neighbors); kept != limit || r.drops(drop.TableFull) != 10 {
			t.Errorf("%v: %d neighbours, and %d refused", mode, kept, r.drops(drop.TableFull))
		}
	}
}

func TestTheDestinationUsedLongestAgoMakesRoomAndIsCounted(t *testing.T) {
	r := newRig(t, wire.Auto, 2)
	for i := range 4096 + 10 {
		r.hearLocation(i)
	}
	routes := r.Snapshot(r.now).Routes
	if len(routes) != 4096 || routes[0].ID != distantID(10) || r.drops(drop.TableFull) < 10 {
		t.Errorf("%d destinations, from %v on, and %d counted", len(routes), routes[0].ID, r.drops(drop.TableFull))
	}
}

// The numbers are those of docs/limits.md.
func TestLoadBeyondALimitIsRefusedAndCounted(t *testing.T) {
	for _, c := range []struct {
		what   string
		limit  int
		reason drop.Reason
		offer  func(r *rig, i int)
	}{
		{"packets waiting for one location", 128, drop.BufferFull, func(r *rig, _ int) { r.Send(r.now, datagramTo(0, 0)) }},
		{"packets waiting for any location", 1024, drop.BufferFull, func(r *rig, i int) { r.Send(r.now, datagramTo(i%16, 0)) }},
		{"searches for strangers", 256, drop.RateLimited, func(r *rig, i int) { r.Send(r.now, datagramTo(i, 0)) }},
		{"unconfirmed data", 960, drop.QueueFull, func(r *rig, _ int) {
			r.hearLocation(0)
			r.Send(r.now, datagramTo(0, 0))
		}},
		{"floods repeated", 256, drop.RateLimited, func(r *rig, i int) { r.hearFlood(i, 999, wire.MaxTTL, nil) }},
		{"location replies", 256, drop.RateLimited, (*rig).hearSearch},
		{"gateways", 32, drop.TableFull, func(r *rig, i int) { r.hearOffer(i, 1) }},
		{"prefixes in an offer", 16, drop.Malformed, func(r *rig, i int) { r.hearOffer(0, i+1) }},
		{"anchors in a packet", 16, drop.Malformed, func(r *rig, i int) { r.relay(slices.Repeat([]geo.Point{farAway.Point}, i+1)) }},
	} {
		t.Run(c.what, func(t *testing.T) { checkLimit(t, newRig(t, wire.Auto, 2), c.limit, c.reason, c.offer) })
	}
}

func TestWorkForOthersIsRationed(t *testing.T) {
	routing := node.Routing{Forwarding: wire.Terminode, Location: node.HomeRegions}
	routing.HomeArea = geo.Area{SouthWest: meshtest.Lausanne, NorthEast: rigPlane.Point(geo.Vec{X: 5000, Y: 5000})}
	lookup := wire.Lookup{Addr: rigID.IPv6(), Asker: wire.Contact{ID: distantID(0), At: farAway.Point}}
	for _, c := range []struct {
		what    string
		limit   int
		kind    wire.Kind
		payload []byte
	}{
		{"explorers", 128, wire.KindExplorer, new(wire.Explorer).Append(nil)},
		{"home lookups", 256, wire.KindLookup, lookup.Append(nil)},
		{"gateway checks", 256, wire.KindGatewayCheck, wire.Identity{}.Append(nil)},
		{"trace reports", 64, wire.KindProbe, new(wire.Probe).Append(nil)},
	} {
		t.Run(c.what, func(t *testing.T) {
			checkLimit(t, newRigWith(t, routing, 2), c.limit, drop.RateLimited, func(r *rig, _ int) { r.hearRequest(c.kind, c.payload) })
		})
	}
}

func TestPacketsWaitingToContendAreLimited(t *testing.T) {
	const waiting, contending = 256, 32
	r := newRig(t, wire.CBF, 1)
	r.hearSearch(0)
	checkLimit(t, r, waiting+contending, drop.QueueFull, func(r *rig, _ int) { r.Send(r.now, datagramTo(0, 0)) })
}

// checkLimit makes more offers than the limit allows, and wants those past it refused, and no others.
func checkLimit(t *testing.T, r *rig, limit int, reason drop.Reason, offer func(r *rig, i int)) {
	t.Helper()
	for i := range limit + 10 {
		offer(r, i)
		if got, want := r.drops(reason), max(0, i+1-limit); got != want {
			t.Fatalf("%d %v after %d, want %d", got, reason, i+1, want)
		}
	}
}
