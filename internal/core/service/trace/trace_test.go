package trace_test

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

const (
	settle = 10 * time.Second
	// limit is what the control socket allows a trace.
	limit = 25 * time.Second
)

func inEveryMode(t *testing.T, test func(t *testing.T, mode wire.Mode)) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF} {
		t.Run(mode.String(), func(t *testing.T) { test(t, mode) })
	}
}

func start(seed uint64, mode wire.Mode, at []geo.Vec) *meshtest.Mesh {
	m := meshtest.New(seed, meshtest.Lausanne, at, meshtest.InMode(mode))
	m.Run(settle)
	return m
}

func trace(t *testing.T, m *meshtest.Mesh, from int, target string) status.Trace {
	t.Helper()
	var results []status.Trace
	n := m.Nodes[from]
	n.Do(func(now clock.Time) {
		n.Trace(now, target, func(result status.Trace) { results = append(results, result) })
	})
	if len(results) > 0 {
		t.Fatal("done was called from inside Trace")
	}
	m.RunUntil(limit, func() bool { return len(results) > 0 })
	m.Run(2 * time.Second)
	if len(results) != 1 {
		t.Fatalf("done was called %d times", len(results))
	}
	return results[0]
}

// path returns the indexes of a trace's nodes.
func path(t status.Trace) []int {
	var indexes []int
	for _, hop := range t.Hops {
		indexes = append(indexes, int(hop.ID[5])-1)
	}
	return indexes
}

func TestListsEveryHop(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		for _, target := range []string{"10.77.0.6", "::ffff:10.77.0.6", "fdb7:8f3e:51c4::ff:fe00:6", "02:00:00:00:00:06", "n5", "N5"} {
			m := start(1, mode, meshtest.Chain(7))
			got := trace(t, m, 0, target)
			if !got.Reached || got.Reason != drop.None || got.Target != target || !slices.Equal(path(got), []int{0, 1, 2, 3, 4, 5}) {
				t.Fatalf("%s: reached %v by %v, %v", target, got.Reached, path(got), got.Reason)
			}
			for i, hop := range got.Hops[1:] {
				n := m.Nodes[i+1]
				if hop.Name != fmt.Sprint("n", n.Index) || hop.IPv4 != n.IPv4 || *hop.Position != m.Plane.Point(n.At) ||
					math.Abs(*hop.Distance-200) > 0.1 || *hop.RTT <= 0 || hop.Choice == nil {
					t.Errorf("%s: hop %d is %+v", target, i+1, hop)
				}
			}
		}
	})
}

// The medium is the witness: each hop that is listed must have been crossed by a frame of the trace.
func TestPathIsTheOneOnTheAir(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		reached := 0
		for seed := range uint64(8) {
			m := start(seed, mode, meshtest.Connected(seed, 20, 90))
			crossed := map[[2]int]bool{}
			m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
				copies := meshtest.Disk(from, to, f)
				if len(copies) > 0 && f.Class == status.Service {
					crossed[[2]int{from.Index, to.Index}] = true
				}
				return copies
			}
			got := trace(t, m, 19, "n10")
			hops := path(got)
			for i := range len(hops) - 1 {
				if !crossed[[2]int(hops[i:])] {
					t.Errorf("seed %d: nothing went from %d to %d, but the path is %v", seed, hops[i], hops[i+1], hops)
				}
			}
			if got.Reached != (hops[len(hops)-1] == 10) || got.Reached != m.Nodes[19].Reaches(m.Nodes[10], 10*time.Second) {
				t.Errorf("seed %d: reached is %v with the path %v", seed, got.Reached, hops)
			}
			if got.Reached {
				reached++
			}
		}
		if reached < 4 {
			t.Errorf("only %d traces arrived", reached)
		}
	})
}

func TestShowsWhyEachHopWasChosen(t *testing.T) {
	got := trace(t, start(1, wire.Terminode, meshtest.Horseshoe(12)), 0, "n11")
	var choices []status.Choice
	for _, hop := range got.Hops[1:] {
		choices = append(choices, *hop.Choice)
		if *hop.Quality < 0.9 {
			t.Errorf("the perfect link to %s has the quality %v", hop.Name, *hop.Quality)
		}
	}
	if want := []status.Choice{status.Recovery, status.Greedy, status.Local}; !slices.Equal(slices.Compact(choices), want) {
		t.Errorf("the choices are %v, want %v", slices.Compact(choices), want)
	}
}

func TestNamesTheLastGoodHop(t *testing.T) {
	cases := []struct {
		name       string
		from, dead int
		want       []int
	}{
		{"relay", 0, 4, []int{0, 1, 2, 3}},
		{"target", 0, 8, []int{0, 1, 2, 3, 4, 5, 6, 7}},
		{"more nodes behind than ahead", 4, 6, []int{4, 5}},
	}
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		for _, c := range cases {
			// At once the neighbours still trust the dead node; in the end the target's place is stale.
			for _, after := range []time.Duration{0, 8 * time.Second, 70 * time.Second} {
				m := start(2, mode, meshtest.Chain(9))
				if !trace(t, m, c.from, "n8").Reached {
					t.Fatal("the whole chain does not work")
				}
				m.Nodes[c.dead].Kill()
				m.Run(after)
				for _, target := range []string{"n8", "10.77.0.9", "n8"} {
					got := trace(t, m, c.from, target)
					if got.Reached || got.Reason == drop.None || !slices.Equal(path(got), c.want) {
						t.Errorf("%s, after %v, to %s: reached %v by %v, %v", c.name, after, target, got.Reached, path(got), got.Reason)
					}
				}
			}
		}
	})
}

