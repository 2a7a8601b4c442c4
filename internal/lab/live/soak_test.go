package live_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/test/worldtest"
	"terminode/testbed"
)

var soak = flag.Duration("soak", 0, "how long TestSoak runs")

const (
	soakNodes   = 50
	steadyNodes = 25 // these never restart, so that a leak has the whole run to show
	soakSamples = 15
)

// A sample holds the mean and the largest over the steady daemons.
type sample struct{ mib, goroutines, files [2]float64 }

func takeSample(t *testing.T, nodes []*testbed.Node) (s sample) {
	add := func(to *[2]float64, v float64) { to[0], to[1] = to[0]+v/float64(len(nodes)), max(to[1], v) }
	for _, n := range nodes {
		usage, err := n.Usage()
		must(t, err)
		metrics, err := n.Metrics(t.Context())
		for try := 0; err != nil && try < 5; try++ { // on a starved machine the daemon's own HTTP timeouts strike
			metrics, err = n.Metrics(t.Context())
		}
		must(t, err)
		add(&s.mib, float64(usage.RSS)/(1<<20))
		add(&s.goroutines, metrics.Sum("go_goroutines"))
		add(&s.files, float64(usage.Files))
	}
	return s
}

func soakScenario(t *testing.T) string {
	source, err := scenario.Open("moving-50")
	must(t, err)
	var text strings.Builder
	text.Write(source.Text)
	random := rand.New(rand.NewPCG(1, 1))
	for at := 10 * time.Second; at < *soak; at += 10 * time.Second {
		fmt.Fprintf(&text, "\n[[events]]\nat = %q\naction = \"restart\"\nnode = \"n%d\"\n", at, 1+steadyNodes+random.IntN(soakNodes-steadyNodes))
	}
	return text.String()
}

func TestSoak(t *testing.T) {
	if *soak == 0 {
		t.Skip("a long run: make soak")
	}
	isolate(t)
	w := worldtest.Load(t, soakScenario(t), "warmup=10s", "duration="+soak.String())
	run, err := live.Start(t.Context(), w, live.Options{})
	must(t, err)
	defer func() { must(t, run.Close()) }()
	var result *figures.Result
	played := make(chan error, 1)
	go func() {
		var err error
		result, err = run.Play(t.Context(), figures.NewTally(w))
		played <- err
	}()

	t.Log("    time   resident MiB    goroutines   descriptors   (mean, largest)")
	samples := make([]sample, soakSamples)
	for i := range samples {
		time.Sleep(*soak / soakSamples)
		s := takeSample(t, run.Mesh.Nodes[:steadyNodes])
		samples[i] = s
		t.Logf("%8v   %5.1f  %5.1f   %5.1f  %4.0f   %5.1f  %4.0f", *soak/soakSamples*time.Duration(i+1),
			s.mib[0], s.mib[1], s.goroutines[0], s.goroutines[1], s.files[0], s.files[1])
	}
	must(t, <-played)
	t.Logf("delivery %.2f%%, %v duplicates, drops %v, medium %v",
		result.Values[scenario.Delivery], result.Values[scenario.Duplicates], result.Drops, result.Medium)

	// The heap takes the first third to reach its size.
	early, last := samples[soakSamples/3], samples[soakSamples-1]
	if last.mib[0] > 1.05*early.mib[0] || last.goroutines[0] > early.goroutines[0]+0.5 || last.files[0] > early.files[0]+0.5 {
		t.Errorf("the daemons grew from %+v to %+v", early, last)
	}
}
