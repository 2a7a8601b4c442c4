package lgf

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A field is bare forwarders with the paper's examples' scope of 2, on a disk radio.
type field struct {
	clock.Clock
	plane    geo.Plane
	stations []*station
	adverts  func(from int, a *wire.Advert) // optional
	trail    []leg
	drops    []drop.Reason
}

type station struct {
	*forwarder
	layer  *link.Layer
	editor node.Editor
	field  *field
	at     geo.Vec
	timer  *clock.Timer
}

// A leg is one hop of a packet, with the source path that it carried.
type leg struct {
	From, To int
	Path     []int
}

const converges = 5 * time.Second

func idOf(i int) wire.ID     { return wire.ID{2, 0, 0, 0, 0, byte(i)} }
func indexOf(id wire.ID) int { return int(id[5]) }

func newField(at ...geo.Vec) *field {
	w := &field{plane: geo.NewPlane(geo.Point{Lat: 522_000_000})}
	for i, v := range at {
		s := &station{field: w}
		n, editor := node.New(0, node.Config{ID: idOf(i), Routing: node.Routing{Forwarding: wire.LGF}}, rand.New(rand.NewPCG(1, uint64(i))), func(node.Event) {})
		s.editor = editor
		var err error
		if s.layer, err = link.New(n, s, link.OneRadio(n.ID(), 1500), nil, rand.NewChaCha8([32]byte{})); err != nil {
			panic(err)
		}
		s.forwarder = newForwarder(n, s.layer, 2)
		editor.SetMode(s)
		editor.SetDirectory(nobody{})
		n.Decided.On(func(d node.Decision) { s.Watch(d.Packet, d.Hop, d.Dropped) })
		n.HandlePackets(node.PacketHandler{Receive: func(*wire.Packet) error { return nil }}, wire.KindIP)
		s.timer = w.NewTimer(func() { s.do(n.Fire) })
		w.stations = append(w.stations, s)
		s.move(v, geo.Vec{})
		s.do(s.Greet)
	}
	w.run(converges, nil)
	return w
}

func (w *field) run(d time.Duration, done func() bool) {
	end := w.Now().Add(d)
	for w.Deadline() <= end {
		w.Set(w.Deadline())
		if w.Fire(); done != nil && done() {
			return
		}
	}
	w.Set(end)
}

func (s *station) do(f func()) {
	s.node.Set(s.field.Now())
	f()
	s.timer.At(s.node.Deadline())
}

func (s *station) move(to, velocity geo.Vec) {
	s.at = to
	s.do(func() {
		s.editor.SetFix(geo.Fix{Point: s.field.plane.Point(to), Velocity: velocity})
	})
}

func (s *station) send(to wire.ID, target geo.Vec) {
	p := wire.Packet{Dst: to}
	p.Aim(s.field.plane.Point(target))
	s.do(func() {
		s.node.Stamp(&p)
		s.Forward(&p)
	})
	s.field.run(time.Second, nil)
}

func (s *station) Watch(p *wire.Packet, hop node.Hop, dropped drop.Reason) {
	w := s.field
	if dropped != drop.None {
		w.drops = append(w.drops, dropped)
		return
	}
	l := leg{From: indexOf(s.node.ID()), To: indexOf(hop.Next)}
	for _, tag := range p.Path {
		l.Path = append(l.Path, slices.IndexFunc(w.stations, func(o *station) bool { return o.node.ID().Tag() == tag }))
	}
	w.trail = append(w.trail, l)
}

// nobody is a directory that knows nothing.
type nobody struct{ node.Directory }

func (nobody) Known(wire.ID) wire.Identity { return wire.Identity{} }

func (s *station) Ready(int) bool { return true }

func (s *station) Transmit(f *link.Outbound) {
	w := s.field
	in := &link.Inbound{From: wire.Addr(s.node.ID()), To: f.To, Bytes: slices.Clone(f.Bytes)}
	_, messages := wire.Frame(in.Bytes[1:]).Open() // the mesh is open, so the seal is one byte
	for kind, body, ok := messages.Next(); ok; kind, body, ok = messages.Next() {
		if a := new(wire.Advert); kind == wire.TypeAdvert && w.adverts != nil && a.Parse(body) == nil {
			w.adverts(indexOf(s.node.ID()), a)
		}
	}
	for _, o := range w.stations {
		if o != s && o.at.Distance(s.at) <= node.DefaultRange {
			w.NewTimer(func() { o.do(func() { o.layer.Receive(in) }) }).After(time.Millisecond)
		}
	}
}

// A row is one of the paper's tables'. Where several next hops are as short, the paper's is one of them.
type row struct {
	dst, next, metric int
	x, y              float64
}

const infinity = wire.Unreachable

