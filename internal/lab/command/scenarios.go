package command

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/track"
	"terminode/internal/lab/world"
)

func scenariosCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "scenarios [NAME]",
		Short:   "List the built-in scenarios, or print one to start your own from",
		Example: "  terminode-lab scenarios moving-50 > mine.toml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				src, err := scenario.Open(args[0])
				if err == nil {
					_, err = cmd.OutOrStdout().Write(src.Text)
				}
				return err
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, name := range scenario.Builtins() {
				s, err := scenario.Load(name)
				if err != nil {
					return err
				}
				fmt.Fprintf(table, "%s\t%s\n", name, s.Description)
			}
			return table.Flush()
		},
	}
}

func movementCommand() *cobra.Command {
	var choice choice
	cmd := &cobra.Command{
		Use:     "movement SCENARIO",
		Short:   "Print how a scenario's nodes move, as an ns-2 movement file",
		Example: "  terminode-lab movement moving-50 --seed 3 > moving-50.ns2",
		Args:    oneScenario,
		RunE: func(cmd *cobra.Command, args []string) error {
			src, settings, err := choice.open(cmd, args[0])
			if err != nil {
				return err
			}
			s, err := src.Scenario(settings...)
			if err != nil {
				return err
			}
			w, err := world.New(s)
			if err != nil {
				return err
			}
			tracks := make([]track.Track, len(w.Nodes))
			for i := range tracks {
				tracks[i] = w.Nodes[i].Track
			}
			return track.WriteNS2(cmd.OutOrStdout(), tracks, s.End())
		},
	}
	choice.addFlags(cmd)
	return cmd
}
