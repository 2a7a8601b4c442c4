package cli

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"terminode/config"
	"terminode/daemon"
	"terminode/internal/core/seal"
)

func runCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "run (--interface NAME | --peer HOST:PORT)... (--key-file FILE | --open)",
		Short: "Run the daemon in the foreground",
		Long: `Run the daemon in the foreground. It needs root, or CAP_NET_ADMIN and CAP_NET_RAW.

Every flag but --config has a key of the same name in the file, and overrides it.
SIGHUP reloads the file and the keys. SIGTERM undoes what the daemon changed.`,
		Example: `  terminoded run --interface wlan0 --ssid mesh --channel 1 --key-file mesh.key
  terminoded run --interface eth0 --open --position 46.52,6.57 --address 10.77.0.5/16
  terminoded run --config /etc/terminoded/terminoded.toml`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			tuneRuntime()
			abortOnCrash()
			signal.Ignore(syscall.SIGPIPE) // a closed log must not end routing, or skip the clean-up
			load := func() (*config.Config, error) { return loadSettings(file, cmd) }
			return daemon.Run(cmd.Context(), load, cmd.ErrOrStderr())
		},
	}
	cmd.Flags().StringVar(&file, "config", "", "TOML `FILE` of settings")
	addSettings(cmd)
	return cmd
}

func loadSettings(file string, cmd *cobra.Command) (*config.Config, error) {
	cfg, err := config.Load(file, cmd.Flags())
	if err != nil {
		return nil, usageError{err}
	}
	return cfg, nil
}

func addSettings(cmd *cobra.Command) {
	config.AddFlags(cmd.Flags())
	cmd.Flags().SortFlags = false
	for flag, words := range map[string][]string{
		"forwarding": {"auto", "terminode", "gpsr", "lgf", "cbf"}, "anchors": {"off", "fapd", "gmpd"},
		"cbf-suppression": {"basic", "area", "active"}, "location": {"flood", "home"},
		"cell": {"auto", "ibss", "mesh"}, "width": {"20", "40", "80"}, "isolate": {"auto", "on", "off"},
		"multicast": {"on", "off"}, "share-position": {"on", "off"}, "log-level": {"debug", "info", "warn", "error"}, "log-format": {"text", "json"},
	} {
		// It fails only for a flag that does not exist.
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
	}
}

// tuneRuntime suits Go to a small process with one busy goroutine, unless the environment says otherwise.
func tuneRuntime() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1) // a second would only spin in search of work
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50) // packets make no garbage, so collections are rare anyway
	}
}

// abortOnCrash makes a panic, a fatal error and the watchdog's signal end the
// process by SIGABRT. Go would exit with 2, which stands for bad settings.
func abortOnCrash() {
	debug.SetTraceback("crash")
	if os.Getenv("GOTRACEBACK") == "" {
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) // a core file would hold the key
	}
}

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "keygen",
		Short:   "Print a new network key",
		Long:    "Print a new network key. Save it in a file that only its owner can read, and copy that to every node.",
		Example: "  (umask 077; terminoded keygen > mesh.key)",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			key, err := seal.NewKey(rand.Reader)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), key.Encode())
			}
			return err
		},
	}
}

func checkConfigCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check-config FILE",
		Short: "Print the effective settings, or what is wrong and where",
		Long: `Check a file of settings, and the key file and map that it names. Print the
effective settings as TOML, or what is wrong and on which line. It takes the flags of run.`,
		Args: arguments("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := loadSettings(args[0], cmd)
			if err != nil {
				return err
			}
			for _, warning := range cfg.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "terminoded: warning:", plain(warning))
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), cfg.TOML())
			return err
		},
	}
	addSettings(cmd)
	return cmd
}
