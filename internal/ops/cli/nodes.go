package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"terminode/internal/ops/export"
	"terminode/internal/ops/words"
	"terminode/internal/status"
)

func nodesCommand() *cobra.Command {
	var q query
	var gpx, geoJSON, netJSON bool
	cmd := &cobra.Command{
		Use:   "nodes",
		Short: "Show every node known, and where it is",
		Long: `List every node that this one knows of. With run --watch that is the whole mesh,
and a node that is lost keeps its last place and time, also across a restart.
A position is always a fix that the node reported, and is given with its age.`,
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
				return export.GeoJSON(w, team)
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
	t := newTable(w, "NAME", "ADDRESS", "POSITION", "FIX AGE", "DISTANCE", "BEARING", "HOPS", "HEARD", "STATE")
	distance, bearing := metres, degrees
	if team.Rough {
		distance, bearing = roughMetres, roughDegrees
	}
	for _, m := range team.Nodes {
		t.row(m.Name, address(m.Node), whereabouts(&team, &m), optional(m.PositionAge, age),
			optional(m.Distance, distance), optional(m.Bearing, bearing), hops(m.Hops), age(m.Age), state(&team, &m))
	}
	t.Flush()
	for _, note := range notes(&team) {
		fmt.Fprintln(w, plain(note))
	}
}

func whereabouts(team *status.Team, m *status.Member) string {
	switch {
	case m.Withheld:
		return "withheld"
	case m.Position != nil:
		return m.Position.String()
	}
	return words.Near(team, m)
}

func state(team *status.Team, m *status.Member) string {
	parts := []string{string(m.State)}
	switch {
	case m.Self:
		parts[0] = "this node"
	case m.Lost:
		parts[0] = "LOST since " + timeOfDay(m.LastSeen, team.Time)
	}
	if m.NoFix && !m.Withheld {
		parts = append(parts, "no fix")
	}
	if near := words.Near(team, m); near != "" && m.Position != nil {
		parts = append(parts, near)
	}
	if m.Doubted {
		parts = append(parts, "fix doubted")
	}
	return strings.Join(parts, ", ")
}

// timeOfDay adds the date unless it is today's.
func timeOfDay(t, now time.Time) string {
	if t.Local().Format(time.DateOnly) == now.Local().Format(time.DateOnly) {
		return t.Local().Format(time.TimeOnly)
	}
	return t.Local().Format(time.DateTime)
}

// notes says what holds for the whole table.
func notes(team *status.Team) (notes []string) {
	if team.Mission != "" {
		notes = append(notes, "The mission is "+team.Mission+".")
	}
	switch {
	case len(team.Down) > 0:
		notes = append(notes, "This node is cut off: "+strings.Join(team.Down, " is down, ")+" is down. It cannot tell how the others are. Run terminoded doctor.")
	case team.CutOff:
		notes = append(notes, "This node is cut off: its radio hears no other node. If others are in range, run terminoded doctor.")
	}
	if team.Rough && slices.ContainsFunc(team.Nodes, func(m status.Member) bool { return m.Distance != nil }) {
		notes = append(notes, "Distances and bearings are rough, since this node has no fix that it trusts.")
	}
	if !team.Watching {
		notes = append(notes, "These are the nodes met in routing. Run the daemon with --watch to see the whole mesh.")
	}
	return notes
}

func degrees(d float64) string { return strconv.Itoa(int(d)) + "°" }

func roughDegrees(d float64) string {
	return "~" + [...]string{"N", "NE", "E", "SE", "S", "SW", "W", "NW"}[int(math.Round(d/45))%8]
}

func roughMetres(m float64) string { return "~" + metres(100*max(1, math.Round(m/100))) }
