package command

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"terminode/internal/lab/stress"
)

func stressCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stress",
		Short: "Make up scenarios with a storm, and check in virtual time that the mesh recovers",
		Long: "Make up a scenario from each seed, with a storm of traffic and power cycles, and check in virtual time\n" +
			"that light traffic arrives again ten seconds later. The exit status is 1 if it does not in one.",
		Example: "  terminode-lab stress --seeds 1000\n  terminode-lab stress --seed 17 --print > found.toml",
		Args:    cobra.NoArgs,
	}
	fs := cmd.Flags()
	first := fs.Uint32("seed", 1, "start with seed `N`")
	seeds := fs.Int("seeds", 20, "run `N` seeds")
	jobs := fs.Int("jobs", runtime.GOMAXPROCS(0), "make `N` runs at a time")
	sets := fs.StringArray("set", nil, "change a `KEY=VALUE` of every scenario, such as routing.location=home")
	show := fs.Bool("print", false, "run nothing, and print the first seed's scenario")
	cmd.MarkFlagsMutuallyExclusive("print", "set")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		settings, err := parseSettings(*sets)
		switch {
		case err != nil:
			return err
		case min(*seeds, *jobs) < 1:
			return errors.New("--seeds and --jobs must be at least 1")
		case *show:
			_, err = cmd.OutOrStdout().Write(stress.Scenario(uint64(*first)).Text)
			return err
		}
		group, ctx := errgroup.WithContext(cmd.Context())
		group.SetLimit(*jobs)
		var mu sync.Mutex
		found := 0
		for i := 0; i < *seeds && ctx.Err() == nil; i++ {
			group.Go(func() error {
				finding, err := stress.Check(ctx, uint64(*first)+uint64(i), settings...)
				mu.Lock()
				defer mu.Unlock()
				if finding != "" {
					found++
					fmt.Fprintln(cmd.OutOrStdout(), finding)
				}
				return err
			})
		}
		if err := errors.Join(group.Wait(), cmd.Context().Err()); err != nil {
			return err
		}
		if found > 0 {
			return fmt.Errorf("%w: the mesh did not recover in %d of %d scenarios; --seed N --print shows one", errMissed, found, *seeds)
		}
		fmt.Fprintf(cmd.OutOrStdout(), "The mesh recovered in all %d scenarios.\n", *seeds)
		return nil
	}
	return cmd
}
