package cli

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	qrcode "github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"

	"terminode/internal/ops/accesspoint"
)

func wifiCommand() *cobra.Command {
	var file, hostapd string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "wifi",
		Short: "Show the phones' Wi-Fi and its password, with a QR code",
		Long: `Show the name and the password of the Wi-Fi that phones join, and a QR code for their cameras.

The password follows from the first network key, so it is the same on every node of a team,
and it does not give the key away. A file wifi-password beside the settings replaces it.
The command reads those files, so it needs sudo.`,
		Example: "  sudo terminoded wifi",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			a, err := loadAccessPoint(file, cmd)
			switch {
			case err != nil:
				return err
			case hostapd != "":
				return a.WriteHostapd(hostapd)
			case asJSON:
				return printJSON(cmd.OutOrStdout(), map[string]string{"ssid": a.SSID, "password": a.Passwords[0]})
			}
			return showWiFi(cmd.OutOrStdout(), a)
		},
	}
	cmd.Flags().StringVar(&file, "config", packagedConfig, "TOML `FILE` of settings")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, for scripts")
	cmd.Flags().StringVar(&hostapd, "hostapd", "", "write hostapd.conf into `FOLDER` instead, as the access point's service does")
	return cmd
}

func loadAccessPoint(file string, cmd *cobra.Command) (*accesspoint.AccessPoint, error) {
	cfg, err := loadSettings(file, cmd)
	if err != nil {
		return nil, err
	}
	if cfg.LAN == "" {
		return nil, usageError{fmt.Errorf("%s names no lan; set that to the Wi-Fi interface for the phones", file)}
	}
	a, err := accesspoint.Load(filepath.Dir(file), cfg.LAN, cfg.Keys)
	if err != nil {
		return nil, usageError{err}
	}
	return a, a.Name() // an adapter may come late, so its lack is no mistake in the settings
}

func showWiFi(w io.Writer, a *accesspoint.AccessPoint) error {
	code, err := qrcode.New(a.JoinCode(), qrcode.Medium)
	if err != nil {
		return err
	}
	// The blocks are the code's light parts. Fixed colours keep it from being a negative on a light terminal.
	const whiteOnBlack, reset = "\x1b[97;40m", "\x1b[0m"
	for line := range strings.Lines(code.ToSmallString(false)) {
		fmt.Fprintln(w, whiteOnBlack+strings.TrimSuffix(line, "\n")+reset)
	}
	password := a.Passwords[0]
	if password != strings.TrimSpace(password) {
		password = `"` + password + `", with the blanks`
	}
	_, err = fmt.Fprintf(w, "Network   %s\nPassword  %s\nFrom      %s\n", plain(a.SSID), plain(password), plain(cmp.Or(a.Origin, "the network key")))
	return err
}
