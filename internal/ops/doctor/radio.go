package doctor

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"terminode/config"
	"terminode/internal/host/radio"
	"terminode/internal/host/upkeep"
	"terminode/internal/ops/control"
	"terminode/internal/status"
)

// A linkExam is the part of an exam that is about one interface.
type linkExam struct {
	*exam
	settings config.Link
	running  *control.Radio // nil while the daemon is stopped
}

// checkLinks returns the first interface if it can carry frames now.
func (e *exam) checkLinks() (first *radio.Link) {
	var links []linkExam
	if e.daemon != nil {
		devices := e.daemon.Devices
		if len(devices)+len(e.daemon.Interfaces) == 0 { // an older daemon
			devices = []control.Radio{e.daemon.Radio}
		}
		for _, r := range devices {
			links = append(links, linkExam{e, config.Link{Interface: r.Interface, SSID: r.SSID, Channel: r.Channel, Cell: r.Cell, Width: r.Width}, &r})
		}
	} else {
		if radios, _ := filepath.Glob("/sys/class/net/*/phy80211"); e.Settings.Interface == "" && !e.Settings.HasPeers() && len(radios) == 1 {
			e.Settings.Interface = filepath.Base(filepath.Dir(radios[0]))
		}
		for _, l := range e.Settings.Links() {
			links = append(links, linkExam{e, l, nil})
		}
		if len(links) == 0 && !e.Settings.HasPeers() {
			e.add("interface", Fail, "none is set; name the radio with --interface (ip link lists them)")
		}
	}
	for i, l := range links {
		if link := l.check(i == 0); i == 0 {
			first = link
		}
	}
	e.checkPeers()
	return first
}

func (e *exam) checkPeers() {
	if e.daemon == nil {
		if e.Settings.HasPeers() {
			e.add("peers", Skip, "they are called when the daemon runs")
		}
		return
	}
	for _, p := range e.daemon.Peers {
		if p.Problem != "" {
			e.add("peers", Fail, "%s: %s", p.Peer, p.Problem)
		} else {
			e.add("peers", OK, "%s is heard from %v", cmp.Or(p.Peer, "a caller"), p.Endpoint)
		}
	}
}

// check returns the interface if it can carry frames now.
func (e linkExam) check(first bool) *radio.Link {
	name := e.settings.Interface
	state := radio.NewKeeper(name, radio.Plan{}).Check()
	link := state.Link
	w, notWiFi := radio.FindWireless(link)
	// A stopped daemon has put the radio back as it was, so it is no fault that it is in no cell.
	joinsLater := e.daemon == nil && notWiFi == nil && (e.settings.SSID != "" || e.Load == nil)
	switch {
	case e.daemon != nil && !e.running.Up:
		e.add("interface", Fail, "%s", e.running.Problem)
	case e.daemon != nil && state.Waiting != nil: // the daemon is about to notice
		e.add("interface", Fail, "%v", state.Waiting)
	case e.daemon != nil:
		e.checkLoad()
	case state.Fault == nil && e.settings.SSID != "" && notWiFi != nil:
		e.add("interface", Fail, "%v", notWiFi)
	case state.Fault == nil && joinsLater:
		e.add("interface", OK, "%s is a Wi-Fi interface", name)
	default:
		e.verdict("interface", state.Problem(), "%s is up, with MTU %d", name, link.MTU)
	}
	if notWiFi == nil {
		e.checkWireless(w)
	} else if first {
		for _, check := range []string{"rfkill", "ibss", "channel", "holders", "bssid"} {
			e.add(check, Skip, "%s is not a Wi-Fi interface here", name)
		}
	}
	e.checkIsolation(name, notWiFi == nil && w.Kind() != radio.AnyKind)
	if state.Problem() != nil || e.settings.SSID != "" && w.Cell.SSID != e.settings.SSID {
		return nil
	}
	return &link
}

// crowded is the share of the air above which delays grow.
const crowded = 0.8

