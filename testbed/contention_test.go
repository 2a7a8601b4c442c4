package testbed_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"terminode/internal/wire"
	"terminode/testbed"
)

// BenchmarkContention measures what CBF's contention period must be long
// against. A relay with a progress of one half answers each RTF. Its CTF says
// how long its timer really ran, which gives the jitter. All else between the
// two frames is one frame's way from daemon to daemon, so the time beyond the
// timer's due is also how long a rival goes unsuppressed.
func BenchmarkContention(b *testing.B) {
	const period, due = 10 * time.Millisecond, 5 * time.Millisecond
	mesh := testbed.New(b, testbed.Config{
		Nodes: testbed.At(testbed.Point{}, testbed.Point{X: 125}, testbed.Point{X: 350}),
		Flags: []string{"--open", "--forwarding", "cbf", "--contention-period", period.String()},
	})
	from, to := mesh.Nodes[0], mesh.Nodes[2]
	if err := from.Reach(b.Context(), to.IPv6); err != nil {
		b.Fatal(err)
	}

	var (
		mu                  sync.Mutex
		request             wire.RTF
		asked               time.Time
		jitter, suppression []time.Duration
	)
	stop := mesh.Watch(func(sender int, frame []byte) {
		const ethernetAndSeal = 14 + 1
		mu.Lock()
		defer mu.Unlock()
		var offer wire.CTF
		_, messages := wire.Frame(frame[ethernetAndSeal:]).Open()
		switch kind, body, _ := messages.Next(); {
		case sender == 0 && kind == wire.TypeRTF && request.Parse(body) == nil:
			asked = time.Now()
		case sender == 1 && kind == wire.TypeCTF && offer.Parse(body) == nil && offer.Ref == request.Ref && !request.Shuffle:
			jitter = append(jitter, (offer.Echo-request.Stamp).Duration()-due)
			suppression = append(suppression, time.Since(asked)-due)
		}
	})
	for b.Loop() {
		if _, err := from.Ping(b.Context(), to.IPv6); err != nil {
			b.Fatal(err)
		}
	}
	stop()

	mu.Lock()
	defer mu.Unlock()
	if len(jitter) == 0 {
		b.Fatal("no RTF was answered in its first round")
	}
	for name, samples := range map[string][]time.Duration{"jitter": jitter, "suppression": suppression} {
		slices.Sort(samples)
		b.ReportMetric(samples[len(samples)/2].Seconds()*1000, name+"-p50-ms")
		b.ReportMetric(samples[len(samples)*99/100].Seconds()*1000, name+"-p99-ms")
	}
}
