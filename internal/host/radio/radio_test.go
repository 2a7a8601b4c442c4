package radio

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"terminode/internal/wire"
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

func TestTheCentreOfAWideChannel(t *testing.T) {
	for _, c := range []struct{ channel, width, mhz int }{
		{1, 20, 2412}, {1, 40, 2422}, {11, 40, 2452}, {14, 40, 0}, {6, 80, 0},
		{36, 40, 5190}, {40, 40, 5190}, {48, 80, 5210}, {52, 80, 5290}, {144, 80, 5690}, {149, 80, 5775}, {161, 40, 5795},
	} {
		if got := Centre(Frequency(c.channel), c.width); got != c.mhz {
			t.Errorf("channel %d at %d MHz: got %d, want %d", c.channel, c.width, got, c.mhz)
		}
	}
}

func TestThePartsOfASplitCellMoveOneWay(t *testing.T) {
	want := NewCell("mesh", 6)
	low, high, other := want, want, NewCell("other", 6)
	low.BSSID, high.BSSID, other.BSSID = wire.ID{0: 2, 5: 1}, wire.ID{0: 0xfe, 5: 1}, wire.ID{0: 2}
	if !want.outranks(low, want) || !low.outranks(high, want) {
		t.Error("a radio stays out of a better cell")
	}
	if high.outranks(low, want) || low.outranks(low, want) || other.outranks(high, want) {
		t.Error("a radio leaves for a cell that is no better")
	}
}
