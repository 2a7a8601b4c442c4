package auto_test

import (
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/test/meshtest"
)

func TestAFixThatCannotBeTrueIsSetAsideUntilItMends(t *testing.T) {
	for name, c := range map[string]struct {
		at    []geo.Vec
		wrong int
	}{
		"in a grid":          {meshtest.Grid(6, 6, 170), 28},
		"in a chain":         {meshtest.Chain(7), 5},
		"at the chain's end": {meshtest.Chain(7), 6},
	} {
		m := meshtest.New(1, meshtest.Lausanne, c.at, nil)
		wrong := m.Nodes[c.wrong]
		wrong.Do(func(now clock.Time) { wrong.SetFix(now, geo.Fix{Point: m.Plane.Point(geo.Vec{X: -30_000, Y: 9000})}) })
		m.Run(time.Minute)
		for _, n := range m.Nodes {
			if s := n.Snapshot(m.Now()); (s.FixOff > 30_000) != (n == wrong) || n.Team(m.Now(), 0).Rough != (n == wrong) {
				t.Errorf("%s: node %d takes its fix to be %.0f m off", name, n.Index, s.FixOff)
			}
		}
		if !m.Nodes[0].Reaches(wrong, time.Second) || !wrong.Reaches(m.Nodes[1], time.Second) {
			t.Errorf("%s: not delivered", name)
		}
		wrong.Move(wrong.At, geo.Vec{})
		if m.Run(10 * time.Second); wrong.Team(m.Now(), 0).Rough {
			t.Errorf("%s: the true fix is not taken", name)
		}
	}
}

func TestLongLinksAreNoWrongFix(t *testing.T) {
	for name, at := range map[string][]geo.Vec{
		"two alone":     {{}, {X: 9000}},
		"all far apart": meshtest.Grid(3, 2, 6000),
	} {
		m := meshtest.New(1, meshtest.Lausanne, at, nil)
		m.Carry = func(_, _ *meshtest.Node, _ meshtest.Frame) []time.Duration { return []time.Duration{meshtest.Latency} }
		m.Run(time.Minute)
		for _, n := range m.Nodes {
			if s := n.Snapshot(m.Now()); s.FixOff != 0 {
				t.Errorf("%s: node %d takes its fix to be %.0f m off", name, n.Index, s.FixOff)
			}
		}
	}
}
