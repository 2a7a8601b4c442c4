package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"terminode/gps"
)

func gpsCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:     "gps --replay FILE",
		Short:   "Print the fixes in a recording of a GPS receiver",
		Long:    "Read a recording of a receiver's NMEA output, and print time,lat,lon as CSV, a row for each epoch with a fix.",
		Example: "  terminoded gps --replay drive.nmea > drive.csv",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			in := cmd.InOrStdin()
			if file == "" {
				return usageError{errors.New("--replay is missing; name a recording, or check a live receiver with terminoded doctor")}
			}
			if file != "-" {
				f, err := os.Open(file)
				if err != nil {
					return err
				}
				defer f.Close()
				in = f
			}
			if err := gps.Replay(in, cmd.OutOrStdout()); err != nil {
				return fmt.Errorf("%s: %w", file, err)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&file, "replay", "", "`FILE` of NMEA sentences, or - for standard input")
	return cmd
}
