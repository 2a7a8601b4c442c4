package sweep

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

func TestParseAxis(t *testing.T) {
	for text, want := range map[string][]string{
		"k=1":                    {"1"},
		" k = 5s, 1m":            {"5s", "1m"},
		`k=[],["a","b"],"80, 5"`: {"[]", `["a","b"]`, `"80, 5"`},
		"k":                      nil,
		"=1":                     nil,
		"k=1,,2":                 nil,
		"k=1,[2":                 nil,
	} {
		axis, err := ParseAxis(text)
		if want == nil && err == nil || want != nil && (err != nil || axis.Key != "k" || !slices.Equal(axis.Values, want)) {
			t.Errorf("%q gives %q, %v", text, axis, err)
		}
	}
}

var source = &scenario.Source{Path: "test", Text: []byte("seed = 3\nnodes = {spacing = 1}\nexpect.delivery = '< 35'")}

// echo delivers as many percent as ten times the nodes, plus the seed.
func echo(_ context.Context, w *world.World, t *figures.Tally) (*figures.Result, error) {
	r := t.Result("sim")
	r.Values[scenario.Delivery] = float64(10*len(w.Nodes)) + float64(w.Scenario.Seed)
	return r, nil
}

func TestASweepEstimatesEachPointAndNamesTheRunThatMissed(t *testing.T) {
	s, err := New(Plan{Source: source, Axes: []Axis{{"nodes.count", []string{"2", "3"}}}, Seeds: 3})
	if err == nil {
		err = s.Run(t.Context(), 4, echo)
	}
	if err != nil {
		t.Fatal(err)
	}
	// The deviation is 1, and Student's t for two degrees of freedom is 4.303.
	got, _ := s.Points[0].Estimate(scenario.Delivery)
	if diff := cmp.Diff(Estimate{Mean: 24, Margin: new(2.484), Min: 23, Max: 25, N: 3}, got); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]string{"delivery is 35, expected < 35 (nodes.count=3 seed=5)"}, s.Missed()); diff != "" {
		t.Error(diff)
	}
}

func TestABadPlanIsRefusedBeforeAnyRun(t *testing.T) {
	counts := Axis{"nodes.count", []string{"2", "3"}}
	for want, plan := range map[string]Plan{
		"nodes.count=-1: count is -1": {Axes: []Axis{{"nodes.count", []string{"2", "-1"}}}, Seeds: 1},
		"swept twice":                 {Axes: []Axis{counts, counts}, Seeds: 1},
		"more than 100000 runs":       {Axes: []Axis{counts}, Seeds: 50_001},
	} {
		plan.Source = source
		if _, err := New(plan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAFailedRunEndsTheSweep(t *testing.T) {
	s, err := New(Plan{Source: source, Seeds: 100})
	if err != nil {
		t.Fatal(err)
	}
	runs, broken := 0, errors.New("broken")
	err = s.Run(t.Context(), 1, func(context.Context, *world.World, *figures.Tally) (*figures.Result, error) {
		runs++
		return nil, broken
	})
	if !errors.Is(err, broken) || runs != 1 {
		t.Errorf("%v after %d runs", err, runs)
	}
}
