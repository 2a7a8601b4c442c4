package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestShareUplink(t *testing.T) {
	const base = "interface = \"wlan0\"\nssid = \"mesh\"\nopen = true\n"
	for text, want := range map[string]string{
		`share-uplink = " eth0 "`:                             "eth0 [0.0.0.0/0 ::/0] true",
		"share-uplink = \"eth0\"\nannounce = [\"0.0.0.0/0\"]": "eth0 [0.0.0.0/0 ::/0] true",
		`share-uplink = "Off"`:                                " [] false",
		`share-uplink = "wlan0"`:                              "wlan0 carries only the mesh",
		`share-uplink = "eth0,usb0"`:                          "is not the name of one interface",
		"share-uplink = \"eth0\"\nlan = \"eth0\"":             "eth0 is the LAN",
	} {
		file := filepath.Join(t.TempDir(), "terminoded.toml")
		if err := os.WriteFile(file, []byte(base+text), 0o600); err != nil {
			t.Fatal(err)
		}
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		AddFlags(flags)
		c, err := Load(file, flags)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintln(c.ShareUplink, c.Announced(), c.Address.Auto())
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
