package doctor

import (
	"path/filepath"

	"terminode/config"
	"terminode/internal/host/radio"
	"terminode/internal/host/upkeep"
)

// checkRadio returns the interface if it can carry frames now.
func (e *exam) checkRadio() *radio.Link {
	name := e.Settings.Interface
	if radios, _ := filepath.Glob("/sys/class/net/*/phy80211"); name == "" && len(radios) == 1 {
		name = filepath.Base(filepath.Dir(radios[0]))
	}
	if name == "" {
		e.add("interface", Fail, "none is set; name the radio with --interface (ip link lists them)")
		return nil
	}
	state := radio.NewKeeper(name, radio.Plan{}).Check()
	link := state.Link
	w, notWiFi := radio.FindWireless(link)
	// A stopped daemon has put the radio back as it was, so it is no fault that it is in no cell.
	joinsLater := e.daemon == nil && notWiFi == nil && (e.Settings.SSID != "" || e.Load == nil)
	switch {
	case e.daemon != nil && !e.daemon.Radio.Up:
		e.add("interface", Fail, "%s", e.daemon.Radio.Problem)
	case e.daemon != nil:
		e.add("interface", OK, "%s is up, with MTU %d", name, e.daemon.Radio.MTU)
	case state.Fault == nil && e.Settings.SSID != "" && notWiFi != nil:
		e.add("interface", Fail, "%v", notWiFi)
	case state.Fault == nil && joinsLater:
		e.add("interface", OK, "%s is a Wi-Fi interface", name)
	default:
		e.verdict("interface", state.Problem(), "%s is up, with MTU %d", name, link.MTU)
	}
	if notWiFi != nil {
		for _, check := range []string{"rfkill", "ibss", "channel", "holders", "bssid"} {
			e.add(check, Skip, "%s is not a Wi-Fi interface here", name)
		}
	} else {
		e.checkWireless(w)
	}
	e.checkIsolation(name, notWiFi == nil && w.Kind() != radio.AnyKind)
	if state.Problem() != nil || e.Settings.SSID != "" && w.Cell.SSID != e.Settings.SSID {
		return nil
	}
	return &link
}

// checkIsolation is told whether any station in range can send to the interface.
func (e *exam) checkIsolation(name string, open bool) {
	s := &e.Settings
	switch {
	case e.daemon != nil && e.adopt(upkeep.CheckIsolation):
	case e.daemon != nil && e.daemon.Radio.Isolated:
		e.add("isolation", OK, "%s carries only the mesh's frames", name)
	case e.daemon == nil && (s.Isolate == config.IsolateOn || s.Isolate == config.IsolateAuto && s.SSID != ""):
		e.add("isolation", Skip, "the daemon isolates %s when it starts", name)
	case open:
		e.add("isolation", Warn, "anyone in range can reach this machine's ports through %s, without the key; set --isolate on, or put a firewall on it", name)
	default:
		e.add("isolation", Skip, "%s is shared with other traffic", name)
	}
}

func (e *exam) checkWireless(w radio.Wireless) {
	ssid, channel := e.Settings.SSID, e.Settings.Channel
	want := radio.NewCell(ssid, channel)
	e.verdict("rfkill", w.CheckRfkill(), "%s is not blocked", w.Name)
	switch kind, err := w.CheckKind(e.Settings.Cell); {
	case ssid == "" && w.Carrier && (err != nil || kind == radio.Mesh):
		e.add("ibss", Skip, "%s is used as it is", w.Name)
	case err == nil && kind == radio.Mesh && e.Settings.Cell == radio.AnyKind:
		e.add("ibss", Warn, "the driver has no ad hoc mode, so %s joins by 802.11s and hears only nodes that do too; set --cell mesh on every node", w.Name)
	case kind == radio.Mesh:
		e.verdict("ibss", err, "the driver has 802.11s")
	default:
		e.verdict("ibss", err, "the driver has ad hoc mode")
	}
	if want.Frequency == 0 {
		e.add("channel", Skip, "no cell is set; add --ssid and --channel")
	} else if e.daemon != nil && e.daemon.Radio.Up && max(w.Width, 20) < e.Settings.Width {
		e.add("channel", Warn, "%s uses %d MHz of channel %d, not %d, as its driver or the regulatory domain allows no more; set your country (sudo iw reg set CC), or lower --width",
			w.Name, max(w.Width, 20), channel, e.Settings.Width)
	} else {
		e.verdict("channel", w.CheckChannel(want.Frequency), "channel %d is allowed", channel)
	}
	e.checkHolders(w)
	switch {
	case w.Cell == radio.Cell{}:
		e.add("bssid", Skip, "%s is in no cell now", w.Name)
	case w.Kind() == radio.Mesh:
		e.add("bssid", Skip, "802.11s has none")
	case ssid == "":
		e.add("bssid", OK, "%s is in %q with BSSID %v, which must be the same on every node", w.Name, w.Cell.SSID, w.Cell.BSSID)
	case w.Cell.SSID != ssid || w.Cell.Frequency != want.Frequency:
		e.add("bssid", Warn, "%s is in %q on channel %d, not in the mesh's cell; the daemon changes that when it starts",
			w.Name, w.Cell.SSID, radio.Channel(w.Cell.Frequency))
	default:
		e.verdict("bssid", w.CheckBSSID(want), "%s is in %q with the mesh's BSSID %v", w.Name, ssid, want.BSSID)
	}
}

func (e *exam) checkHolders(w radio.Wireless) {
	holders := radio.Holders(w.Name)
	switch {
	case len(holders) == 0:
		e.add("holders", OK, "no other program is seen to manage %s", w.Name)
	case e.Settings.SSID == "" && w.Carrier && w.Kind() != radio.AnyKind:
		e.add("holders", OK, "%s may manage %s, which is used as it is", holders[0].Name, w.Name)
	case holders[0].Certain:
		e.add("holders", Fail, "%s holds %s; %s", holders[0].Name, w.Name, holders[0].Remedy)
	case e.daemon != nil && e.daemon.Radio.Up && e.daemon.Radio.Joins <= 1:
		e.add("holders", OK, "%s is running, and has left %s alone", holders[0].Name, w.Name)
	default:
		e.add("holders", Warn, "%s is running and may take %s; %s", holders[0].Name, w.Name, holders[0].Remedy)
	}
}
