package wire_test

import (
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/wire"
)

const quotingHello = "0a 07 0c 00 00  01 00  02  000005 8064 000003 000004 000000  000009 7fff 000000 000000 000000"

func TestQuotesEndAHello(t *testing.T) {
	want := wire.Hello{Seq: 7, Interval: 1200 * time.Millisecond, Abilities: wire.Segments, Quotes: []wire.Quote{
		{To: 5, Via: [3]wire.Tag{3, 4}, Cost: wire.CostOf(793), Carrying: true},
		{To: 9, Cost: wire.CostOf(math.Inf(1))},
	}}
	var got wire.Hello
	if err := got.Parse(unhex(t, quotingHello)); err != nil || !cmp.Equal(got, want, equal) || !cmp.Equal(want.Append(nil), unhex(t, quotingHello)) {
		t.Errorf("read %+v with error %v, and wrote %x", got, err, want.Append(nil))
	}
	want.Quotes = make([]wire.Quote, wire.MaxQuotes+1)
	if got.Parse(want.Append(nil)) == nil {
		t.Errorf("%d quotes were taken", len(got.Quotes))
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
	f.Add(unhex(f, quotingHello))
	f.Fuzz(func(t *testing.T, body []byte) {
		var first, second wire.Hello
		if first.Parse(body) != nil || first.Abilities == 0 {
			return
		}
		if err := second.Parse(first.Append(nil)); err != nil || !cmp.Equal(first.Quotes, second.Quotes, equal) {
			t.Errorf("%+v came back as %+v, with error %v", first, second, err)
		}
	})
}
