package cli

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"terminode/internal/ops/export"
	"terminode/internal/status"
)

func nodesCommand() *cobra.Command {
	var q query
	var gpx, geoJSON, netJSON bool
	cmd := &cobra.Command{
		Use:   "nodes",
		Short: "Show every node known, and where it is",
		Long: `List every node that this one knows of. With run --watch that is the whole mesh,
and a node that is lost keeps its last place and time for a day.`,
		Example: "  terminoded nodes\n  terminoded nodes --gpx > today.gpx",
		Args:    arguments(),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.ValidateFlagGroups() != nil {
				return usageError{errors.New("give only one of --json, --gpx, --geojson and --netjson")}
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			team, err := q.client.Team(cmd.Context(), gpx || geoJSON)
			switch w := cmd.OutOrStdout(); {
			case err != nil:
				return err
			case q.json:
				return printJSON(w, team)
			case gpx:
				return export.GPX(w, team)
			case geoJSON:
				return printJSON(w, export.GeoJSON(team))
			case netJSON:
				return printJSON(w, export.NetJSON(team))
			default:
				showTeam(w, team)
				return nil
			}
		},
	}
	q.addFlags(cmd)
	cmd.Flags().BoolVar(&gpx, "gpx", false, "print places and tracks as GPX")
	cmd.Flags().BoolVar(&geoJSON, "geojson", false, "print places and tracks as GeoJSON")
	cmd.Flags().BoolVar(&netJSON, "netjson", false, "print nodes and links as a NetJSON NetworkGraph")
	cmd.MarkFlagsMutuallyExclusive("json", "gpx", "geojson", "netjson")
	return cmd
}

func showTeam(w io.Writer, team status.Team) {
	t := newTable(w, "NAME", "ADDRESS", "POSITION", "DISTANCE", "BEARING", "HOPS", "HEARD", "STATE")
	for _, m := range team.Nodes {
		place, state := position(m.Node), "ok"
		switch {
		case m.Withheld:
			place = "withheld"
		case m.PositionAge != nil && *m.PositionAge > m.Age+1:
			state = "no fix for " + age(*m.PositionAge)
		}
		switch {
		case m.Self:
			state = "this node"
		case m.Lost:
			state = "LOST since " + m.LastSeen.Local().Format("15:04:05")
		}
		t.row(m.Name, address(m.Node), place, optional(m.Distance, metres), optional(m.Bearing, degrees), hops(m.Hops), age(m.Age), state)
	}
	t.Flush()
	if !team.Watching {
		fmt.Fprintln(w, "These are the nodes met in routing. Run the daemon with --watch to see the whole mesh.")
	}
}

func degrees(d float64) string { return strconv.Itoa(int(d)) + "°" }
