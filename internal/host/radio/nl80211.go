package radio

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

// driverTimeout bounds the wait for an answer from a driver whose firmware hangs.
const driverTimeout = 10 * time.Second

// Wireless is an interface as nl80211 describes it.
type Wireless struct {
	Link
	Type wifi.InterfaceType
	Cell Cell // the one that it has joined, if any
	phy  int
}

// FindWireless returns the 802.11 side of a link.
func FindWireless(link Link) (Wireless, error) {
	notWiFi := fmt.Errorf("%s is not a Wi-Fi interface, so it cannot join a cell; leave out --ssid to use it as it is", link.Name)
	client, err := dialWiFi()
	if errors.Is(err, os.ErrNotExist) { // cfg80211 is not even loaded
		return Wireless{}, notWiFi
	}
	if err != nil {
		return Wireless{}, err
	}
	defer client.Close()
	all, err := client.Interfaces()
	if err != nil {
		return Wireless{}, fmt.Errorf("cannot list Wi-Fi interfaces: %w", err)
	}
	i := slices.IndexFunc(all, func(i *wifi.Interface) bool { return i.Index == link.Index })
	if i < 0 {
		return Wireless{}, notWiFi
	}
	w := Wireless{Link: link, Type: all[i].Type, phy: all[i].PHY}
	// Only the scan table holds the BSSID that the firmware really uses. The status
	// is the kernel's number, which the library's BSSStatusIBSSJoined is not.
	if bss, err := client.BSS(all[i]); err == nil && bss.Status == unix.NL80211_BSS_STATUS_IBSS_JOINED && len(bss.BSSID) == len(wire.ID{}) {
		w.Cell = Cell{bss.SSID, bss.Frequency, wire.ID(bss.BSSID)}
	}
	return w, nil
}

func dialWiFi() (*wifi.Client, error) {
	client, err := wifi.New()
	if err != nil {
		return nil, fmt.Errorf("cannot reach nl80211: %w", err)
	}
	_ = client.SetDeadline(time.Now().Add(driverTimeout))
	return client, nil
}

// AdHoc reports whether the interface is in IBSS mode.
func (w Wireless) AdHoc() bool { return w.Type == wifi.InterfaceTypeAdHoc }

func (w Wireless) device() (*wifi.PHY, error) {
	client, err := dialWiFi()
	if err != nil {
		return nil, err
	}
	defer client.Close()
	all, err := client.PHYs()
	for _, phy := range all {
		if phy.Index == w.phy {
			return phy, nil
		}
	}
	return nil, fmt.Errorf("cannot read what %s can do: %w", w.Name, errors.Join(err, unix.ENODEV))
}

func (w Wireless) setType(t wifi.InterfaceType) error {
	// The values of wifi.InterfaceType are those of enum nl80211_iftype.
	return w.command(unix.NL80211_CMD_SET_INTERFACE, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_IFTYPE, uint32(t))
	})
}

// join fails with EALREADY if a join is under way or done, whatever its cell.
func (w Wireless) join(cell Cell) error {
	return w.command(unix.NL80211_CMD_JOIN_IBSS, func(e *netlink.AttributeEncoder) {
		e.Bytes(unix.NL80211_ATTR_SSID, []byte(cell.SSID))
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(cell.Frequency))
		// 802.11n would be faster, but with it the neighbours of a node that
		// rejoins discard its unicasts for many seconds.
		e.Uint32(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, unix.NL80211_CHAN_NO_HT)
		// With both fixed, mac80211 starts at once instead of scanning for seconds.
		e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
		e.Bytes(unix.NL80211_ATTR_MAC, cell.BSSID[:])
	})
}

func (w Wireless) leave() error {
	err := w.command(unix.NL80211_CMD_LEAVE_IBSS, func(*netlink.AttributeEncoder) {})
	if errors.Is(err, unix.ENOLINK) { // it was in no cell
		return nil
	}
	return err
}

func (w Wireless) command(command uint8, attributes func(*netlink.AttributeEncoder)) error {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(driverTimeout))
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return err
	}
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(w.Index))
	attributes(e)
	data, err := e.Encode()
	if err != nil {
		return err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}
	_, err = conn.Execute(request, family.ID, netlink.Request|netlink.Acknowledge)
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno // without the library's "netlink receive:"
	}
	return err
}

// Open reports whether the interface is of a kind that any station in range can send to.
func (w Wireless) Open() bool { return w.AdHoc() || w.Type == wifi.InterfaceTypeMeshPoint }
