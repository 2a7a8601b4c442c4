// Package command is the command line of terminode-lab.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"terminode/internal/ops/cli"
	"terminode/internal/ops/version"
)

// Exit statuses, which let a CI job tell a mesh that fell short from a run that never happened.
const (
	exitMissed      = 1
	exitFailed      = 2
	exitInterrupted = 130
)

// errMissed marks the error of a run that ended, but not as expected.
var errMissed = errors.New("missed")

// Main runs the command line and returns the exit status.
func Main(args []string, stdout, stderr io.Writer) int {
	if isDaemon() {
		return cli.Main(args)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "terminode-lab: interrupted")
		return exitInterrupted
	}
	fmt.Fprintln(stderr, "terminode-lab:", err)
	if errors.Is(err, errMissed) {
		return exitMissed
	}
	return exitFailed
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "terminode-lab",
		Short:         "Run a terminoded mesh on one machine, with real daemons or in virtual time",
		Version:       version.Long(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(simCommand(), scenariosCommand(), movementCommand(), stressCommand())
	root.AddCommand(demoCommand(), runCommand(), benchCommand())
	return root
}

// oneScenario is the argument check of commands that take a SCENARIO.
func oneScenario(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%s takes one scenario: a TOML file, or a name that terminode-lab scenarios lists", cmd.Name())
	}
	return nil
}
