package cli

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/ops/control"
	"terminode/internal/ops/doctor"
)

// packagedConfig is the file that the systemd unit runs with.
const packagedConfig = "/etc/terminoded/terminoded.toml"

func doctorCommand() *cobra.Command {
	var file string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Find out why the node does not work",
		Long: `Check the privileges, the TUN device, the radio, the receiver and the neighbours,
and give a remedy for each failure. Exit with 1 if anything failed.

With the daemon stopped, give it --config or the flags of run. Without either it
reads ` + packagedConfig + `, if that exists.`,
		Example: "  terminoded doctor\n  sudo terminoded doctor --interface wlan0 --ssid mesh --channel 6 --key-file mesh.key",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			checks := doctor.Examine(cmd.Context(), patient(file, cmd.Flags()))
			healthy := !slices.ContainsFunc(checks, func(c doctor.Check) bool { return c.Result == doctor.Fail })
			if !asJSON {
				showChecks(cmd.OutOrStdout(), checks)
			} else if err := printJSON(cmd.OutOrStdout(), diagnosis{healthy, checks}); err != nil {
				return err
			}
			if !healthy {
				return errReported
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, for scripts")
	cmd.Flags().StringVar(&file, "config", "", "TOML `FILE` of settings")
	addSettings(cmd)
	return cmd
}

type diagnosis struct {
	OK     bool           `json:"ok"`
	Checks []doctor.Check `json:"checks"`
}

func patient(file string, flags *pflag.FlagSet) (p doctor.Patient) {
	if _, err := os.Stat(packagedConfig); err == nil && file == "" && !flags.Changed("interface") && !flags.Changed("peer") && !flags.Changed("peer-listen") {
		file, p.Assumed = packagedConfig, true
	}
	p.Settings, _ = config.Read(file, flags) // Load reports what is wrong
	p.Client = control.Client{Path: p.Settings.Socket}
	if file != "" || p.Settings.KeyFile != "" || p.Settings.Open {
		p.Load = func() (*config.Config, error) { return config.Load(file, flags) }
	}
	return p
}

func showChecks(w io.Writer, checks []doctor.Check) {
	for _, c := range checks {
		result := string(c.Result)
		if c.Result == doctor.Fail || c.Result == doctor.Warn {
			result = strings.ToUpper(result)
		}
		fmt.Fprintf(w, "%-4s  %-10s  %s\n", result, c.Name, plain(c.Detail))
		if c.Remedy != "" {
			fmt.Fprintf(w, "%18s-> %s\n", "", plain(c.Remedy))
		}
	}
}
