package command

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
	"terminode/internal/lab/world"
)

// A choice holds the flags that change a scenario.
type choice struct {
	seed uint32
	set  []string
}

func (c *choice) addFlags(cmd *cobra.Command) {
	cmd.Flags().Uint32Var(&c.seed, "seed", 1, "the `N` that all chance follows from")
	cmd.Flags().StringArrayVar(&c.set, "set", nil, "change a `KEY=VALUE` of the scenario, such as nodes.max-speed=40")
}

func (c *choice) open(cmd *cobra.Command, name string) (*scenario.Source, []scenario.Setting, error) {
	var settings []scenario.Setting
	if cmd.Flags().Changed("seed") {
		settings = append(settings, scenario.Setting{Key: "seed", Value: fmt.Sprint(c.seed)})
	}
	set, err := parseSettings(c.set)
	if err != nil {
		return nil, nil, err
	}
	src, err := scenario.Open(name)
	return src, append(settings, set...), err
}

func parseSettings(texts []string) (settings []scenario.Setting, _ error) {
	for _, text := range texts {
		key, value, ok := strings.Cut(text, "=")
		if !ok {
			return nil, fmt.Errorf("--set %s has no value; write it as KEY=VALUE, such as nodes.max-speed=40", text)
		}
		settings = append(settings, scenario.Setting{Key: strings.TrimSpace(key), Value: strings.TrimSpace(value)})
	}
	return settings, nil
}

// A study holds what sim and run share: which runs to make, and what to do with their results.
type study struct {
	choice
	outputs
	seeds   int
	axes    []string
	jobs    int
	json    bool
	columns []string
}

// newStudy adds the shared flags to cmd. Jobs is how many runs go at a time unless the user says.
func newStudy(cmd *cobra.Command, jobs int) *study {
	st, fs := new(study), cmd.Flags()
	fs.SortFlags = false
	st.choice.addFlags(cmd)
	fs.IntVar(&st.seeds, "seeds", 1, "run `N` seeds, counting up from --seed")
	fs.StringArrayVar(&st.axes, "sweep", nil, "run each value of a `KEY=A,B,C`; several make a grid")
	fs.IntVar(&st.jobs, "jobs", jobs, "make `N` runs at a time")
	fs.BoolVar(&st.json, "json", false, "print one JSON object")
	fs.StringSliceVar(&st.columns, "figures", nil, "the `FIGURES` in a sweep's table, such as delivery,stretch")
	st.outputs.addFlags(cmd)
	new(config.Routing).AddFlags(fs)
	return st
}

// refuseRoutingFlags is for a study in which something other than terminoded routes.
func refuseRoutingFlags(cmd *cobra.Command, router string) (err error) {
	routing := pflag.NewFlagSet("", pflag.ContinueOnError)
	new(config.Routing).AddFlags(routing)
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if routing.Lookup(f.Name) != nil {
			err = fmt.Errorf("--%s is terminoded's, and means nothing to %s; leave it out", f.Name, router)
		}
	})
	return err
}

// run plays the scenario out with a driver, as the flags say, and prints the results.
func (st *study) run(cmd *cobra.Command, name string, drive sweep.Driver) error {
	s, err := st.plan(cmd, name)
	if err != nil {
		return err
	}
	columns, err := parseFigures(st.columns)
	if err != nil {
		return err
	}
	if err := st.prepare(s); err != nil {
		return err
	}
	bar := newProgress(cmd.ErrOrStderr(), s.Len())
	err = s.Run(cmd.Context(), st.jobs, func(ctx context.Context, w *world.World, t *figures.Tally) (*figures.Result, error) {
		defer bar.follow(t)()
		return drive(ctx, w, t)
	})
	if bar.close(); err != nil {
		return err
	}
	// Files first: a pipe that closes early, as head does, ends the program.
	if err := errors.Join(st.write(s), st.print(cmd, s, columns)); err != nil {
		return err
	}
	if missed := s.Missed(); len(missed) > 0 {
		return fmt.Errorf("%w: %s", errMissed, strings.Join(missed, "; "))
	}
	return nil
}

func (st *study) plan(cmd *cobra.Command, name string) (*sweep.Sweep, error) {
	if st.jobs < 1 || st.seeds < 1 {
		return nil, errors.New("--jobs and --seeds must be at least 1")
	}
	src, settings, err := st.open(cmd, name)
	if err != nil {
		return nil, err
	}
	src.Flags = cmd.Flags()
	plan := sweep.Plan{Source: src, Settings: settings, Seeds: st.seeds}
	for _, text := range st.axes {
		axis, err := sweep.ParseAxis(text)
		if err != nil {
			return nil, fmt.Errorf("--sweep: %w", err)
		}
		plan.Axes = append(plan.Axes, axis)
	}
	return sweep.New(plan)
}

func (st *study) print(cmd *cobra.Command, s *sweep.Sweep, columns []scenario.Figure) error {
	if len(columns) == 0 {
		columns = sweep.Headline
	}
	if !st.json {
		return s.WriteTable(cmd.OutOrStdout(), columns)
	}
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetIndent("", "  ")
	return out.Encode(s)
}

func parseFigures(names []string) ([]scenario.Figure, error) {
	var list []scenario.Figure
	for _, name := range names {
		f := scenario.Figure(strings.TrimSpace(name))
		if !slices.Contains(scenario.Figures, f) {
			return nil, fmt.Errorf("%q is not a figure; they are %s", name, strings.Trim(fmt.Sprint(scenario.Figures), "[]"))
		}
		list = append(list, f)
	}
	return list, nil
}
