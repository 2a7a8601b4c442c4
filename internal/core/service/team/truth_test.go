package team_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

func loseFix(n *meshtest.Node) { n.Do(func(now clock.Time) { n.LoseFix(now) }) }

// drive moves a node in a straight line, with a fix each second.
func drive(m *meshtest.Mesh, n *meshtest.Node, to geo.Vec, speed float64) {
	way := to.Sub(n.At)
	velocity := way.Scale(speed / way.Len())
	for range int(way.Len() / speed) {
		n.Move(n.At.Add(velocity), velocity)
		m.Run(time.Second)
	}
	n.Move(to, geo.Vec{})
}

func TestANodeThatLosesItsFixAndThenItsPowerKeepsItsLastFix(t *testing.T) {
	for _, watches := range []bool{true, false} {
		m := watched([]geo.Vec{{}, {X: 240}}, func(_ int, cfg *router.Config) { cfg.Team.Watch = cfg.Team.Watch && watches })
		m.Run(10 * time.Second)
		walker, place := m.Nodes[1], m.Plane.Point(geo.Vec{X: 240})
		walker.Move(walker.At, geo.Vec{})
		loseFix(walker)
		m.Run(time.Minute)
		s := seen(t, m, 1)
		if *s.Position != place || *s.PositionAge < 60 || *s.PositionAge > 70 || !s.NoFix || s.State != status.Present || !slices.Equal(s.Near, []wire.ID{m.Nodes[0].ID}) {
			t.Errorf("watching %t: without a fix it is %+v", watches, s)
		}
		walker.Kill()
		m.Run(2 * time.Minute)
		if s := seen(t, m, 1); *s.Position != place || *s.PositionAge < 180 || s.Lost != watches || s.State == status.Present {
			t.Errorf("watching %t: without power it is %+v", watches, s)
		}
	}
}

func TestANodeThatNeverHadAFixIsNearItsNeighbours(t *testing.T) {
	m := watched(meshtest.Chain(3), nil)
	m.Nodes[2].Blind = true
	m.Nodes[2].Start()
	m.Run(20 * time.Second)
	if s := seen(t, m, 2); s.Position != nil || s.Distance != nil || !s.Estimated || !slices.Equal(s.Near, []wire.ID{m.Nodes[1].ID}) {
		t.Errorf("it is %+v", s)
	}
	for _, nb := range m.Nodes[1].Snapshot(m.Now()).Neighbors {
		if nb.ID == m.Nodes[2].ID && (nb.Position != nil || nb.Distance != nil) {
			t.Errorf("its neighbour shows %+v", nb)
		}
	}
	if team := teamOf(m.Nodes[2]); !team.Rough || team.Nodes[0].Position != nil || len(team.Nodes[0].Near) != 1 {
		t.Errorf("it shows itself as %+v", team)
	}
}

func TestAFarFixIsShownAsReportedAndDoubtedOnlyBeyondAnyRadio(t *testing.T) {
	for metres, doubted := range map[float64]bool{4000: false, 15_000: false, 300_000: true} {
		m := watched([]geo.Vec{{}, {X: 10}, {Y: 10}, {X: 10, Y: 10}, {X: metres}}, nil)
		m.Carry = func(_, _ *meshtest.Node, _ meshtest.Frame) []time.Duration { return []time.Duration{meshtest.Latency} }
		m.Run(time.Minute)
		drone := m.Nodes[4]
		s, setAside := seen(t, m, 4), drone.Snapshot(m.Now()).FixOff > 0
		if *s.Position != m.Plane.Point(drone.At) || s.Doubted != doubted || setAside != doubted {
			t.Errorf("at %v m it is %+v, and its fix is set aside: %t", metres, s, setAside)
		}
	}
}

func TestATrackHasAGapWhereTheNodeWasOutOfTouch(t *testing.T) {
	m := watched([]geo.Vec{{}, {X: 20}}, nil)
	m.Run(10 * time.Second)
	van := m.Nodes[1]
	for _, corner := range []geo.Vec{{X: 300}, {X: 300, Y: 300}, {Y: 300}, {Y: 20}} {
		drive(m, van, corner, 15)
	}
	m.Run(10 * time.Second)
	stretches := slices.Collect(seen(t, m, 1).Track.Segments())
	if len(stretches) != 2 || len(stretches[0]) < 5 || len(stretches[1]) < 3 {
		t.Fatalf("the track is %v", stretches)
	}
	for _, p := range stretches[1] {
		if at := m.Plane.Project(p.Position); at.X > 1 {
			t.Errorf("the second stretch has a point at %v", at)
		}
	}
}

