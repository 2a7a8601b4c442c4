package command

import (
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"terminode/internal/lab/rival"
	"terminode/internal/lab/route"
	"terminode/internal/lab/sim"
)

func simCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim SCENARIO",
		Short: "Run a scenario in virtual time, on the daemon's own core",
		Example: `  terminode-lab sim moving-50 --report moving.html
  terminode-lab sim mine.toml --seeds 5 --json
  terminode-lab sim moving-50 --seeds 5 --sweep nodes.max-speed=5,20,40 --sweep routing.forwarding=auto,gpsr`,
		Args: oneScenario,
	}
	st := newStudy(cmd, runtime.GOMAXPROCS(0))
	protocol := cmd.Flags().String("rival", "", "route with `PROTOCOL` instead: fixed-route, or ns-3's aodv, dsdv or olsr")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *protocol == "" {
			return st.run(cmd, args[0], sim.Run)
		}
		if err := refuseRoutingFlags(cmd, *protocol); err != nil {
			return err
		}
		if strings.EqualFold(*protocol, route.Name) {
			return st.run(cmd, args[0], sim.RunFixedRoute)
		}
		return st.run(cmd, args[0], rival.Protocol(strings.ToLower(*protocol)).Play)
	}
	return cmd
}