func (s *station) wantTable(t *testing.T, name string, want ...row) {
	t.Helper()
	s.settle()
	listed := 1 // the node itself
	for _, d := range s.destinations {
		if d.via != nil || d.broken {
			listed++
		}
	}
	if listed != len(want) {
		t.Errorf("%s has %d rows, want %d", name, listed, len(want))
	}
	for _, r := range want {
		d := s.byID[idOf(r.dst)]
		switch {
		case r.metric == 0:
		case d == nil || d.broken != (r.metric == infinity):
			t.Errorf("%s: the route to %d is %+v, want %+v", name, r.dst, d, r)
		case !d.broken && (int(d.hops) != r.metric || !s.hasEntry(r)):
			t.Errorf("%s: the route to %d has %d hops by %v, want %+v", name, r.dst, d.hops, d.via.id, r)
		}
	}
}

func (s *station) hasEntry(r row) bool {
	nb := s.neighbor(idOf(r.next))
	return nb != nil && !nb.down && slices.ContainsFunc(nb.entries, func(e entry) bool {
		at := s.field.plane.Project(nb.place(&e).Point)
		return e.to.id == idOf(r.dst) && int(e.hops) == r.metric && at.Distance(geo.Vec{X: r.x, Y: r.y}) < 1
	})
}

var figure1 = []geo.Vec{{X: 300, Y: 2}, {X: 450, Y: 2}, {X: 225, Y: 132}, {X: 375, Y: 132}, {X: 525, Y: 132}, {X: 300, Y: 262}, {X: 450, Y: 262}}

func TestSection41_Tables1And2(t *testing.T) {
	w := newField(figure1...)
	w.stations[5].wantTable(t, "table 1",
		row{0, 2, 2, 300, 2},
		row{1, 3, 2, 450, 2},
		row{2, 2, 1, 225, 132},
		row{3, 3, 1, 375, 132},
		row{4, 3, 2, 525, 132},
		row{5, 5, 0, 300, 262},
		row{6, 6, 1, 450, 262})

	w.stations[3].move(geo.Vec{X: 600, Y: 262}, geo.Vec{})
	w.run(4*converges, nil)
	w.stations[5].wantTable(t, "table 2",
		row{0, 2, 2, 300, 2},
		row{2, 2, 1, 225, 132},
		row{3, 6, 2, 600, 262},
		row{4, 6, 2, 525, 132},
		row{5, 5, 0, 300, 262},
		row{6, 6, 1, 450, 262})
}

func TestSection43_Tables3To5(t *testing.T) {
	w := newField(figure1[:4]...)
	one := w.stations[1]
	// Nodes 0 and 3 are as good a way to node 2. The paper's route is through 3.
	w.run(time.Minute, func() bool { return one.route(idOf(2)).via.id == idOf(3) })
	one.wantTable(t, "table 3",
		row{0, 0, 1, 300, 2},
		row{1, 1, 0, 450, 2},
		row{2, 3, 2, 225, 132},
		row{3, 3, 1, 375, 132})

	var reported []int
	w.adverts = func(from int, a *wire.Advert) {
		for _, r := range a.Routes {
			if from == 1 && r.Hops == infinity {
				reported = append(reported, indexOf(r.Dst))
			}
		}
	}
	w.stations[3].move(geo.Vec{X: 375, Y: 900}, geo.Vec{})
	one.do(func() { one.LinkFailed(idOf(3), wire.TypeSegment, nil) })
	one.wantTable(t, "table 4",
		row{0, 0, 1, 300, 2},
		row{1, 1, 0, 450, 2},
		row{2, 3, infinity, 225, 132},
		row{3, 3, infinity, 375, 132})

	w.run(4*converges, nil)
	if slices.Sort(reported); !slices.Equal(slices.Compact(reported), []int{2, 3}) {
		t.Errorf("node 1 told its neighbours of broken routes to %v, want 2 and 3", reported)
	}
	one.wantTable(t, "table 5",
		row{0, 0, 1, 300, 2},
		row{1, 1, 0, 450, 2},
		row{2, 0, 2, 225, 132})
}

func TestSection43_ABrokenLinkIsKnownTwoHopsAwayAtOnce(t *testing.T) {
	w := newField(geo.Vec{}, geo.Vec{X: 200}, geo.Vec{X: 400})
	w.stations[2].move(geo.Vec{X: 900}, geo.Vec{})
	w.stations[1].send(idOf(2), geo.Vec{X: 400})
	if w.stations[0].Reaches(idOf(2)) || w.stations[1].Reaches(idOf(2)) {
		t.Error("a route outlived an unconfirmed packet")
	}
}

