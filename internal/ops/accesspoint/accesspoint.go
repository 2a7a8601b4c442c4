// Package accesspoint works out the name and the passwords of the Wi-Fi that phones join, and hostapd's settings for it.
package accesspoint

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vishvananda/netlink"

	"terminode/internal/base/textfile"
	"terminode/internal/core/seal"
)

const (
	settingsFile = "access-point.conf"
	passwordFile = "wifi-password"
	maxFile      = 64 << 10

	// The limits of IEEE 802.11, in bytes.
	minPassword, maxPassword = 8, 63
	maxSSID                  = 32

	// publishedPassword was the manual's example, so everybody knows it.
	publishedPassword = "a password for the phones"
)

// An AccessPoint is the Wi-Fi on a node's LAN.
type AccessPoint struct {
	Interface string
	SSID      string
	// Passwords all let a phone in, and new phones get the first. There is one
	// for each network key, so a change of key locks nobody out before its last step.
	Passwords []string
	// Origin is the file that the password was read from, or empty if it follows from the keys.
	Origin string

	settings []string // the operator's other lines for hostapd
}

// Load reads access-point.conf and wifi-password in a folder.
func Load(folder, lan string, keys []seal.Key) (*AccessPoint, error) {
	a := &AccessPoint{Interface: lan}
	if err := a.readPassword(filepath.Join(folder, passwordFile)); err != nil {
		return nil, err
	}
	if err := a.readSettings(filepath.Join(folder, settingsFile)); err != nil {
		return nil, err
	}
	if a.Origin != "" {
		return a, nil
	}
	for _, key := range keys {
		a.Passwords = append(a.Passwords, key.Password())
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("an open mesh has no key for the phones' password to follow from; write one of your own to %s", filepath.Join(folder, passwordFile))
	}
	return a, nil
}

func (a *AccessPoint) readPassword(path string) error {
	text, err := textfile.Read(path, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	password, _, _ := strings.Cut(strings.TrimLeft(string(text), "\n"), "\n")
	return a.setPassword(path, password)
}

func (a *AccessPoint) setPassword(path, password string) error {
	switch {
	case strings.EqualFold(strings.Trim(password, ` '"‘’“”`), publishedPassword):
	case len(password) < minPassword || len(password) > maxPassword:
		return fmt.Errorf("the password in %s takes %d bytes, and needs %d to %d; mend it, or remove it to use the team's own", path, len(password), minPassword, maxPassword)
	default:
		a.Passwords, a.Origin = []string{password}, path
	}
	return nil
}

func (a *AccessPoint) readSettings(path string) error {
	text, err := textfile.Read(path, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s does not exist; copy it from /usr/share/terminoded/team", path)
	}
	if err != nil {
		return err
	}
	further := false // the lines after bss= are for another network
	for line := range strings.SplitSeq(string(text), "\n") {
		line = strings.TrimSpace(line)
		key, value, _ := strings.Cut(line, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		further = further || key == "bss"
		switch {
		case further || key != "ssid" && key != "wpa_passphrase":
			a.settings = append(a.settings, line)
		case key == "wpa_passphrase":
			err = cmp.Or(err, a.setPassword(path, value))
		case len(value) > maxSSID:
			return fmt.Errorf("the ssid in %s takes %d bytes, and the limit is %d; shorten it", path, len(value), maxSSID)
		default:
			a.SSID = value
		}
	}
	return err
}

// Name gives an access point without an SSID the host name and the end of its
// MAC address. That differs from node to node, so that a phone does not wander to another subnet.
func (a *AccessPoint) Name() error {
	if a.SSID != "" {
		return nil
	}
	link, err := netlink.LinkByName(a.Interface)
	if err != nil {
		return fmt.Errorf("there is no interface %q for the phones; start terminoded.service, plug the adapter in, or set lan to another", a.Interface)
	}
	mac := link.Attrs().PermHWAddr // NetworkManager draws others while it scans
	if len(mac) == 0 {
		mac = link.Attrs().HardwareAddr
	}
	host, _ := os.Hostname() // without one, the MAC address names it
	suffix := fmt.Sprintf("-%x", []byte(mac[max(0, len(mac)-2):]))
	a.SSID = strings.ToValidUTF8(host[:min(len(host), maxSSID-len(suffix))], "") + suffix
	return nil
}

var escapeForQR = strings.NewReplacer(`\`, `\\`, `;`, `\;`, `,`, `\,`, `:`, `\:`, `"`, `\"`).Replace

// JoinCode returns the text of the QR code by which Android and iOS join.
func (a *AccessPoint) JoinCode() string {
	return fmt.Sprintf("WIFI:T:WPA;S:%s;P:%s;;", escapeForQR(a.SSID), escapeForQR(a.Passwords[0]))
}

// WriteHostapd puts hostapd.conf, and the file of further passwords that it names, in a folder.
func (a *AccessPoint) WriteHostapd(folder string) error {
	var further bytes.Buffer
	for _, password := range a.Passwords[1:] {
		fmt.Fprintf(&further, "00:00:00:00:00:00 %s\n", password) // for any phone
	}
	passwords := filepath.Join(folder, "passwords")
	// Without wpa, as in a file that was cut short, hostapd would ask for no password.
	settings := fmt.Appendf(nil, "interface=%s\nssid=%s\nwpa=2\nwpa_passphrase=%s\nwpa_psk_file=%s\n%s\n",
		a.Interface, a.SSID, a.Passwords[0], passwords, strings.Join(a.settings, "\n"))
	return errors.Join(os.WriteFile(passwords, further.Bytes(), 0o600), os.WriteFile(filepath.Join(folder, "hostapd.conf"), settings, 0o600))
}