func TestSilenceMeansNothingWhileTheWatchersRadioIsDown(t *testing.T) {
	m := watched(meshtest.Chain(3), nil)
	m.Run(10 * time.Second)
	base, radio := m.Nodes[0], link.OneRadio(m.Nodes[0].ID, 1500)[0]
	m.Carry = func(_, _ *meshtest.Node, _ meshtest.Frame) []time.Duration { return nil }
	for _, radio.Down = range []bool{true, false} {
		base.Do(func(now clock.Time) { _ = base.SetInterface(now, 0, radio) })
		m.Run(2 * time.Minute)
		team, want := teamOf(base), status.Lost
		if radio.Down {
			want = status.Unheard
		}
		if !team.CutOff || (len(team.Down) == 1) != radio.Down || team.Nodes[1].State != want || team.Nodes[2].State != want {
			t.Errorf("with the radio down %t: %+v", radio.Down, team)
		}
	}
	lost := slices.DeleteFunc(base.Events, func(e node.Event) bool { return e.Kind != node.MemberLost })
	if len(lost) != 2 || lost[0].Member.Position == nil {
		t.Errorf("the losses were told as %+v", lost)
	}
}

func TestDatesAreTheReceiversAlsoForWhatCameBeforeIt(t *testing.T) {
	january, june := time.Date(2027, 1, 5, 0, 0, 0, 0, time.UTC), time.Date(2027, 6, 1, 12, 0, 0, 0, time.UTC)
	m := watched(meshtest.Chain(2), nil)
	base := m.Nodes[0]
	setTime := func(date time.Time, byReceiver bool) {
		base.Do(func(now clock.Time) { base.SetTime(now, date, byReceiver) })
	}
	setTime(january, false)
	m.Run(10 * time.Second)
	m.Nodes[1].Kill()
	m.Run(time.Minute)
	setTime(june, true)
	setTime(january, false)
	check := func(when string, least, most time.Duration) {
		t.Helper()
		s := seen(t, m, 1)
		age := time.Duration(s.Age * float64(time.Second))
		if before := june.Sub(s.Track[0].Time()); before < time.Minute || before > 72*time.Second || age < least || age > most {
			t.Errorf("%s: the track starts at %v, and the node was heard %v ago", when, s.Track[0].Time(), age)
		}
	}
	check("at first", time.Minute, 70*time.Second)
	base.Flush()
	base.Skew = -time.Duration(m.Now())
	base.Start()
	setTime(january, false)
	check("after a restart", time.Minute, 70*time.Second)
	setTime(june.Add(time.Hour), true)
	check("with a fix again", 61*time.Minute, 62*time.Minute)
}

func TestANewMissionStartsEmptyAndTheOneBeforeCanBeHadBack(t *testing.T) {
	mission := "ridge"
	m := watched(meshtest.Chain(2), func(_ int, cfg *router.Config) { cfg.Team.Mission = mission })
	m.Run(10 * time.Second)
	m.Nodes[1].Kill()
	m.Run(time.Minute)
	for _, step := range []struct {
		mission string
		nodes   int
	}{{"ridge", 2}, {"", 2}, {"rigde", 1}, {"rigde", 1}, {"ridge", 2}, {"lake", 1}, {"river", 1}, {"ridge", 1}} {
		m.Nodes[0].Flush()
		mission = step.mission
		m.Nodes[0].Start()
		m.Run(2 * time.Second)
		if nodes := list(m.Nodes[0]); len(nodes) != step.nodes || len(nodes) > 1 && !nodes[1].Lost {
			t.Fatalf("mission %q has %+v", mission, nodes)
		}
	}
}

// A truth is every fix that each node was given, and what the base showed when it last wrote to its disk.
type truth struct {
	*meshtest.Mesh
	fixes  map[wire.ID]map[geo.Point]bool
	stored []status.Member
	cut    map[[2]int]bool
}

func (w *truth) move(n *meshtest.Node, to, velocity geo.Vec) {
	n.Move(to, velocity)
	w.fixes[n.ID][w.Plane.Point(to)] = true
}

func (w *truth) checkShown(t *rapid.T) {
	check := func(where string, n status.Node) {
		if n.Position != nil && !w.fixes[n.ID][*n.Position] {
			t.Fatalf("%s shows %v at %v, where it never had a fix", where, n.ID, w.Plane.Project(*n.Position))
		}
	}
	for _, n := range w.Nodes {
		for _, s := range list(n) {
			check("nodes", s.Node)
			for _, p := range s.Track {
				check("a track", status.Node{ID: s.ID, Position: &p.Position})
			}
		}
		n.Do(func(now clock.Time) {
			s := n.Snapshot(now)
			check("status", s.Self)
			for _, nb := range s.Neighbors {
				check("neighbors", nb.Node)
			}
			for _, r := range s.Routes {
				check("routes", r.Node)
			}
		})
	}
}

