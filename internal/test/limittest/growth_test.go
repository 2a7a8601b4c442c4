package limittest

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/core/router"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// A load brings a router to some size, and returns it with the work to time.
type load func(tb testing.TB, size int) (r *rig, work func())

// BenchmarkGrowth runs each load at its usual size and at ten times that, for docs/design/performance.md.
func BenchmarkGrowth(b *testing.B) {
	for _, c := range []struct {
		name  string
		usual int
		load  load
	}{
		{"neighbours-relay", 20, relayAmongNeighbors},
		{"neighbours-hellos", 20, hearNeighbors},
		{"destinations", 100, talkToDestinations},
		{"waiting", 90, waitForLocations},
		{"anchors", 1, relayByAnchors},
		{"prefixes-send", 48, sendToPrefixes},
		{"prefixes-change", 48, changePrefixes},
		{"prefixes-status", 48, listPrefixes},
	} {
		for _, size := range []int{c.usual, 10 * c.usual} {
			b.Run(fmt.Sprintf("%s/%d", c.name, size), func(b *testing.B) {
				before := liveHeap()
				r, work := c.load(b, size)
				held := liveHeap() - before
				measure(b, work, held)
				if drops := r.Counters().Drops; slices.Max(drops[:]) > 0 {
					b.Fatalf("a load below the limits was dropped: %v", drops)
				}
			})
		}
	}
}

// BenchmarkGrowthOfMaps reads a file with a row of round towns and the roads between them.
func BenchmarkGrowthOfMaps(b *testing.B) {
	const (
		town = `{"type": "Feature", "properties": {"radius": 300}, "geometry": {"type": "Point", "coordinates": [%g, 46]}}`
		road = `{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[%g, 46], [%g, 46]]}}`
		gap  = 0.02 // degrees
	)
	for _, towns := range []int{10, 100} {
		b.Run(fmt.Sprint(towns), func(b *testing.B) {
			text := fmt.Appendf(nil, town, 0.0)
			for i := 1.0; i < float64(towns); i++ {
				text = fmt.Appendf(text, town+road, gap*i, gap*(i-1), gap*i)
			}
			var m *townmap.Map
			read := func() {
				var err error
				if m, err = townmap.Parse(text); err != nil {
					b.Fatal(err)
				}
			}
			read() // fills the decoder's caches
			m = nil
			before := liveHeap()
			read()
			measure(b, read, liveHeap()-before)
			runtime.KeepAlive(m)
		})
	}
}

// measure reports processor time too, which other work on the machine disturbs less.
func measure(b *testing.B, work func(), held float64) {
	start := processorTime()
	for b.Loop() {
		work()
	}
	b.ReportMetric((processorTime()-start)/float64(b.N)/1000, "cpu-µs/op")
	b.ReportMetric(held/1024, "KiB-held")
}

func processorTime() float64 {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // every kernel that Go runs on has it
	return float64(t.Nano())
}

func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only ages what pools hold
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// relayAmongNeighbors relays one packet.
func relayAmongNeighbors(tb testing.TB, neighbors int) (*rig, func()) {
	r := newRig(tb, wire.Auto, neighbors)
	return r, func() {
		r.relay(nil)
		r.run(0)
	}
}

// hearNeighbors takes a HELLO from each neighbour, which lists all the others.
func hearNeighbors(tb testing.TB, neighbors int) (*rig, func()) {
	r := newRig(tb, wire.Auto, neighbors)
	return r, r.second
}

// talkToDestinations hears from each destination and sends it a packet.
func talkToDestinations(tb testing.TB, destinations int) (*rig, func()) {
	r := newRig(tb, wire.Auto, 2)
	packets := make([][]byte, destinations)
	for i := range packets {
		packets[i] = datagramTo(i, 0)
	}
	work := func() {
		for i, packet := range packets {
			r.hearLocation(i)
			r.Send(r.now, packet)
			r.run(0)
		}
		r.second()
	}
	work()
	return r, work
}

// waitForLocations lets full-size packets wait for ten nodes, and sends them when those answer.
func waitForLocations(tb testing.TB, packets int) (*rig, func()) {
	const destinations = 10
	r, first := newRig(tb, wire.Auto, 2), 0
	wait := func() {
		for i := range destinations {
			packet := datagramTo(first+i, router.MTU)
			for range packets / destinations {
				r.Send(r.now, packet)
			}
		}
	}
	wait()
	return r, func() {
		before := r.carried
		for i := range destinations {
			r.hearLocation(first + i)
		}
		if r.second(); r.carried-before != packets {
			tb.Fatalf("%d of %d packets left", r.carried-before, packets)
		}
		first = (first + destinations) % 4000 // long forgotten when their turn comes again
		wait()
	}
}

// relayByAnchors relays one packet.
func relayByAnchors(tb testing.TB, anchors int) (*rig, func()) {
	r, path := newRig(tb, wire.Auto, 20), slices.Repeat([]geo.Point{farAway.Point}, anchors)
	return r, func() {
		r.relay(path)
		r.run(0)
	}
}

func amongGateways(tb testing.TB, prefixes int) *rig {
	r := newRig(tb, wire.Auto, 2)
	for gateway := range prefixes / wire.MaxPrefixes {
		r.hearOffer(gateway, wire.MaxPrefixes)
	}
	r.run(time.Millisecond)
	return r
}

// sendToPrefixes sends one packet to the network that is looked at last.
func sendToPrefixes(tb testing.TB, prefixes int) (*rig, func()) {
	r := amongGateways(tb, prefixes)
	last := network(prefixes/wire.MaxPrefixes-1, wire.MaxPrefixes-1)
	packet := meshtest.Datagram(netip.MustParseAddr("10.77.0.1"), last.Addr().Next(), 0, 0)
	return r, func() {
		r.Send(r.now, packet)
		r.run(0)
	}
}

// changePrefixes has a gateway withdraw a network and offer it again.
func changePrefixes(tb testing.TB, prefixes int) (*rig, func()) {
	r := amongGateways(tb, prefixes)
	return r, func() {
		r.hearOffer(0, wire.MaxPrefixes-1)
		r.hearOffer(0, wire.MaxPrefixes)
	}
}

// listPrefixes takes the snapshot behind a status or a scrape.
func listPrefixes(tb testing.TB, prefixes int) (*rig, func()) {
	r := amongGateways(tb, prefixes)
	return r, func() { r.Snapshot(r.now) }
}
