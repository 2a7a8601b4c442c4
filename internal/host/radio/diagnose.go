package radio

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

// CheckKind returns the kind of cell that the radio would join, or an error if its driver has not got that.
func (w Wireless) CheckKind(kind Kind) (Kind, error) {
	w.Type = w.typeFor(kind)
	switch {
	case w.has(w.Type):
		return w.Kind(), nil
	case kind == Mesh:
		return kind, fmt.Errorf("the driver of %s has no 802.11s; set --cell ibss on every node, or use an adapter for which iw list shows mesh point", w.Name)
	case w.has(wifi.InterfaceTypeMeshPoint):
		return kind, fmt.Errorf("the driver of %s has no ad hoc (IBSS) mode; set --cell mesh on every node", w.Name)
	}
	return kind, fmt.Errorf("the driver of %s has no ad hoc (IBSS) mode and no 802.11s; use an adapter for which iw list shows IBSS or mesh point", w.Name)
}

// CheckChannel returns an error if the radio says that it may not start a cell on the frequency.
func (w Wireless) CheckChannel(mhz int) error {
	phy, err := w.device()
	if err != nil {
		return nil //nolint:nilerr // the join will tell
	}
	why := "is not one that the adapter has"
	var allowed []string
	for _, band := range phy.BandAttributes {
		for _, f := range band.FrequencyAttributes {
			usable := !f.Disabled && !f.NoIR && !f.RadarDetection
			switch {
			case f.Frequency == mhz && usable:
				return nil
			case f.Frequency == mhz && f.RadarDetection:
				why = "needs radar detection"
			case f.Frequency == mhz:
				why = "is not allowed for ad hoc use in this regulatory domain"
			case usable && Channel(f.Frequency) != 0:
				allowed = append(allowed, strconv.Itoa(Channel(f.Frequency)))
			}
		}
	}
	return fmt.Errorf("channel %d on %s %s; set your country (sudo iw reg set CC), or set --channel to one of: %s",
		Channel(mhz), w.Name, why, strings.Join(allowed, ", "))
}

// CheckRfkill returns an error if the radio is switched off.
func (w Wireless) CheckRfkill() error {
	blocked := func(kind string) bool {
		files, _ := filepath.Glob("/sys/class/net/" + w.Name + "/phy80211/rfkill*/" + kind)
		return slices.ContainsFunc(files, func(path string) bool { return firstLine(path) == "1" })
	}
	switch {
	case blocked("hard"):
		return fmt.Errorf("%s is switched off in hardware; turn on the Wi-Fi switch, or enable Wi-Fi in the firmware set-up", w.Name)
	case blocked("soft"):
		return softBlocked(w.Name)
	}
	return nil
}

func softBlocked(name string) error {
	return fmt.Errorf("%s is blocked by rfkill; run sudo rfkill unblock wifi, and on a Raspberry Pi set the Wi-Fi country in raspi-config", name)
}

// CheckBSSID returns an error if the radio has the cell's name but not its BSSID.
func (w Wireless) CheckBSSID(want Cell) error {
	if w.Cell.BSSID == (wire.ID{}) || w.Cell.BSSID == want.BSSID {
		return nil
	}
	return fmt.Errorf("%s uses BSSID %v instead of %v, as firmware that ignores a fixed BSSID does, and hears only nodes with the same one; "+
		"bring it in range of a node with another adapter, whose cell it then joins, or use a USB adapter", w.Name, w.Cell.BSSID, want.BSSID)
}

// explain turns a failed step of joining into its cause and remedy.
func (w Wireless) explain(step string, plan Plan, err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("not permitted to %s; %s", step, PrivilegeRemedy)
	case errors.Is(err, unix.ERFKILL):
		if err := w.CheckRfkill(); err != nil {
			return err
		}
		return softBlocked(w.Name)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("cannot %s, which is busy: %s", step, Suspect(w.Name))
	}
	_, lacking := w.CheckKind(plan.Kind)
	for _, cause := range []error{lacking, w.CheckChannel(plan.Frequency)} {
		if cause != nil {
			return cause
		}
	}
	return fmt.Errorf("cannot %s: %w; dmesg may say why, and terminoded doctor checks the usual causes", step, err)
}

func firstLine(path string) string {
	data, _ := os.ReadFile(path)
	line, _, _ := strings.Cut(string(data), "\n")
	return line
}