func TestNamesTheBreakOnAWayRoundAVoid(t *testing.T) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR} {
		m := start(3, mode, meshtest.Horseshoe(12))
		trace(t, m, 0, "n11")
		m.Nodes[5].Kill()
		m.Run(8 * time.Second)
		if got := trace(t, m, 0, "n11"); got.Reached || !slices.Equal(path(got), []int{0, 1, 2, 3, 4}) {
			t.Errorf("%v: reached %v by %v, %v", mode, got.Reached, path(got), got.Reason)
		}
	}
}

func TestGivesTheRelaysReason(t *testing.T) {
	m := start(1, wire.GPSR, meshtest.Chain(5))
	trace(t, m, 0, "n4")
	relay := m.Nodes[1]
	relay.Do(func(now clock.Time) { relay.LoseFix(now) })
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		if from == relay && f.Class == status.Hello {
			return nil // the source must not learn of it in time
		}
		return meshtest.Disk(from, to, f)
	}
	if got := trace(t, m, 0, "10.77.0.5"); got.Reason != drop.NoFix || !slices.Equal(path(got), []int{0, 1}) {
		t.Errorf("stopped after %v with %v", path(got), got.Reason)
	}
}

func TestSurvivesLostReports(t *testing.T) {
	for lost := 1; lost <= 6; lost++ {
		m := start(1, wire.GPSR, meshtest.Chain(5))
		left := lost
		m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if to.Index == 0 && f.Class == status.Service && left > 0 {
				left--
				return nil
			}
			return meshtest.Disk(from, to, f)
		}
		got := trace(t, m, 0, "n4")
		if !got.Reached || len(got.Hops) != 5 || slices.ContainsFunc(got.Hops[1:], func(h status.Hop) bool { return h.RTT == nil }) {
			t.Errorf("with %d reports lost: %+v", lost, got)
		}
	}
}

func TestEndsAtTheGateway(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(6), func(i int, cfg *router.Config) {
			if cfg.Forwarding = mode; i == 4 {
				cfg.Announce = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
			}
		})
		m.Run(settle)
		for from, want := range map[int][]int{0: {0, 1, 2, 3, 4}, 4: {4}} {
			if got := trace(t, m, from, "192.0.2.7"); !got.Reached || !slices.Equal(path(got), want) {
				t.Errorf("from %d: reached %v by %v", from, got.Reached, path(got))
			}
		}
	})
}

func TestTargetsThatNoProbeLeavesFor(t *testing.T) {
	m := start(1, wire.Auto, meshtest.Chain(2))
	for _, c := range []struct {
		want    drop.Reason
		targets []string
	}{
		{drop.None, []string{"n0", "10.77.0.1", m.Nodes[0].ID.IPv6().String()}},
		{drop.Unresolved, []string{"nobody", "10.77.9.9", "", strings.Repeat("n", 300)}},
		{drop.NoRoute, []string{"192.0.2.1", "ff02::1", "fdb7:8f3e:51c4::1", "ff:ff:ff:ff:ff:ff"}},
	} {
		for _, target := range c.targets {
			got := trace(t, m, 0, target)
			if got.Reason != c.want || got.Reached != (c.want == drop.None) || !slices.Equal(path(got), []int{0}) {
				t.Errorf("%q: reached %v by %v, %v; want %v", target, got.Reached, path(got), got.Reason, c.want)
			}
		}
	}
}

func TestIsRateLimited(t *testing.T) {
	m := start(1, wire.Auto, meshtest.Chain(3))
	n, reasons := m.Nodes[0], map[drop.Reason]int{}
	for range 100 {
		n.Do(func(now clock.Time) { n.Trace(now, "n2", func(got status.Trace) { reasons[got.Reason]++ }) })
	}
	m.Run(limit)
	if reasons[drop.None] != 8 || reasons[drop.RateLimited] != 92 {
		t.Errorf("100 traces at once ended as %v", reasons)
	}
	if !trace(t, m, 0, "n2").Reached {
		t.Error("the limit outlasts the rush")
	}
}

func TestFindsATargetThatHasMoved(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(12))
		trace(t, m, 5, "n11")
		m.Nodes[11].Move(geo.Vec{X: -200}, geo.Vec{})
		m.Run(8 * time.Second)
		// Most modes get there by a search that first goes east.
		if got := trace(t, m, 5, "10.77.0.12"); !got.Reached || !strings.HasSuffix(fmt.Sprint(path(got)), "5 4 3 2 1 0 11]") {
			t.Errorf("reached %v by %v, %v", got.Reached, path(got), got.Reason)
		}
	})
}
