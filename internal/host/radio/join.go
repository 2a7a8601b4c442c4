package radio

import (
	"errors"
	"slices"

	"github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"
)

const (
	// Stations of 802.11s meet by their beacons, which Linux sends only once a second.
	meshBeacon = 100 // in units of 1,024 µs
	// meshPeers is the kernel's limit, and meshSilence the seconds after which a peer makes room.
	meshPeers   = 255
	meshSilence = 60
)

// typeFor returns the mode in which the radio can follow a plan.
func (w Wireless) typeFor(kind Kind) wifi.InterfaceType {
	if kind == Mesh || kind == AnyKind && w.Kind() != IBSS && !w.has(wifi.InterfaceTypeAdHoc) && w.has(wifi.InterfaceTypeMeshPoint) {
		return wifi.InterfaceTypeMeshPoint
	}
	return wifi.InterfaceTypeAdHoc
}

// has gives the benefit of the doubt to a driver that does not say.
func (w Wireless) has(t wifi.InterfaceType) bool {
	phy, err := w.device()
	return err != nil || slices.Contains(phy.SupportedIftypes, t)
}

// join takes the widest channel that the driver and the regulatory domain allow.
// It fails with EALREADY if a join is under way or done, whatever its cell.
func (w Wireless) join(cell Cell, widest int) (err error) {
	for _, width := range []int{80, 40, 20, legacy} {
		if width > widest {
			continue
		}
		if w.Type == wifi.InterfaceTypeMeshPoint {
			err = w.joinMesh(cell, width)
		} else {
			err = w.joinIBSS(cell, width)
		}
		if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.EOPNOTSUPP) {
			break
		}
	}
	return err
}

func (w Wireless) joinIBSS(cell Cell, width int) error {
	return w.command(unix.NL80211_CMD_JOIN_IBSS, func(e *netlink.AttributeEncoder) {
		e.Bytes(unix.NL80211_ATTR_SSID, []byte(cell.SSID))
		encodeChannel(e, cell.Frequency, width)
		// With both fixed, mac80211 starts at once instead of scanning for seconds.
		e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
		e.Bytes(unix.NL80211_ATTR_MAC, cell.BSSID[:])
	})
}

func (w Wireless) joinMesh(cell Cell, width int) error {
	return w.command(unix.NL80211_CMD_JOIN_MESH, func(e *netlink.AttributeEncoder) {
		e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(cell.SSID))
		encodeChannel(e, cell.Frequency, width)
		e.Uint32(unix.NL80211_ATTR_BEACON_INTERVAL, meshBeacon)
		e.Nested(unix.NL80211_ATTR_MESH_CONFIG, func(e *netlink.AttributeEncoder) error {
			e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
			e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1) // a frame goes straight to its neighbour, with no search for a path
			e.Uint16(unix.NL80211_MESHCONF_MAX_PEER_LINKS, meshPeers)
			e.Uint32(unix.NL80211_MESHCONF_PLINK_TIMEOUT, meshSilence)
			return nil
		})
	})
}

// meshForwards reports whether 802.11s relays frames itself, as it does unless it was told not to.
func (w Wireless) meshForwards() bool {
	reply, _ := w.ask(unix.NL80211_CMD_GET_MESH_CONFIG, nil)
	return slices.Equal(attribute(reply, unix.NL80211_ATTR_MESH_CONFIG, unix.NL80211_MESHCONF_FORWARDING), []byte{1})
}

func (w Wireless) leave() error {
	command := uint8(unix.NL80211_CMD_LEAVE_IBSS)
	if w.Type == wifi.InterfaceTypeMeshPoint {
		command = unix.NL80211_CMD_LEAVE_MESH
	}
	err := w.command(command, nil)
	if errors.Is(err, unix.ENOLINK) || errors.Is(err, unix.ENOTCONN) { // it was in no cell
		return nil
	}
	return err
}

func (w Wireless) savesPower() bool {
	reply, _ := w.ask(unix.NL80211_CMD_GET_POWER_SAVE, nil)
	return slices.ContainsFunc(attribute(reply, unix.NL80211_ATTR_PS_STATE), func(b byte) bool { return b != 0 })
}

// savePower may be refused by a driver that cannot doze in the present mode, which is as good.
func (w Wireless) savePower(on bool) {
	state := uint32(unix.NL80211_PS_DISABLED)
	if on {
		state = unix.NL80211_PS_ENABLED
	}
	_ = w.command(unix.NL80211_CMD_SET_POWER_SAVE, func(e *netlink.AttributeEncoder) { e.Uint32(unix.NL80211_ATTR_PS_STATE, state) })
}

// scan has the radio look for cells on one frequency, which takes it off no channel.
func (w Wireless) scan(mhz int) {
	_ = w.command(unix.NL80211_CMD_TRIGGER_SCAN, func(e *netlink.AttributeEncoder) { // beacons fill the table too
		e.Nested(unix.NL80211_ATTR_SCAN_FREQUENCIES, func(e *netlink.AttributeEncoder) error { e.Uint32(1, uint32(mhz)); return nil })
	})
}