func (e linkExam) checkLoad() {
	up := fmt.Sprintf("%s is up, with MTU %d", e.settings.Interface, e.running.MTU)
	i := slices.IndexFunc(e.daemon.Interfaces, func(i status.Interface) bool { return i.Name == e.settings.Interface })
	switch all := e.daemon.Interfaces; {
	case i < 0:
		e.add("interface", OK, "%s", up)
	case all[i].Medium != status.Radio:
		e.add("interface", OK, "%s, as a %v", up, all[i].Medium)
	case all[i].AirShare > crowded:
		e.add("interface", Warn, "%s, and %.0f%% of the air is in use; send less, or add a radio on another channel", up, 100*all[i].AirShare)
	default:
		e.add("interface", OK, "%s, and %.0f%% of the air is in use", up, 100*all[i].AirShare)
	}
}

// checkIsolation is told whether any station in range can send to the interface.
func (e linkExam) checkIsolation(name string, open bool) {
	s := &e.settings
	switch {
	case e.daemon != nil && slices.ContainsFunc(e.daemon.Findings, func(f status.Finding) bool {
		return f.Check == upkeep.CheckIsolation && strings.Contains(f.Text, name+" ")
	}): // the daemon's own findings follow
	case e.daemon != nil && e.running.Isolated:
		e.add("isolation", OK, "%s carries only the mesh's frames", name)
	case e.daemon == nil && (s.Isolate == config.IsolateOn || s.Isolate == config.IsolateAuto && s.SSID != ""):
		e.add("isolation", Skip, "the daemon isolates %s when it starts", name)
	case open:
		e.add("isolation", Warn, "anyone in range can reach this machine's ports through %s, without the key; set --isolate on, or put a firewall on it", name)
	default:
		e.add("isolation", Skip, "%s is shared with other traffic", name)
	}
}

func (e linkExam) checkWireless(w radio.Wireless) {
	ssid, channel := e.settings.SSID, e.settings.Channel
	want := radio.NewCell(ssid, channel)
	e.verdict("rfkill", w.CheckRfkill(), "%s is not blocked", w.Name)
	switch kind, err := w.CheckKind(e.settings.Cell); {
	case ssid == "" && w.Carrier && (err != nil || kind == radio.Mesh):
		e.add("ibss", Skip, "%s is used as it is", w.Name)
	case err == nil && kind == radio.Mesh && e.settings.Cell == radio.AnyKind:
		e.add("ibss", Warn, "the driver has no ad hoc mode, so %s joins by 802.11s and hears only nodes that do too; set --cell mesh on every node", w.Name)
	case kind == radio.Mesh:
		e.verdict("ibss", err, "the driver has 802.11s")
	default:
		e.verdict("ibss", err, "the driver has ad hoc mode")
	}
	switch {
	case want.Frequency == 0:
		e.add("channel", Skip, "no cell is set; add --ssid and --channel")
	case e.daemon != nil && e.running.Up && max(w.Width, 20) < e.settings.Width:
		e.add("channel", Warn, "%s uses %d MHz of channel %d, not %d, as its driver or the regulatory domain allows no more; set your country (sudo iw reg set CC), or lower --width",
			w.Name, max(w.Width, 20), channel, e.settings.Width)
	default:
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

func (e linkExam) checkHolders(w radio.Wireless) {
	holders := radio.Holders(w.Name)
	switch {
	case len(holders) == 0:
		e.add("holders", OK, "no other program is seen to manage %s", w.Name)
	case e.settings.SSID == "" && w.Carrier && w.Kind() != radio.AnyKind:
		e.add("holders", OK, "%s may manage %s, which is used as it is", holders[0].Name, w.Name)
	case holders[0].Certain:
		e.add("holders", Fail, "%s holds %s; %s", holders[0].Name, w.Name, holders[0].Remedy)
	case e.daemon != nil && e.running.Up && e.running.Joins <= 1:
		e.add("holders", OK, "%s is running, and has left %s alone", holders[0].Name, w.Name)
	default:
		e.add("holders", Warn, "%s is running and may take %s; %s", holders[0].Name, w.Name, holders[0].Remedy)
	}
}
