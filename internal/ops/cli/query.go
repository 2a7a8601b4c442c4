package cli

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"terminode/internal/ops/control"
	"terminode/internal/status"
)

// A query is the flags of a command that asks the daemon.
type query struct {
	client control.Client
	json   bool
}

func (q *query) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&q.client.Path, "socket", control.DefaultPath, "`PATH` of the daemon's control socket")
	cmd.Flags().BoolVar(&q.json, "json", false, "print JSON, for scripts")
}

func printJSON[T any](w io.Writer, v T) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(v)
}

// view completes a command that shows a part of the daemon's status.
func view[T any](cmd *cobra.Command, part func(*control.Status) T, show func(io.Writer, *control.Status)) *cobra.Command {
	var q query
	q.addFlags(cmd)
	cmd.Args = arguments()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		s, err := q.client.Status(cmd.Context())
		if err != nil {
			return err
		}
		if q.json {
			return printJSON(cmd.OutOrStdout(), part(&s))
		}
		show(cmd.OutOrStdout(), &s)
		return nil
	}
	return cmd
}

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the node, its radio, its fix and its traffic"}
	return view(cmd, func(s *control.Status) *control.Status { return s }, showStatus)
}

func neighborsCommand() *cobra.Command {
	type part struct {
		Neighbors  []status.Neighbor  `json:"neighbors"`
		Strangers  []status.Stranger  `json:"strangers"`
		Interfaces []status.Interface `json:"interfaces"`
	}
	cmd := &cobra.Command{Use: "neighbors", Aliases: []string{"neighbours"}, Short: "Show the nodes that this one hears"}
	return view(cmd, func(s *control.Status) part { return part{s.Neighbors, s.Strangers, s.Interfaces} }, showNeighbors)
}

func routesCommand() *cobra.Command {
	type part struct {
		Routes   []status.Route   `json:"routes"`
		Gateways []status.Gateway `json:"gateways"`
	}
	cmd := &cobra.Command{Use: "routes", Short: "Show known nodes, anchored paths and gateways"}
	return view(cmd, func(s *control.Status) part { return part{s.Routes, s.Gateways} }, showRoutes)
}

func traceCommand() *cobra.Command {
	var q query
	cmd := &cobra.Command{
		Use:   "trace ADDRESS|NAME",
		Short: "Show each hop on the way to a node",
		Long: `Send a probe to a node, or to an address behind a gateway, and show each hop and
why it was chosen. An address behind a gateway must also answer a ping.
If the probe does not arrive, show where it stopped and why, and exit with 1.`,
		Example: "  terminoded trace 10.77.0.9\n  terminoded trace base-camp",
		Args:    arguments("ADDRESS|NAME"),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := q.client.Trace(cmd.Context(), args[0])
			switch {
			case err != nil:
			case q.json:
				err = printJSON(cmd.OutOrStdout(), t)
			default:
				showTrace(cmd.OutOrStdout(), t)
			}
			if err == nil && !t.Reached {
				return errReported
			}
			return err
		},
	}
	q.addFlags(cmd)
	return cmd
}
