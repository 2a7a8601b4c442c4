package command

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/live"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/testbed"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SCENARIO",
		Short: "Play a scenario with real daemons, each in a network namespace",
		Long: "Play a scenario with real daemons, each in a network namespace. It takes as long as\n" +
			"the scenario says. The exit status is 1 if an expectation is missed.",
		Example: "  terminode-lab run horseshoe-16\n  terminode-lab run moving-50 --daemon babeld-1s --json",
		Args:    oneScenario,
	}
	opts := live.Options{Daemon: testbed.Terminoded}
	cmd.Flags().StringVar((*string)(&opts.Daemon), "daemon", string(opts.Daemon), "the `DAEMON`: terminoded, babeld, babeld-1s, babeld-250ms, yggdrasil or fixed-route")
	cmd.Flags().StringVar(&opts.Binary, "binary", "", "the daemon's `PROGRAM` (default: found or built)")
	cmd.Flags().StringVar(&opts.Pcap, "pcap", "", "write every frame to a `FILE`; add --set open=true to see inside them")
	st := newStudy(cmd, 1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkRunFlags(cmd, st, opts); err != nil {
			return err
		}
		if err := testbed.Isolate(); err != nil {
			return err
		}
		return st.run(cmd, args[0], func(ctx context.Context, w *world.World, t *figures.Tally) (*figures.Result, error) {
			return play(ctx, cmd, opts, w, t)
		})
	}
	return cmd
}

func checkRunFlags(cmd *cobra.Command, st *study, opts live.Options) error {
	if opts.Pcap != "" && (st.seeds > 1 || len(st.axes) > 0) {
		return errors.New("--pcap holds one run; leave out --seeds and --sweep")
	}
	if err := opts.Daemon.Check(); err != nil || opts.Daemon == testbed.Terminoded {
		return err
	}
	return refuseRoutingFlags(cmd, string(opts.Daemon))
}

func play(ctx context.Context, cmd *cobra.Command, opts live.Options, w *world.World, t *figures.Tally) (_ *figures.Result, err error) {
	if len(w.Nodes) > testbed.MaxNodes {
		return nil, fmt.Errorf("%s has %d nodes and the testbed holds %d; use terminode-lab sim", w.Scenario.Name, len(w.Nodes), testbed.MaxNodes)
	}
	if w.Scenario.Aids != (scenario.Aids{}) {
		warn(cmd, "real daemons run without the [aids] of "+w.Scenario.Name)
	}
	builtIn := false
	if opts.Daemon == testbed.Terminoded && opts.Binary == "" {
		if opts.Binary, err = testbed.FindTerminoded(); err != nil {
			warn(cmd, fmt.Sprintf("using the lab's own copy of terminoded, so rss_mib is not measured: %v", err))
			if opts.Binary, err = builtInDaemon(); err != nil {
				return nil, err
			}
			builtIn = true
		}
	}
	result, err := opts.Play(ctx, w, t)
	if err != nil {
		return nil, err
	}
	if builtIn {
		delete(result.Values, scenario.RSS)
	}
	if why := live.Spoiled(opts.Daemon, result.Medium); why != "" {
		warn(cmd, why)
	}
	return result, nil
}

func warn(cmd *cobra.Command, text string) { cmd.PrintErrln("terminode-lab: warning:", text) }