func TestSection42_AdvertsFollowTheFurthestNeighbor(t *testing.T) {
	for distance, want := range map[float64]time.Duration{0: maxExpiry, 25: maxExpiry, 125: 3 * time.Second, 250: tuningFactor, 312.5: minExpiry, 900: minExpiry} {
		if got := mapping(distance, 250); got != want {
			t.Errorf("%v m maps to %v, want %v", distance, got, want)
		}
	}

	w := newField(geo.Vec{}, geo.Vec{X: 10}, geo.Vec{Y: 20})
	count := 0
	w.adverts = func(from int, _ *wire.Advert) {
		if from == 0 {
			count++
		}
	}
	const span = 150 * time.Second
	for _, step := range []struct{ distance, adverts int }{{20, 10}, {125, 50}, {240, 96}} {
		w.stations[2].move(geo.Vec{Y: float64(step.distance)}, geo.Vec{})
		w.run(converges, nil)
		count = 0
		if w.run(span, nil); count < step.adverts-2 || count > step.adverts+2 {
			t.Errorf("%d adverts in %v with a neighbour at %d m, want %d", count, span, step.distance, step.adverts)
		}
	}
}

func TestSection42_ANeighborIsMovedOnByItsVelocity(t *testing.T) {
	w := newField(geo.Vec{}, geo.Vec{X: 100})
	zero, one := w.stations[0], w.stations[1]
	one.move(geo.Vec{X: 100}, geo.Vec{X: 20})
	one.do(one.advertise)
	w.run(2*time.Second, nil)
	zero.do(func() {
		if got := zero.maxDistance(); got < 139 || got > 141 {
			t.Errorf("the neighbour is thought %.0f m away, want 140", got)
		}
	})
}

func (w *field) wantTrail(t *testing.T, want ...leg) {
	t.Helper()
	if diff := cmp.Diff(want, w.trail); diff != "" {
		t.Errorf("the packet's hops differ:\n%s", diff)
	}
}

// The text has no figures, so the next three are laid out from their descriptions.

func TestSection44_Figure7(t *testing.T) {
	w := newField(geo.Vec{}, geo.Vec{Y: 200}, geo.Vec{Y: 400}, geo.Vec{X: 200}, geo.Vec{X: 400}, geo.Vec{X: -200})
	w.stations[0].send(idOf(4), geo.Vec{Y: 2000}) // in scope, so the position does not matter
	w.wantTrail(t, leg{0, 3, []int{0}}, leg{3, 4, []int{0, 3}})
	for next, target := range map[int]geo.Vec{3: {X: 2000, Y: 1000}, 1: {X: 1000, Y: 2000}} {
		w.trail = nil
		if w.stations[0].send(idOf(99), target); w.trail[0].To != next {
			t.Errorf("for %v the next hop is %d, want %d", target, w.trail[0].To, next)
		}
	}
}

func TestSection45_Figure8(t *testing.T) {
	const s = 4
	w := newField(geo.Vec{}, geo.Vec{X: 200}, geo.Vec{X: 380, Y: 80}, geo.Vec{X: 360, Y: -80}, geo.Vec{X: -200})
	w.stations[s].send(idOf(99), geo.Vec{X: 2000, Y: 200})
	w.wantTrail(t, leg{s, 0, []int{s}}, leg{0, 1, []int{s, 0}}, leg{1, 0, []int{s}}, leg{0, s, nil})
	if !slices.Equal(w.drops, []drop.Reason{drop.DeadEnd}) {
		t.Errorf("the drops are %v, want one dead end", w.drops)
	}
}

func TestSection45_Figure9(t *testing.T) {
	const s = 0
	w := newField(geo.Vec{X: -200}, geo.Vec{}, geo.Vec{X: 160, Y: 160}, geo.Vec{X: 160, Y: -160}, geo.Vec{X: 320},
		geo.Vec{X: -5000}, geo.Vec{X: 520}, geo.Vec{X: 720})
	w.stations[s].send(idOf(99), geo.Vec{Y: 3000}) // node 1 is a nearer landmark than node 7
	w.trail = w.trail[:4]
	w.wantTrail(t, leg{s, 1, []int{s}}, leg{1, 2, []int{s, 1}}, leg{2, 4, []int{s, 1, 2}}, leg{4, 6, []int{s, 1, 2, 4}})
}

func TestAPacketForAnyNodeEndsInRangeOfItsTarget(t *testing.T) {
	w := newField(geo.Vec{}, geo.Vec{X: 200}, geo.Vec{X: 400}, geo.Vec{X: 600}, geo.Vec{X: 800})
	w.stations[0].send(wire.Broadcast, geo.Vec{X: 1000})
	if len(w.trail) != 4 || !slices.Equal(w.drops, []drop.Reason{drop.NotThere}) {
		t.Errorf("the hops are %v and the drops %v", w.trail, w.drops)
	}
}
