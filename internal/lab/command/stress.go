package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/stress"
)

// The two checks of stress.
const (
	checkRecovery = "recovery"
	checkRoute    = "route"
)

func stressCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stress",
		Short: "Make up worlds, and check in virtual time that the mesh recovers and is near the best fixed route",
		Long: "Make up a radio and a field from each seed, and check two things in virtual time. After a storm of traffic\n" +
			"and power cycles, light traffic must arrive again within ten seconds. At rest, the mesh must deliver\n" +
			"95% of what the best fixed route does, in 95% of the worlds. The exit status is 1 if either fails.",
		Example: "  terminode-lab stress --seeds 1000\n  terminode-lab stress --only route --seed 17 --print > found.toml",
		Args:    cobra.NoArgs,
	}
	fs := cmd.Flags()
	first := fs.Uint32("seed", 1, "start with seed `N`")
	seeds := fs.Int("seeds", 20, "run `N` seeds")
	jobs := fs.Int("jobs", runtime.GOMAXPROCS(0), "make `N` runs at a time")
	sets := fs.StringArray("set", nil, "change a `KEY=VALUE` of every scenario, such as routing.location=home")
	only := fs.String("only", "", "make one `CHECK`: recovery or route")
	show := fs.Bool("print", false, "run nothing, and print the first seed's storm, or with --only route its world at rest")
	cmd.MarkFlagsMutuallyExclusive("print", "set")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		settings, err := parseSettings(*sets)
		switch {
		case err != nil:
			return err
		case min(*seeds, *jobs) < 1:
			return errors.New("--seeds and --jobs must be at least 1")
		case *only != "" && *only != checkRecovery && *only != checkRoute:
			return fmt.Errorf("--only takes %s or %s, not %q", checkRecovery, checkRoute, *only)
		case *show:
			return printGenerated(cmd.OutOrStdout(), uint64(*first), *only)
		}
		run := stressRun{out: cmd.OutOrStdout(), settings: settings}
		group, ctx := errgroup.WithContext(cmd.Context())
		group.SetLimit(*jobs)
		for i := 0; i < *seeds && ctx.Err() == nil; i++ {
			seed := uint64(*first) + uint64(i)
			if *only != checkRoute {
				group.Go(func() error { return run.storm(ctx, seed) })
			}
			if *only != checkRecovery {
				group.Go(func() error { return run.rest(ctx, seed) })
			}
		}
		if err := errors.Join(group.Wait(), cmd.Context().Err()); err != nil {
			return err
		}
		return run.verdict()
	}
	return cmd
}

func printGenerated(out io.Writer, seed uint64, check string) (err error) {
	source := stress.Scenario(seed)
	if check == checkRoute {
		source, err = stress.AtRest(seed)
	}
	if err == nil {
		_, err = out.Write(source.Text)
	}
	return err
}

// A stressRun prints each finding as it comes, and counts them.
type stressRun struct {
	out      io.Writer
	settings []scenario.Setting

	mu            sync.Mutex
	storms, stuck int
	judged, short int
}

func (r *stressRun) storm(ctx context.Context, seed uint64) error {
	finding, err := stress.Check(ctx, seed, r.settings...)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.storms++
	if finding != "" {
		r.stuck++
		fmt.Fprintln(r.out, finding)
	}
	return err
}

func (r *stressRun) rest(ctx context.Context, seed uint64) error {
	score, err := stress.Compare(ctx, seed, r.settings...)
	r.mu.Lock()
	defer r.mu.Unlock()
	if score.Judged() {
		r.judged++
	}
	if score.Short() {
		r.short++
		fmt.Fprintln(r.out, score)
	}
	return err
}

func (r *stressRun) verdict() error {
	if r.storms > 0 && r.stuck == 0 {
		fmt.Fprintf(r.out, "The mesh recovered in all %d scenarios.\n", r.storms)
	}
	near := r.judged - r.short
	if r.judged > 0 {
		fmt.Fprintf(r.out, "The mesh delivered %g%% of what the best fixed route does in %d of %d worlds at rest.\n", 100*stress.LeastScore, near, r.judged)
	}
	switch {
	case r.stuck > 0:
		return fmt.Errorf("%w: the mesh did not recover in %d of %d scenarios; --seed N --print shows one", errMissed, r.stuck, r.storms)
	case float64(near) < stress.LeastWorlds*float64(r.judged):
		return fmt.Errorf("%w: the mesh fell short of the fixed route in %d of %d worlds; --only route --seed N --print shows one", errMissed, r.short, r.judged)
	}
	return nil
}