func (w *truth) checkKept(t *rapid.T) {
	now := list(w.Nodes[0])
	for _, was := range w.stored {
		i := slices.IndexFunc(now, func(s status.Member) bool { return s.ID == was.ID })
		if was.Position == nil {
			continue
		}
		if i < 0 || now[i].Position == nil || len(now[i].Track) < len(was.Track) {
			t.Fatalf("%+v was stored, and is lost among %+v", was, now)
		}
		same := func(a, b status.TrackPoint) bool { return a.Position == b.Position && a.AfterGap == b.AfterGap }
		if !slices.EqualFunc(was.Track, now[i].Track[:len(was.Track)], same) || !was.Self && (*now[i].Position != *was.Position || now[i].Lost != was.Lost) {
			t.Fatalf("%+v was stored, and came back as %+v", was, now[i])
		}
	}
}

func TestNoShownPlaceIsAGuessAndNoStoredOneIsLost(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		seed, at := meshtest.DrawConnected(t, 6)
		w := &truth{fixes: map[wire.ID]map[geo.Point]bool{}, cut: map[[2]int]bool{}}
		w.Mesh = meshtest.New(seed, meshtest.Lausanne, at, func(i int, cfg *router.Config) { cfg.Team.Watch = i == 0 })
		w.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if w.cut[[2]int{from.Index, to.Index}] {
				return nil
			}
			return meshtest.Disk(from, to, f)
		}
		for _, n := range w.Nodes {
			w.fixes[n.ID] = map[geo.Point]bool{w.Plane.Point(n.At): true}
		}
		for range 30 {
			n, other := rapid.SampledFrom(w.Nodes).Draw(t, "node"), rapid.SampledFrom(w.Nodes).Draw(t, "other")
			switch rapid.IntRange(0, 7).Draw(t, "event") {
			case 0:
				loseFix(n)
			case 1:
				w.cut[[2]int{n.Index, other.Index}] = !w.cut[[2]int{n.Index, other.Index}]
			case 2:
				n.Kill()
			case 3:
				n.Blind = w.Rand.IntN(2) == 0
				n.Start()
				if n.Index == 0 {
					w.checkKept(t)
				}
			case 4:
				if base := w.Nodes[0]; base.Router != nil {
					w.stored = list(base)
					base.Flush()
				}
			case 5:
				n.SendTo(other, 0)
			default:
				velocity := geo.Polar(15*w.Rand.Float64(), 7*w.Rand.Float64())
				w.move(n, n.At.Add(velocity.Scale(4)), velocity)
			}
			w.Run(w.Jitter(15 * time.Second))
			w.checkShown(t)
		}
	})
}

func TestAWatcherKeepsItsTrackWhenItsAdapterIsSwapped(t *testing.T) {
	var former wire.ID
	m := watched(meshtest.Chain(2), func(i int, cfg *router.Config) {
		if i == 0 {
			cfg.Former = former
		}
	})
	base := m.Nodes[0]
	m.Run(5 * time.Second)
	drive(m, base, geo.Vec{X: 100}, 10)
	points := len(list(base)[0].Track)
	base.Flush()
	former, base.ID = base.ID, wire.ID{2, 9, 9, 9, 9, 9}
	base.Start()
	m.Run(5 * time.Second)
	if now := len(list(base)[0].Track); now < points {
		t.Errorf("own track went from %d to %d points", points, now)
	}
	base.Flush()
	former = wire.ID{}
	base.Start()
	m.Run(time.Minute)
	for _, s := range list(base) {
		if s.Lost {
			t.Errorf("ghost %s %v is lost", s.Name, s.ID)
		}
	}
}

func TestTheReceiverAlsoDatesTheRunBeforeItsFirstFix(t *testing.T) {
	january, june := time.Date(2027, 1, 5, 0, 0, 0, 0, time.UTC), time.Date(2027, 6, 1, 12, 0, 0, 0, time.UTC)
	m := watched(meshtest.Chain(2), nil)
	base := m.Nodes[0]
	set := func(d time.Time, r bool) { base.Do(func(now clock.Time) { base.SetTime(now, d, r) }) }
	set(january, false)
	m.Run(10 * time.Second)
	m.Nodes[1].Kill()
	m.Run(time.Minute)
	base.Flush()
	base.Skew = -time.Duration(m.Now())
	base.Start()
	set(january.Add(75*time.Second), false)
	m.Run(time.Second)
	set(june, true)
	if s := seen(t, m, 1); s.Age > 600 {
		t.Errorf("age %.0f h, track at %v", s.Age/3600, s.Track[0].Time())
	}
}
