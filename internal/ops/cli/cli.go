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

	"github.com/spf13/cobra"

	"terminode/internal/base/textfile"
	"terminode/internal/core/seal"
	"terminode/internal/ops/version"
)

// The exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

// errReported fails a command whose output has already said why.
var errReported = errors.New("see above")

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
		statusCommand(), neighborsCommand(), nodesCommand(), routesCommand(), traceCommand(), doctorCommand(), wifiCommand(), gpsCommand(),
	)
	return root
}

// plain keeps text from other nodes and from files on one line, and away from the terminal's controls.
func plain(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case textfile.Printable(r):
			return r
		case unicode.IsSpace(r):
			return ' '
		}
		return unicode.ReplacementChar
	}, s)
}
