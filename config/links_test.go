package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestEachInterfaceHasItsOwnCell(t *testing.T) {
	inFolder(t)
	const file = `open = true
interface = ["wlan0", " eth0"]
ssid = "valley"
width = 40
isolate = "on"
[[link]]
interface = "wlan1"
ssid = "ridge"
channel = 36
cell = "mesh"
[[link]]
interface = "eth0"
isolate = "off"
medium = "radio"`
	for flags, want := range map[string]string{
		"":                                   "wlan0 valley 1 auto 40 on, eth0  0 auto 40 off, wlan1 ridge 36 mesh 40 on",
		"--channel 6 --isolate auto":         "wlan0 valley 6 auto 40 auto, eth0  0 auto 40 off, wlan1 ridge 36 mesh 40 auto",
		"--interface a --interface wlan1,a":  "a valley 1 auto 40 on, wlan1 ridge 36 mesh 40 on",
		"--interface wlan1 --ssid=":          "wlan1 ridge 36 mesh 40 on",
		"--interface= --ssid= --peer host:1": "",
	} {
		c := mustLoad(t, file, strings.Fields(flags)...)
		for _, c := range []*Config{c, mustLoad(t, c.TOML())} {
			var got []string
			for _, l := range c.Links() {
				got = append(got, fmt.Sprintf("%s %s %d %v %d %s", l.Interface, l.SSID, l.Channel, l.Cell, l.Width, isolations.Of(l.Isolate)))
			}
			if first, _, _ := strings.Cut(want, " "); strings.Join(got, ", ") != want || c.Interface != first {
				t.Errorf("%q gives %q, the first being %q", flags, got, c.Interface)
			}
		}
	}
}

func TestMistakesInLinksAndPeers(t *testing.T) {
	inFolder(t)
	for text, want := range map[string]string{
		"[[link]]\nssid = 'm'":                                 "t.toml:3: link: needs interface",
		"[[link]]\ninterface = 'b'\nssid = 'm'\nchannel = 37":  "t.toml:6: link.channel: 37 is not a Wi-Fi channel",
		"[[link]]\ninterface = 'b'\n[[link]]\ninterface = 'b'": "t.toml:6: link.interface: b has a table already",
		"[[link]]\ninterface = 'b'\nmedium = 'tunnel'":         "t.toml:5: link.medium: ",
		"[[link]]\ninterface = 'b'\nname = 'x'":                `unknown key "name" in link`,
		"forwarding = 'cbf'\n[[link]]\ninterface = 'b'":        "t.toml:3: forwarding: cbf keeps to one interface",
		"forwarding = 'gpsr'\npeer = 'host:1'":                 "takes no peers",
		"peer = '192.0.2.1'":                                   "is not HOST:PORT",
		"peer = ['2001:db8::1:9771']":                          "[2001:db8::1]:9771",
		"peer = 'host:70000'":                                  "is not HOST:PORT",
		"lan = 'a-name-that-is-too-long'":                      "the limit is 15",
		"peer-listen = '9771'":                                 "write :9771",
	} {
		if _, err := load(t, minimal+text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}
