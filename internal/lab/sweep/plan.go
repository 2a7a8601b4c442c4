// Package sweep runs a scenario over several settings and seeds, and sums up the figures.
package sweep

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// maxRuns bounds the runs of one sweep.
const maxRuns = 100_000

// An Axis is a key and the values that it takes in turn.
type Axis struct {
	Key    string
	Values []string
}

// ParseAxis reads "KEY=A,B,C". Commas inside brackets or quotes belong to a value.
func ParseAxis(text string) (Axis, error) {
	key, list, _ := strings.Cut(text, "=")
	axis := Axis{Key: strings.TrimSpace(key)}
	depth, quoted, start := 0, false, 0
	for i, r := range list + "," {
		switch {
		case r == '"':
			quoted = !quoted
		case quoted:
		case r == '[':
			depth++
		case r == ']':
			depth--
		case r == ',' && depth == 0:
			axis.Values, start = append(axis.Values, strings.TrimSpace(list[start:i])), i+1
		}
	}
	if axis.Key == "" || start <= len(list) || slices.Contains(axis.Values, "") {
		return axis, fmt.Errorf("%q is not a key with its values, such as nodes.max-speed=5,10,20", text)
	}
	return axis, nil
}

// A Plan says which runs to make: each combination of the axes' values, with each seed.
type Plan struct {
	Source   *scenario.Source
	Settings []scenario.Setting // for every run
	Axes     []Axis
	Seeds    int // how many, counting up from the scenario's
}

// A Driver plays a world out, tells the tally what happens, and returns its result.
type Driver func(context.Context, *world.World, *figures.Tally) (*figures.Result, error)

// A Sweep is a checked Plan, and after Run its results.
type Sweep struct {
	Axes   []Axis
	Points []*Point
	// KeepJourneys makes the first run's tally keep them.
	KeepJourneys bool

	firstWorld *world.World
	firstTally *figures.Tally
}

// A Point is one combination of the axes' values.
type Point struct {
	Settings []scenario.Setting // one for each axis
	Runs     []*figures.Result  // one for each seed

	scenario *scenario.Scenario
}

// New checks every scenario of the plan, so that a mistake shows before the first run.
func New(p Plan) (*Sweep, error) {
	if p.Seeds < 1 {
		return nil, errors.New("a sweep needs at least one seed")
	}
	combinations := [][]scenario.Setting{nil}
	for i, axis := range p.Axes {
		if slices.ContainsFunc(p.Axes[:i], func(a Axis) bool { return a.Key == axis.Key }) {
			return nil, fmt.Errorf("%s is swept twice; list all its values at once", axis.Key)
		}
		if len(combinations) > maxRuns/len(axis.Values) {
			return nil, errTooMany
		}
		var longer [][]scenario.Setting
		for _, c := range combinations {
			for _, value := range axis.Values {
				longer = append(longer, append(slices.Clip(c), scenario.Setting{Key: axis.Key, Value: value}))
			}
		}
		combinations = longer
	}
	if len(combinations) > maxRuns/p.Seeds {
		return nil, errTooMany
	}
	s := &Sweep{Axes: p.Axes}
	for _, c := range combinations {
		checked, err := p.Source.Scenario(slices.Concat(p.Settings, c)...)
		if err != nil {
			return nil, err
		}
		s.Points = append(s.Points, &Point{Settings: c, Runs: make([]*figures.Result, p.Seeds), scenario: checked})
	}
	return s, nil
}

var errTooMany = fmt.Errorf("the sweep has more than %d runs; use fewer values or seeds", maxRuns)

// Len returns the number of runs.
func (s *Sweep) Len() int { return len(s.Points) * len(s.Points[0].Runs) }

// Run makes the runs, so many at a time, until one fails. The results do not
// depend on the number of jobs.
func (s *Sweep) Run(ctx context.Context, jobs int, drive Driver) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(jobs)
	for _, p := range s.Points {
		for i := range p.Runs {
			group.Go(func() error {
				if err := running.Err(); err != nil {
					return err
				}
				w, err := p.World(i)
				if err != nil {
					return err
				}
				tally := figures.NewTally(w)
				if s.KeepJourneys && p == s.Points[0] && i == 0 {
					tally.KeepJourneys()
					s.firstWorld, s.firstTally = w, tally
				}
				if p.Runs[i], err = drive(running, w, tally); err == nil && tally != s.firstTally {
					p.Runs[i].Delays = nil // only a report's first run needs them all
				}
				return err
			})
		}
	}
	return group.Wait()
}

// First returns the world and the tally of the first run, after a Run with KeepJourneys.
func (s *Sweep) First() (*world.World, *figures.Tally) { return s.firstWorld, s.firstTally }

// World lays out the world of one of the point's runs.
func (p *Point) World(run int) (*world.World, error) {
	s := *p.scenario
	s.Seed += uint64(run)
	return world.New(&s)
}

// Missed describes every missed expectation, with the run that missed it.
func (s *Sweep) Missed() []string {
	var all []string
	for _, p := range s.Points {
		for _, r := range p.Runs {
			for _, missed := range r.Missed() {
				if s.Len() > 1 {
					missed += " (" + strings.TrimSpace(fmt.Sprintf("%s seed=%d", p.Label(), r.Seed)) + ")"
				}
				all = append(all, missed)
			}
		}
	}
	return all
}

// Label names the point by its settings.
func (p *Point) Label() string {
	parts := make([]string, len(p.Settings))
	for i, s := range p.Settings {
		parts[i] = s.String()
	}
	return strings.Join(parts, " ")
}
