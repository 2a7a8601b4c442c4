package radio

import (
	"encoding/binary"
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
	Type  wifi.InterfaceType
	Cell  Cell // the one that it has joined, if any. Of 802.11s the kernel tells only the frequency
	Width int  // of its channel in MHz, or 0 without 802.11n
	phy   int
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
	for mhz, code := range widths {
		if code == uint32(all[i].ChannelWidth) {
			w.Width = mhz
		}
	}
	if w.Kind() == Mesh && link.Carrier {
		w.Cell.Frequency = all[i].Frequency
	}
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

// Kind returns AnyKind unless the interface is in a mode in which any station in range can send to it.
func (w Wireless) Kind() Kind {
	return map[wifi.InterfaceType]Kind{wifi.InterfaceTypeAdHoc: IBSS, wifi.InterfaceTypeMeshPoint: Mesh}[w.Type]
}

// cellsNearby returns those that the radio has heard lately.
func (w Wireless) cellsNearby() (cells []Cell) {
	client, err := dialWiFi()
	if err != nil {
		return nil
	}
	defer client.Close()
	all, _ := client.AccessPoints(&wifi.Interface{Index: w.Index})
	for _, bss := range all {
		if len(bss.BSSID) == len(wire.ID{}) && bss.LastSeen < 2*recheck {
			cells = append(cells, Cell{bss.SSID, bss.Frequency, wire.ID(bss.BSSID)})
		}
	}
	return cells
}

// stations returns those that the driver knows, or none if it does not say.
func (l Link) stations() map[wire.ID]*wifi.StationInfo {
	client, err := dialWiFi()
	if err != nil {
		return nil
	}
	defer client.Close()
	all, _ := client.StationInfo(&wifi.Interface{Index: l.Index})
	stations := map[wire.ID]*wifi.StationInfo{}
	for _, s := range all {
		if len(s.HardwareAddr) == len(wire.ID{}) {
			stations[wire.ID(s.HardwareAddr)] = s
		}
	}
	return stations
}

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

func (w Wireless) command(command uint8, attributes func(*netlink.AttributeEncoder)) error {
	_, err := w.execute(command, netlink.Acknowledge, attributes)
	return err
}

// ask returns the attributes of the answer.
func (w Wireless) ask(command uint8, attributes func(*netlink.AttributeEncoder)) ([]byte, error) {
	replies, err := w.execute(command, 0, attributes)
	if len(replies) == 0 {
		return nil, err
	}
	return replies[0].Data, err
}

func (w Wireless) execute(command uint8, flags netlink.HeaderFlags, attributes func(*netlink.AttributeEncoder)) ([]genetlink.Message, error) {
	conn, family, err := dial()
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	e := netlink.NewAttributeEncoder()
	if e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(w.Index)); attributes != nil {
		attributes(e)
	}
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}
	replies, err := conn.Execute(request, family.ID, netlink.Request|flags)
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return nil, errno // without the library's "netlink receive:"
	}
	return replies, err
}

func dial() (*genetlink.Conn, genetlink.Family, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, genetlink.Family{}, err
	}
	_ = conn.SetDeadline(time.Now().Add(driverTimeout))
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		conn.Close()
	}
	return conn, family, err
}

// dialEvents subscribes to news of stations and management frames, on all radios.
func dialEvents() (*genetlink.Conn, error) {
	conn, family, err := dial()
	if err != nil {
		return nil, err
	}
	for _, group := range family.Groups {
		if group.Name != unix.NL80211_MULTICAST_GROUP_MLME {
			continue
		}
		if err := conn.JoinGroup(group.ID); err != nil {
			conn.Close()
			return nil, err
		}
	}
	return conn, nil
}

// concerns reports whether an event is of a kind, and about this interface.
func (l Link) concerns(event genetlink.Message, command uint8) bool {
	index := binary.NativeEndian.AppendUint32(nil, uint32(l.Index))
	return event.Header.Command == command && slices.Equal(attribute(event.Data, unix.NL80211_ATTR_IFINDEX), index)
}

// attribute follows a path of nested attributes, and returns nil if one is missing.
func attribute(data []byte, path ...uint16) []byte {
	for _, step := range path {
		all, _ := netlink.UnmarshalAttributes(data) // the kernel's are well-formed
		i := slices.IndexFunc(all, func(a netlink.Attribute) bool { return a.Type&^netlink.Nested == step })
		if i < 0 {
			return nil
		}
		data = all[i].Data
	}
	return data
}
