package team_test

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// watched starts a mesh whose first node watches.
func watched(at []geo.Vec, more func(int, *router.Config)) *meshtest.Mesh {
	return meshtest.New(1, meshtest.Lausanne, at, func(i int, cfg *router.Config) {
		if cfg.Team.Watch = i == 0; more != nil {
			more(i, cfg)
		}
	})
}

func teamOf(n *meshtest.Node) (team status.Team) {
	n.Do(func(now clock.Time) { team = n.Team(now, math.MaxInt64) })
	return team
}

func list(n *meshtest.Node) []status.Member { return teamOf(n).Nodes }

func seen(t *testing.T, m *meshtest.Mesh, i int) status.Member {
	t.Helper()
	nodes := list(m.Nodes[0])
	at := slices.IndexFunc(nodes, func(s status.Member) bool { return s.ID == m.Nodes[i].ID })
	if at < 0 {
		t.Fatalf("the watcher does not know node %d", i)
	}
	return nodes[at]
}

// serviceFrames counts what the team service sends during a time.
func serviceFrames(m *meshtest.Mesh, d time.Duration) (count int) {
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Service {
			count++
		}
	}
	m.Run(d)
	m.Tap = nil
	return count
}

func TestTheWatcherSeesEveryoneInEveryMode(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF} {
		m := watched(meshtest.Grid(4, 3, 200), meshtest.InMode(mode))
		m.Run(15 * time.Second)
		for i, n := range m.Nodes {
			s := seen(t, m, i)
			if s.Position == nil || m.Plane.Project(*s.Position).Distance(n.At) > 1 || s.IPv4 != n.IPv4 || s.Name == "" || s.Lost || s.Age > 10 {
				t.Errorf("%v: node %d is %+v", mode, i, s)
			}
		}
		if s := seen(t, m, 11); *s.Distance != 721 || *s.Bearing != 56 || s.Hops < 5 {
			t.Errorf("%v: the far corner is %v m away at %v°, over %d hops", mode, *s.Distance, *s.Bearing, s.Hops)
		}
	}
}

func TestReportsAreMergedAndEndWithTheWatcher(t *testing.T) {
	const nodes, rounds = 12, 20
	m := watched(meshtest.Chain(nodes), nil)
	m.Run(20 * time.Second)
	// A round has a flood. Unmerged, its reports would take 66 frames.
	if frames := serviceFrames(m, rounds*4*time.Second); frames > rounds*2*nodes || frames < rounds*nodes {
		t.Errorf("%d frames in %d rounds", frames, rounds)
	}
	if s := seen(t, m, nodes-1); s.Hops != nodes-1 || len(s.Links) != 1 || s.Links[0].To != m.Nodes[nodes-2].ID {
		t.Errorf("the last node is %+v", s)
	}
	m.Nodes[0].Kill()
	m.Run(26 * time.Second)
	if frames := serviceFrames(m, time.Minute); frames > 0 {
		t.Errorf("%d frames with no watcher", frames)
	}
	m.Nodes[0].Start()
	m.Run(10 * time.Second)
	if s := seen(t, m, nodes-1); s.Name != "n11" {
		t.Errorf("after the watcher's restart the last node is %+v", s)
	}
}

func TestAWithheldPlaceNeverShowsEvenForANeighbour(t *testing.T) {
	m := watched(meshtest.Chain(3), func(i int, cfg *router.Config) { cfg.Team.Withhold = i == 1 })
	for range 300 {
		m.Run(100 * time.Millisecond)
		for _, s := range list(m.Nodes[0]) {
			if s.ID == m.Nodes[1].ID && (s.Position != nil || s.Distance != nil || len(s.Track) > 0) {
				t.Fatalf("the watcher shows %+v", s)
			}
		}
	}
	if !seen(t, m, 1).Withheld || seen(t, m, 2).Position == nil {
		t.Errorf("the watcher knows %+v", list(m.Nodes[0]))
	}
}

func TestReportsFollowANodeThatKeepsTurning(t *testing.T) {
	m := watched(meshtest.Chain(4), nil)
	m.Run(10 * time.Second)
	rover := m.Nodes[3]
	for second := range 120 { // 20 m/s, round a circle of 60 m
		angle := float64(second) / 3
		rover.Move(geo.Vec{X: 540}.Add(geo.Polar(60, angle)), geo.Polar(20, angle+math.Pi/2))
		m.Run(100 * time.Millisecond)
		if off := m.Plane.Project(*seen(t, m, 3).Position).Distance(rover.At); off > 50 && second > 0 {
			t.Fatalf("at %d s the watcher is %.0f m off", second, off)
		}
		m.Run(900 * time.Millisecond)
	}
}

func TestManyWatchersShareOneBudgetAndTellClonesApart(t *testing.T) {
	const seconds = 60
	m := watched(meshtest.Grid(4, 4, 50), func(_ int, cfg *router.Config) { cfg.Team.Watch, cfg.Name = true, "pi" })
	m.Run(time.Minute)
	if frames := serviceFrames(m, seconds*time.Second); frames > seconds*15 {
		t.Errorf("%d frames a second", frames/seconds)
	}
	if s := seen(t, m, 9); s.Name != "pi-000a" || s.Lost {
		t.Errorf("a clone is %+v", s)
	}
}

// FuzzWatcher has a neighbour say anything, starting from true calls and reports. What the watcher lists stays fit for JSON and a map.
func FuzzWatcher(f *testing.F) {
	start := func() *meshtest.Mesh {
		return watched(meshtest.Chain(3), func(_ int, cfg *router.Config) { cfg.Keys = nil })
	}
	m := start()
	m.Tap = func(_ *meshtest.Node, frame meshtest.Frame) {
		if frame.Class != status.Hello {
			f.Add(frame.Bytes, frame.To == wire.Broadcast)
		}
	}
	m.Run(5 * time.Second)
	f.Fuzz(func(t *testing.T, frame []byte, broadcast bool) {
		m := start()
		m.Run(time.Second)
		for i, to := range m.Nodes[:2] {
			heard := meshtest.Frame{To: to.ID, Bytes: frame}
			if broadcast {
				heard.To = wire.Broadcast
			}
			to.Hear(m.Nodes[1-i].ID, heard)
		}
		m.Run(5 * time.Second)
		nodes := list(m.Nodes[0])
		if _, err := json.Marshal(nodes); err != nil || !nodes[0].Self {
			t.Errorf("%v: %+v", err, nodes)
		}
		for _, n := range nodes {
			if n.Position != nil && (!n.Position.Valid() || n.PositionAge == nil || n.Withheld) {
				t.Errorf("it lists %+v", n)
			}
		}
	})
}
