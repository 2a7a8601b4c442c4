package wire_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

const sampleHello = "00 07 0c 00 00  0205 abcdef f3 c5  061c 000005 8064 000003 000004 000000  000009 7fff 000000 000000 000000"

func TestAHelloIsMadeOfParts(t *testing.T) {
	want := wire.Hello{Seq: 7, Interval: 1200 * time.Millisecond, Links: []wire.Adjacency{{Tag: 0xabcdef, Heard: 15, Usable: 3, Rate: 0x45, Wired: true}}, Metrics: []wire.Metric{
		{To: 5, Via: [3]wire.Tag{3, 4}, Cost: wire.CostOf(793), Carrying: true},
		{To: 9, Cost: wire.CostOf(math.Inf(1))},
	}}
	var got wire.Hello
	if err := got.Parse(unhex(t, sampleHello)); err != nil || !cmp.Equal(got, want, equal) || !cmp.Equal(want.Append(nil), unhex(t, sampleHello)) {
		t.Errorf("read %+v with error %v, and wrote %x", got, err, want.Append(nil))
	}
	if err := got.Parse(unhex(t, sampleHello+"fe01 02 beef")); err != nil || !cmp.Equal(got, want, equal) {
		t.Errorf("with a part that may be skipped: %v", err)
	}
	if err := got.Parse(unhex(t, sampleHello+"ff01 02 beef")); !errors.Is(err, wire.ErrUnsupported) {
		t.Errorf("with a part that must be understood: %v", err)
	}
	want.Metrics = make([]wire.Metric, wire.MaxMetrics+1)
	if got.Parse(want.Append(nil)) == nil {
		t.Errorf("%d metrics were taken", len(got.Metrics))
	}
}

func TestAWaitIsRoundedAndDoesNotWrap(t *testing.T) {
	const ms = time.Millisecond
	for waited, want := range map[time.Duration]time.Duration{7 * ms: 0, 11 * ms: 8 * ms, 13 * ms: 16 * ms, time.Minute: 2040 * ms} {
		sent, got := wire.Packet{Src: alice, Options: wire.Options{Waited: waited}}, wire.Packet{}
		if err := got.Parse(sent.Append(nil)); err != nil || got.Waited != want {
			t.Errorf("%v arrived as %v, with error %v", waited, got.Waited, err)
		}
	}
}

func FuzzHello(f *testing.F) {
	f.Add(unhex(f, sampleHello))
	f.Fuzz(func(t *testing.T, body []byte) {
		var first, second wire.Hello
		if first.Parse(body) != nil {
			return
		}
		if err := second.Parse(first.Append(nil)); err != nil || !cmp.Equal(first.Metrics, second.Metrics, equal) {
			t.Errorf("%+v came back as %+v, with error %v", first, second, err)
		}
	})
}

func TestAPlaceHoldsAnAircraft(t *testing.T) {
	want := wire.Place{Fix: geo.Fix{Point: north, Velocity: geo.Vec{X: -280, Y: 95.5}}, Known: true, HasHeight: true, Height: 11_300, Climb: -40}
	if r := wire.NewReader(want.Append(nil)); r.Place() != want || r.Err() != nil {
		t.Errorf("%x does not come back", want.Append(nil))
	}
}
