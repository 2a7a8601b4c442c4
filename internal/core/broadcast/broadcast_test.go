package broadcast_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

var (
	self, origin, relay = wire.ID{2, 1}, wire.ID{2, 2}, wire.ID{2, 3}
	plane               = geo.NewPlane(geo.Point{Lat: 465_200_000, Lon: 65_700_000})
)

// A rig is the engine of a node that repeats as the papers do, with all that it sends and hands up.
type rig struct {
	*broadcast.Engine
	t           *testing.T
	node        *node.Node
	editor      node.Editor
	sent, heard []wire.Flood
	stop        bool
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	r.node, r.editor = node.New(0, node.Config{ID: self, Routing: node.Routing{Forwarding: wire.GPSR}}, rand.New(rand.NewPCG(1, 1)), nil)
	layer, err := link.New(r.node, r, link.OneRadio(self, 1500), nil, rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	r.Engine = broadcast.New(r.node, layer)
	r.Register(wire.TopicLocate, broadcast.Topic{Class: status.Location, Hear: func(f *wire.Flood) (bool, error) {
		r.heard = append(r.heard, *f)
		return !r.stop, nil
	}})
	return r
}

func (r *rig) Ready(int) bool { return true }

func (r *rig) Transmit(out *link.Outbound) {
	_, messages := wire.Frame(slices.Clone(out.Bytes[1:])).Open()
	for _, body, ok := messages.Next(); ok; _, body, ok = messages.Next() {
		var f wire.Flood
		if err := f.Parse(body); err != nil {
			r.t.Fatal(err)
		}
		r.sent = append(r.sent, f)
	}
}

func (r *rig) receive(from wire.ID, f wire.Flood) {
	body := f.Append(nil)
	if err := r.node.Dispatch(node.Message{Type: wire.TypeFlood, Body: body, From: from, To: wire.Broadcast}); err != nil {
		r.t.Fatal(err)
	}
	clear(body) // it is the driver's buffer
}

func (r *rig) run(d time.Duration) {
	end := r.node.Now().Add(d)
	for r.node.Deadline() <= end {
		r.node.Set(r.node.Deadline())
		r.node.Fire()
	}
	r.node.Set(end)
}

func news(seq uint32) wire.Flood {
	return wire.Flood{Topic: wire.TopicLocate, Origin: origin, Number: seq, TTL: 9, Hops: 2, Payload: []byte("news")}
}

func TestAFloodIsHeardAndRepeatedOnce(t *testing.T) {
	r := newRig(t)
	for range 3 {
		r.receive(relay, news(1))
		r.run(time.Second)
	}
	if len(r.heard) != 1 || len(r.sent) != 1 {
		t.Fatalf("heard %d times and sent %d times", len(r.heard), len(r.sent))
	}
	if f := r.sent[0]; f.Origin != origin || f.TTL != 8 || f.Hops != 3 || string(f.Payload) != "news" {
		t.Errorf("sent on as %+v", f)
	}
	if r.node.Deadline() != clock.Never {
		t.Error("a timer is left")
	}
}

func TestWhereAFloodEnds(t *testing.T) {
	at := func(x float64) wire.Place {
		return wire.Place{Fix: geo.Fix{Point: plane.Point(geo.Vec{X: x, Y: 50})}, Known: true}
	}
	region := wire.Region{From: at(0).Point, To: at(1000).Point, Radius: 100}
	for name, c := range map[string]struct {
		change  func(*rig, *wire.Flood)
		repeats int
	}{
		"its last hop":           {func(_ *rig, f *wire.Flood) { f.TTL = 1 }, 0},
		"the listener stops it":  {func(r *rig, _ *wire.Flood) { r.stop = true }, 0},
		"outside the region":     {func(r *rig, f *wire.Flood) { f.Region = region; r.editor.SetFix(at(1200).Fix) }, 0},
		"inside the region":      {func(r *rig, f *wire.Flood) { f.Region = region; r.editor.SetFix(at(1050).Fix) }, 1},
		"a region, and no place": {func(_ *rig, f *wire.Flood) { f.Region = region }, 1},
	} {
		r, f := newRig(t), news(1)
		c.change(r, &f)
		r.receive(relay, f)
		if r.run(time.Second); len(r.heard) != 1 || len(r.sent) != c.repeats {
			t.Errorf("%s: heard %d times and sent %d times, want 1 and %d", name, len(r.heard), len(r.sent), c.repeats)
		}
	}
}

func TestOurOwnFloodIsNotTakenBack(t *testing.T) {
	r := newRig(t)
	r.Start(wire.Flood{Topic: wire.TopicLocate})
	r.receive(relay, r.sent[0])
	if r.run(time.Second); len(r.heard) != 0 || len(r.sent) != 1 || r.sent[0].TTL != wire.MaxTTL {
		t.Errorf("heard %+v, sent %+v", r.heard, r.sent)
	}
}

func TestARepeatTakesTheWayOfTheCheapestCopy(t *testing.T) {
	r, dear, cheap := newRig(t), news(1), news(1)
	dear.Cost, cheap.Cost = 90, 20
	r.receive(origin, dear)
	r.receive(relay, cheap)
	if r.run(time.Second); len(r.sent) != 1 || r.sent[0].Cost != 20 || !slices.Equal(r.sent[0].Senders, []wire.Tag{origin.Tag(), relay.Tag()}) {
		t.Errorf("sent %+v", r.sent)
	}
}

func TestATopicOfALaterReleaseIsPassedOn(t *testing.T) {
	r, f := newRig(t), news(1)
	f.Topic = 999
	r.receive(relay, f)
	if r.run(time.Second); len(r.sent) != 1 || r.sent[0].Topic != 999 {
		t.Errorf("sent %+v", r.sent)
	}
}

func TestAStormIsBoundedAndCounted(t *testing.T) {
	const storm = 1000
	r := newRig(t)
	for seq := range uint32(storm) {
		r.receive(relay, news(seq))
	}
	r.run(time.Minute)
	if refused := int(r.node.Counters.Drops[drop.RateLimited]); len(r.sent) > 256 || len(r.sent)+refused != storm {
		t.Errorf("%d repeated and %d refused of %d", len(r.sent), refused, storm)
	}
}

// rush has the rig hear floods at a rate for some time.
func (r *rig) rush(perSecond int, d time.Duration) {
	for end := r.node.Now().Add(d); r.node.Now() < end; r.run(time.Second / time.Duration(perSecond)) {
		r.receive(relay, news(uint32(len(r.heard))))
	}
}

func TestFloodsThatWillProbablyHelpGoFirst(t *testing.T) {
	r := newRig(t)
	r.rush(100, 5*time.Second)
	var order []broadcast.Promise
	for _, p := range []broadcast.Promise{broadcast.Doubtful, broadcast.Likely} {
		r.NewTurn(func() { order = append(order, p) }).Ask(p)
	}
	if r.rush(100, 200*time.Millisecond); len(order) > 0 {
		t.Fatalf("%v started at a pressure of %.1f", order, r.Pressure())
	}
	if r.rush(25, time.Minute); !slices.Equal(order, []broadcast.Promise{broadcast.Likely, broadcast.Doubtful}) {
		t.Errorf("started in the order %v", order)
	}
}

func TestNoFloodWaitsForEver(t *testing.T) {
	r, started := newRig(t), false
	r.rush(100, 5*time.Second)
	r.NewTurn(func() { started = true }).Ask(broadcast.Doubtful)
	if r.rush(100, 35*time.Second); !started {
		t.Error("it has not started")
	}
}
