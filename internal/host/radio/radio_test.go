package radio

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"
)

func TestChannelsAndFrequencies(t *testing.T) {
	for channel, mhz := range map[int]int{1: 2412, 13: 2472, 14: 2484, 36: 5180, 144: 5720, 149: 5745, 165: 5825} {
		if Frequency(channel) != mhz || Channel(mhz) != channel {
			t.Errorf("channel %d is %d MHz, and %d MHz is channel %d", channel, Frequency(channel), mhz, Channel(mhz))
		}
	}
	for _, channel := range []int{-1, 0, 15, 38, 68, 148, 181} {
		if mhz := Frequency(channel); mhz != 0 {
			t.Errorf("channel %d is %d MHz", channel, mhz)
		}
	}
}

// Nodes of different releases must meet in one cell.
func TestTheBSSIDOfAnSSIDNeverChanges(t *testing.T) {
	if got := NewCell("terminode", 1).BSSID.String(); got != "02:87:23:b6:f3:f5" {
		t.Errorf("got %s", got)
	}
}

func TestHolders(t *testing.T) {
	for want, files := range map[string][]string{
		"":                     {"proc/1/comm=systemd\n", "proc/2/comm=ping\n", "proc/2/cmdline=ping\x00-I\x00wlan0"},
		"wpa_supplicant true":  {"proc/9/comm=wpa_supplicant\n", "proc/9/cmdline=wpa_supplicant\x00-iwlan0\x00"},
		"wpa_supplicant false": {"proc/9/comm=wpa_supplicant\n", "proc/9/cmdline=wpa_supplicant\x00-iwlan01\x00"},
		"iwd false":            {"proc/9/comm=iwd\n", "proc/9/cmdline=iwd\x00--nointerfaces\x00wlan0"},
		"NetworkManager true wpa_supplicant true":  {"run/NetworkManager/devices/3=[device]\nmanaged=true\n", "run/wpa_supplicant/wlan0="},
		"wpa_supplicant true NetworkManager false": {"proc/5/comm=NetworkManager\n", "run/wpa_supplicant/wlan0="},
	} {
		root := fstest.MapFS{}
		for _, file := range files {
			name, text, _ := strings.Cut(file, "=")
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		var got []string
		for _, h := range holders(root, "wlan0", 3) {
			if got = append(got, fmt.Sprint(h.Name, " ", h.Certain)); !strings.Contains(h.Remedy, "wlan0") {
				t.Errorf("the remedy %q does not name the interface", h.Remedy)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q: got %q, want %s", files, got, want)
		}
	}
}
