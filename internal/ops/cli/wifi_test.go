package cli

import (
	"bytes"
	"encoding/json"
	"image"
	"image/color"
	"image/png"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"terminode/internal/core/seal"
	"terminode/internal/test/need"
)

// teamsNode writes a node's files, some of them replaced, and returns the path of its settings.
func teamsNode(t *testing.T, replaced map[string]string) string {
	files := map[string]string{
		"terminoded.toml":   "interface = 'wlan-usb'\nlan = 'none0'\nkey-file = 'key'",
		"key":               seal.Key{1}.Encode() + "\n" + seal.Key{2}.Encode(),
		"access-point.conf": "ssid=valley\r\nchannel=11\r\n",
	}
	maps.Copy(files, replaced)
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "terminoded.toml")
}

func TestThePhonesPassword(t *testing.T) {
	t.Parallel()
	first, second := seal.Key{1}.Password(), seal.Key{2}.Password()
	for _, c := range []struct{ file, text, shown, further string }{
		{"none", "", first, second},
		{"wifi-password", "a password for the phones\n", first, second},
		{"wifi-password", "\ufeff'A password for the phones' \r\n", first, second},
		{"access-point.conf", "ssid=valley\nchannel=11\nwpa_passphrase=a password for the phones", first, second},
		{"wifi-password", "\ufeffours # alone\r\nold one\r\n", "ours # alone", ""},
		{"access-point.conf", "ssid = valley\nchannel=11\nwpa_passphrase=hostapd's own", "hostapd's own", ""},
	} {
		file, folder := teamsNode(t, map[string]string{c.file: c.text}), t.TempDir()
		out, complaint, _ := run(t, "wifi", "--config", file, "--json")
		var shown struct{ SSID, Password string }
		if err := json.Unmarshal([]byte(out), &shown); err != nil || shown.SSID != "valley" || shown.Password != c.shown {
			t.Errorf("with %q it shows %s%s", c.text, out, complaint)
		}
		run(t, "wifi", "--config", file, "--hostapd", folder)
		settings, _ := os.ReadFile(folder + "/hostapd.conf")
		further, _ := os.ReadFile(folder + "/passwords")
		want := "interface=none0\nssid=valley\nwpa=2\nwpa_passphrase=" + c.shown + "\nwpa_psk_file=" + folder + "/passwords\nchannel=11"
		if strings.TrimSpace(string(settings)) != want || strings.TrimSpace(strings.TrimPrefix(string(further), "00:00:00:00:00:00")) != c.further {
			t.Errorf("with %q hostapd gets %q and %q", c.text, settings, further)
		}
	}
}

func TestWhatKeepsThePhonesOutIsNamed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		file, text, want string
		code             int
	}{
		{"wifi-password", "secret", "takes 6 bytes, and needs 8 to 63", exitUsage},
		{"terminoded.toml", "interface = 'w'\nlan = 'l'\nopen = true", "an open mesh has no key", exitUsage},
		{"terminoded.toml", "interface = 'w'\nopen = true", "names no lan", exitUsage},
		{"access-point.conf", "channel=11", `no interface "none0"`, exitFailure},
	} {
		_, complaint, code := run(t, "wifi", "--config", teamsNode(t, map[string]string{c.file: c.text}))
		if code != c.code || !strings.Contains(complaint, c.want) || strings.Contains(complaint, "secret") {
			t.Errorf("with %q it exits with %d and says %q", c.text, code, complaint)
		}
	}
}

func TestAScannerReadsTheQRCode(t *testing.T) {
	t.Parallel()
	out, _, _ := run(t, "wifi", "--config", teamsNode(t, map[string]string{"wifi-password": `a;b,c:d"e\f`}))
	rows := regexp.MustCompile(`\x1b\[97;40m(.*)\x1b\[0m`).FindAllStringSubmatch(out, -1)
	const scale = 4
	picture := image.NewGray(image.Rect(0, 0, 2*scale*len(rows), 2*scale*len(rows)))
	for y := range picture.Rect.Dy() {
		blocks, lit := []rune(rows[y/scale/2][1]), []string{"█▀", "█▄"}[y/scale%2]
		for x := range scale * len(blocks) {
			if strings.ContainsRune(lit, blocks[x/scale]) {
				picture.Set(x, y, color.White)
			}
		}
	}
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, picture); err != nil {
		t.Fatal(err)
	}
	scanner := exec.Command(need.Program(t, "zbarimg"), "--quiet", "--raw", "--nodbus", "-")
	scanner.Stdin = &encoded
	got, err := scanner.Output()
	if want := `WIFI:T:WPA;S:valley;P:a\;b\,c\:d\"e\\f;;` + "\n"; string(got) != want {
		t.Errorf("the scanner reads %q (%v) in\n%s", got, err, out)
	}
}
