package config_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"terminode/config"
)

func loadGroups(path string, args ...string) (*config.Config, error) {
	fs := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(fs)
	if err := fs.Parse(append(args, "--interface=wlan0", "--open", "--address=10.77.0.5/16")); err != nil {
		return nil, err
	}
	return config.Load(path, fs)
}

func TestGroupSettingsSurviveTheFile(t *testing.T) {
	c, err := loadGroups("", "--block", "10.77.255.255,ff02::fb", "--block", "239.0.0.0/8", "--scope", "224.0.0.251=300m",
		"--scope", "ff05::1 = 46.52N, 6.57E, 1.5 km", "--scope", "239.9.9.9=-33.9,-70.7,40,255.255.255.255=5M")
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{
		`block = ["10.77.255.255", "ff02::fb", "239.0.0.0/8"]`,
		`scope = ["224.0.0.251=300m", "ff05::1=46.5200000,6.5700000,1500m", "239.9.9.9=-33.9000000,-70.7000000,40m", "255.255.255.255=5m"]`,
	} {
		if !strings.Contains(c.TOML(), line) {
			t.Errorf("no %s in\n%s", line, c.TOML())
		}
	}
	path := filepath.Join(t.TempDir(), "terminoded.toml")
	if err := os.WriteFile(path, []byte(c.TOML()), 0o600); err != nil {
		t.Fatal(err)
	}
	if again, err := loadGroups(path); err != nil || !reflect.DeepEqual(again.Groups(), c.Groups()) {
		t.Errorf("read back as %+v: %v", again, err)
	}
}

func TestMistakesInGroupSettings(t *testing.T) {
	for flag, want := range map[string]string{
		"--multicast=maybe":                 "is not on or off",
		"--block=239.2.3.1:6969":            "name the group alone, as 239.2.3.1",
		"--block=10.77.0.9":                 "10.77.0.9 is no group",
		"--block=224.0.0.0/3":               "is no group",
		"--block=239.2.3.1/8":               "write 239.0.0.0/8",
		"--block=mdns":                      "not a group such as",
		"--scope=239.2.3.1":                 "write GROUP=300m",
		"--scope=239.2.3.1=0m":              "not a radius",
		"--scope=239.2.3.1=300ft":           "not a radius",
		"--scope=239.2.3.1=66km":            "not a radius",
		"--scope=239.2.3.1=46.5,6.5":        "GROUP=LAT,LON,300m",
		"--scope=239.2.3.1=96.5,6.5,1km":    "position",
		"--scope=239.2.3.1=1m,239.2.3.1=2m": "two scopes",
	} {
		if _, err := loadGroups("", flag); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", flag, err, want)
		}
	}
}
