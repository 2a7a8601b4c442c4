package command

import (
	"fmt"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"terminode/internal/lab/bench"
	"terminode/testbed"
)

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench [ROW...]",
		Short: "Measure terminoded beside babeld, Yggdrasil and the best fixed route",
		Long: "Measure terminoded beside babeld, Yggdrasil and the best fixed route, and check its targets.\n" +
			"The exit status is 1 if one is missed. The rows are\n\n  " + strings.Join(bench.Rows(), "\n  "),
		Example:   "  terminode-lab bench moving-50 --daemons terminoded,babeld-1s --seeds 2\n  terminode-lab bench 'wifi-*' --seeds 1 --set duration=20s",
		ValidArgs: bench.Rows(),
	}
	var plan bench.Plan
	fs := cmd.Flags()
	daemons := fs.StringSlice("daemons", nil, "run only these `DAEMONS`")
	fs.IntVar(&plan.Seeds, "seeds", 5, "run the seeds from 1 to `N`")
	fs.IntVar(&plan.OtherSeeds, "other-seeds", 0, "run only the first `N` for the peers other than babeld-1s and fixed-route (default: all on ns-3, else 1)")
	sets := fs.StringArray("set", nil, "change a `KEY=VALUE` of every scenario, such as duration=20s")
	fs.IntVar(&plan.Jobs, "jobs", runtime.NumCPU(), "run as many meshes at a time as fit on `N` cores")
	fs.StringVar(&plan.Binary, "binary", "", "terminoded's `PROGRAM` (default: found or built)")
	fs.StringVar(&plan.Graph, "graph", "", "play the real network in `FILE` as the row graph")
	path := fs.String("results", "", "keep each run in a `FILE`, and make only the runs that it lacks")
	tableOnly := fs.Bool("table-only", false, "make no runs, and print the table of those in --results")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan.Rows = args
		for _, name := range *daemons {
			plan.Daemons = append(plan.Daemons, testbed.Daemon(strings.TrimSpace(name)))
		}
		var err error
		if plan.Settings, err = parseSettings(*sets); err != nil {
			return err
		}
		if err := plan.Check(); err != nil {
			return err
		}
		return runBench(cmd, &plan, *path, *tableOnly)
	}
	return cmd
}

func runBench(cmd *cobra.Command, plan *bench.Plan, path string, tableOnly bool) error {
	results, err := bench.OpenResults(path)
	if err != nil {
		return err
	}
	defer results.Close()
	if !tableOnly {
		if err := testbed.Isolate(); err != nil {
			return err
		}
		if err := plan.Run(cmd.Context(), results, cmd.ErrOrStderr()); err != nil {
			return err
		}
	}
	misses, err := plan.WriteTable(cmd.OutOrStdout(), results)
	if err == nil && len(misses) > 0 {
		err = fmt.Errorf("%w:\n  %s", errMissed, strings.Join(misses, "\n  "))
	}
	return err
}
