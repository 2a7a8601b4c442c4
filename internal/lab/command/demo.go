package command

import (
	"github.com/spf13/cobra"

	"terminode/internal/lab/demo"
	"terminode/testbed"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch real daemons route round a lake, and round a relay that dies",
		Args:  cobra.NoArgs,
	}
	binary := cmd.Flags().String("binary", "", "terminoded's `PROGRAM` (default: the one built into the lab)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := testbed.Isolate(); err != nil {
			return err
		}
		// Building the real one could take longer than the whole demo.
		if *binary == "" {
			if *binary, err = builtInDaemon(); err != nil {
				return err
			}
		}
		return demo.Run(cmd.Context(), cmd.OutOrStdout(), *binary)
	}
	return cmd
}
