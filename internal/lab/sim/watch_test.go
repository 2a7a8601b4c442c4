package sim

import (
	"slices"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/lab/figures"
	"terminode/internal/test/worldtest"
)

func TestMarkersOf500MovingNodesAreWithin100Metres(t *testing.T) {
	if testing.Short() {
		t.Skip("a long run on one goroutine")
	}
	t.Parallel()
	w := worldtest.Load(t, `
		warmup = "25s"
		duration = "45s"
		[[nodes]]
		count = 500
		movement = "waypoint"
		width = 4920
		height = 1340
		min-speed = 1
		max-speed = 20
	`)
	w.Nodes[0].Team.Watch = true
	s, err := start(w, figures.NewTally(w))
	if err != nil {
		t.Fatal(err)
	}
	var off []float64
	for at := w.Scenario.Start(); at < w.Scenario.Stop(); at += 1700 * time.Millisecond {
		s.at(at, func() {
			for _, m := range s.hosts[0].router.Team(s.clock.Now(), 0).Nodes {
				i, _ := w.Index(m.ID)
				if truth, _ := w.Fix(i, s.now()); m.Position != nil {
					off = append(off, geo.Distance(truth.Point, *m.Position))
				}
			}
		})
	}
	result, err := s.finish(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(off)
	p99 := off[len(off)*99/100]
	t.Logf("%d markers are off by %.0f m at p50, %.0f at p99; the medium: %v", len(off), off[len(off)/2], p99, result.Medium)
	if p99 > 100 || len(off) < 27*495 {
		t.Errorf("%d markers are off by %.0f m at p99", len(off), p99)
	}
}
