package router_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// A bench is a set of routers on a medium that allocates nothing.
type bench struct {
	now       clock.Time
	stations  []*station
	frames    []airFrame // slots are reused
	pending   int
	delivered int
}

type airFrame struct {
	from  *station
	to    wire.ID
	bytes []byte
}

type station struct {
	*router.Router
	bench *bench
	id    wire.ID
	at    geo.Vec
}

func (s *station) Deliver([]byte)    { s.bench.delivered++ }
func (s *station) Notify(node.Event) {}

func (s *station) Ready(int) bool { return true }

func (s *station) Transmit(out *link.Outbound) {
	b := s.bench
	if b.pending == len(b.frames) {
		b.frames = append(b.frames, airFrame{bytes: make([]byte, 0, 1500)})
	}
	f := &b.frames[b.pending]
	f.from, f.to, f.bytes = s, wire.ID(out.To), append(f.bytes[:0], out.Bytes...)
	b.pending++
}

func newBench(tb testing.TB, mode wire.Mode, at []geo.Vec) *bench {
	b := &bench{}
	for i, v := range at {
		s := &station{bench: b, id: wire.ID{2, 0, 0, 0, byte(i >> 8), byte(i)}, at: v}
		cfg := router.Config{Keys: []seal.Key{{1}}, Interfaces: link.OneRadio(s.id, 1500), Entropy: rand.NewChaCha8([32]byte{byte(i), byte(i >> 8)})}
		cfg.ID, cfg.Forwarding = s.id, mode
		var err error
		if s.Router, err = router.New(0, cfg, s); err != nil {
			tb.Fatal(err)
		}
		s.SetFix(0, geo.Fix{Point: geo.NewPlane(meshtest.Lausanne).Point(v)})
		b.stations = append(b.stations, s)
	}
	for range 500 {
		b.step(10 * time.Millisecond)
	}
	return b
}

// step advances the time, and lets every frame arrive at once.
func (b *bench) step(d time.Duration) {
	b.now = b.now.Add(d)
	for b.tick(); b.pending > 0; b.tick() {
		b.carry()
	}
}

func (b *bench) tick() {
	for _, s := range b.stations {
		if s.Deadline() <= b.now {
			s.Tick(b.now)
		}
	}
}

func (b *bench) carry() {
	for i := 0; i < b.pending; i++ { //nolint:intrange // arrivals add frames
		f := b.frames[i]
		for _, s := range b.stations {
			if (f.to == s.id || f.to == wire.Broadcast && s != f.from) && s.at.Distance(f.from.at) < node.DefaultRange {
				s.Receive(b.now, &link.Inbound{From: wire.Addr(f.from.id), To: wire.Addr(f.to), Bytes: f.bytes})
			}
		}
	}
	b.pending = 0
}

// stream returns a function that carries one packet from the first station to the last.
func (b *bench) stream() func() {
	addr := func(s *station) netip.Addr { return s.id.IPv6() }
	from := b.stations[0]
	packet := meshtest.Datagram(addr(from), addr(b.stations[len(b.stations)-1]), 1, router.MTU)
	send := func() {
		from.Send(b.now, packet)
		b.step(time.Millisecond)
	}
	for range 1000 {
		send()
	}
	return send
}

func TestRelayingAllocatesNothing(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR} {
		b := newBench(t, mode, meshtest.Chain(6))
		send := b.stream()
		before := b.delivered
		if allocs := testing.AllocsPerRun(1000, send); allocs != 0 || b.delivered-before < 1000 {
			t.Errorf("%v: %v allocations a packet over five hops, and %d of 1000 delivered", mode, allocs, b.delivered-before)
		}
	}
}

// BenchmarkRelay shows how the cost of a packet over four hops grows with the number of neighbours.
func BenchmarkRelay(b *testing.B) {
	for _, crowd := range []int{1, 7, 70} { // nodes at each relay's place; a relay hears three such crowds
		b.Run(fmt.Sprintf("crowd=%d", crowd), func(b *testing.B) {
			at := []geo.Vec{{}}
			for i := range 3 * crowd {
				at = append(at, geo.Vec{X: 200 * float64(1+i%3), Y: float64(i / 3)})
			}
			send := newBench(b, wire.Auto, append(at, geo.Vec{X: 800})).stream()
			b.ReportAllocs()
			for b.Loop() {
				send()
			}
		})
	}
}

func (*station) Listens(netip.Addr) bool { return true }
