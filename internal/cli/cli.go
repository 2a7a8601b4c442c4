// Package cli is the command line of terminoded.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"unicode"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"terminode/internal/seal"
	"terminode/internal/version"
)

// The exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

// errReported fails a command whose output has already said why.
var errReported = errors.New("see above")

// A usageError is a mistake in the command line or the settings, which another try cannot cure.
type usageError struct{ error }

func init() { cobra.EnableCommandSorting = false }

// Main runs a command line, given without the program's name, and returns the exit status.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal is not caught
	return execute(ctx, args, os.Stdout, os.Stderr)
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := Command()
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(stderr, "terminoded:", plain(seal.Redact(err.Error())))
	}
	if errors.As(err, &usageError{}) {
		return exitUsage
	}
	return exitFailure
}

// Command returns the root command.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:   "terminoded",
		Short: "Route IP across an ad hoc network by position",
		Long: `terminoded carries IP across a multi-hop ad hoc network. It takes the node's
position from a GPS receiver, talks to its neighbours over an 802.11 cell or any
Ethernet-like interface, and shows the mesh to programs as a TUN device.`,
		Example: `  (umask 077; terminoded keygen > mesh.key)
  sudo terminoded run --interface wlan0 --ssid mesh --channel 1 --key-file mesh.key
  terminoded status`,
		Version:       version.Long(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          unknownCommand,
		RunE:          func(cmd *cobra.Command, _ []string) error { return cmd.Help() },

		SuggestionsMinimumDistance: 2,
	}
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(
		runCommand(), keygenCommand(), checkConfigCommand(),
		statusCommand(), neighborsCommand(), routesCommand(), traceCommand(), doctorCommand(), gpsCommand(),
	)
	return root
}

func unknownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usageError{fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])}
	}
	return usageError{fmt.Errorf("unknown command %q; terminoded --help lists them", args[0])}
}

// arguments checks that there is one argument for each name.
func arguments(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usageError{fmt.Errorf("%s is missing; the usage is %s", names[len(args)], cmd.UseLine())}
		case len(args) > len(names):
			return usageError{fmt.Errorf("unexpected argument %q; quote a value that has blanks, and see %s --help", args[len(names)], cmd.CommandPath())}
		}
		return nil
	}
}

func flagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		flag := invalid.GetFlag()
		if want := map[string]string{"int": "a whole number", "float64": "a number", "bool": "true or false"}[flag.Value.Type()]; want != "" {
			return usageError{fmt.Errorf("--%s: %q is not %s", flag.Name, invalid.GetValue(), want)}
		}
		return usageError{fmt.Errorf("--%s: %w", flag.Name, invalid.Unwrap())}
	}
	advice := fmt.Sprintf("see %s --help", cmd.CommandPath())
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		typed, best := unknown.GetSpecifiedName(), 3
		if short := unknown.GetSpecifiedShortnames(); short != "" { // one dash too few
			typed = short
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			d := levenshtein.ComputeDistance(typed, f.Name)
			if strings.HasPrefix(f.Name, typed) {
				d = min(d, 2)
			}
			if d < best && !f.Hidden {
				best, advice = d, "did you mean --"+f.Name+"?"
			}
		})
	}
	return usageError{fmt.Errorf("%w; %s", err, advice)}
}

// plain keeps text from other nodes and from files on one line, and away from the terminal's controls.
func plain(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsPrint(r):
			return r
		case unicode.IsSpace(r):
			return ' '
		}
		return unicode.ReplacementChar
	}, s)
}
