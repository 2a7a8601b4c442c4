package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"terminode/internal/core/node"
	"terminode/internal/wire"
)

const (
	someKey  = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
	otherKey = "HwABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4="
	minimal  = "interface = 'wlan0'\nkey-file = 'key'\n"
)

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// inFolder moves the test to a folder that holds the file "key".
func inFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "key", someKey+"\n")
}

func parse(t testing.TB, args ...string) *pflag.FlagSet {
	t.Helper()
	flags := flagsOf(AddFlags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return flags
}

func load(t *testing.T, text string, args ...string) (*Config, error) {
	t.Helper()
	write(t, "t.toml", text)
	return Load("t.toml", parse(t, args...))
}

func mustLoad(t *testing.T, text string, args ...string) *Config {
	t.Helper()
	c, err := load(t, text, args...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestANameIsTakenOrItsCharacterIsNamed(t *testing.T) {
	inFolder(t)
	if c := mustLoad(t, minimal+"name = '👩\u200d🚒 Zoë'"); c.Name != "👩\u200d🚒 Zoë" {
		t.Errorf("the name is %q", c.Name)
	}
	for _, key := range []string{"name", "ssid", "tun"} {
		_, err := load(t, minimal+key+" = 'base\u00a02'")
		if err == nil || !strings.Contains(err.Error(), "t.toml:3") || !strings.Contains(err.Error(), "character 5 is a no-break space") {
			t.Errorf("%s: got %v", key, err)
		}
	}
}

func TestFlagsOverrideTheFile(t *testing.T) {
	inFolder(t)
	c := mustLoad(t, minimal+"gps = '/dev/ttyACM0'\nannounce = '10.1.0.0/16'\nforwarding = 'lgf'\nresponder = true\nname = 'kept'\n",
		"--open", "--position", "46.52, 6.57", "--announce", "10.2.0.0/16", "--announce=::/0", "--forwarding=auto", "--responder=false")
	for _, want := range []string{
		"open = true", `position = "46.5200000,6.5700000"`, `announce = ["10.2.0.0/16", "::/0"]`,
		`forwarding = "auto"`, "responder = false", `name = "kept"`,
	} {
		if !strings.Contains(c.TOML(), want+"\n") {
			t.Errorf("no %s in\n%s", want, c.TOML())
		}
	}
	if c.KeyFile != "" || c.GPS != "" || len(c.Keys) != 0 {
		t.Errorf("the flags left key-file %q and gps %q", c.KeyFile, c.GPS)
	}
}

func TestMistakesAreNamedWithTheirPlace(t *testing.T) {
	inFolder(t)
	write(t, "short", someKey[:20])
	for line, want := range map[string]string{
		"intreface = 'x'":                           `t.toml:3: unknown key "intreface"; did you mean "interface"?`,
		"accept_default = true":                     `did you mean "accept-default"?`,
		"open = true":                               "t.toml:3: open: cannot be set together with key-file",
		"channel = 6":                               "t.toml:3: channel: needs ssid",
		"ssid = 'm'\nchannel = 2437":                "t.toml:4: channel: 2437 is a frequency; its channel is 6",
		"ssid = 'm'\nchannel = 37":                  "37 is not a Wi-Fi channel",
		"address = '10.77.0.5'":                     "t.toml:3: address: 10.77.0.5 lacks the length",
		"address = '10.77.0.0/16'":                  "first or last address",
		"address = '10.77.0.5/32'":                  "from 8 to 30",
		"address = 'fd00::1/64'":                    "the IPv6 address is automatic",
		"announce = '192.168.1.1/24'":               "write 192.168.1.0/24 for the network",
		"announce = 'fe80::/64'":                    "cannot be routed",
		"position = '46.52'":                        "t.toml:3: position: ",
		"position = '46.5,6.5'\ngps = 'off'":        "t.toml:3: position: cannot be set together with gps",
		"gps = 'http://x'":                          "t.toml:3: gps: ",
		"forwarding = 'aodv'":                       `"aodv" is not one of auto, terminode`,
		"log-level = 'unknown_9'":                   "t.toml:3: log-level: this release does not know",
		"anchors = 'gmpd'":                          "gmpd needs a map",
		"anchors = 'gmpd'\nmap = 'none'":            "t.toml:4: map: ",
		"anchors = 'fapd'\nforwarding='cbf'":        "t.toml:3: anchors: ",
		"location = 'home'":                         "t.toml:3: location: ",
		"home-area = '46.6,6.7 to 46.5,6.5'":        "not north-east of the first",
		"range = -1":                                "t.toml:3: range: -1 is not between",
		"width = 30":                                "t.toml:3: width: 30 is not 20, 40 or 80",
		"ssid = 'm'\nwidth = 80":                    "t.toml:4: width: channel 1 cannot be 80 MHz wide",
		"cell = 'ap'":                               `"ap" is not one of auto, ibss, mesh`,
		"isolate = 'yes'":                           `"yes" is not one of auto, on, off`,
		"uplink-check = '192.0.2.1:53'":             "t.toml:3: uplink-check: ",
		"uplink-check = '192.0.2'":                  "is not the address or name of a host",
		"address = 'auto:10.0.0.0/8'\nlan = 'eth0'": "t.toml:4: lan: 10.0.0.0/8 has too many addresses",
		"lan = 'eth0'\nlan-range = '10.1.0.0/16'":   "t.toml:4: lan-range: ",
		"address = 'automatic'":                     "nor auto",
		"cot = '239.2.3.1'":                         "is not an IP address and a port",
		"share-position = 'no'":                     "is not on or off",
		"gps = 'udp://'":                            "needs a port",
		"listen = '9770'":                           "is not HOST:PORT",
		"tun = 'a-very-long-device-name'":           "t.toml:3: tun: ",
		`name = "a\u001b[2J"`:                       "printable text",
		"[experiment]\nhello-hold = '-1s'":          "t.toml:4: experiment.hello-hold: ",
		"address = '10.0.0.1/8'\nannounce = [\n'::/0',\n'10.1.0.0/16']": "t.toml:6: announce: 10.1.0.0/16 lies in the mesh's own network",
	} {
		if _, err := load(t, minimal+line); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gives %v, want %s", line, err, want)
		}
	}
	for args, want := range map[string]string{
		"--open":                                            "--interface: not set",
		"--interface w":                                     "--key-file: not set",
		"--interface w --key-file none":                     "--key-file: none does not exist",
		"--interface w --key-file short":                    "--key-file: short: ",
		"--interface w --key-file key --open":               "--open: cannot be set together",
		"--interface w --open --gps off --position 1.5,2.5": "--position: cannot be set together",
	} {
		if _, err := Load("", parse(t, strings.Fields(args)...)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", args, err, want)
		}
	}
}

func TestAKeyInTheWrongPlaceIsNotQuoted(t *testing.T) {
	inFolder(t)
	for _, text := range []string{someKey, "key = '" + someKey + "'", "interface = 'w'\nkey-file = '" + someKey + "'", minimal + someKey} {
		if _, err := load(t, text); err == nil || strings.Contains(err.Error(), someKey[:16]) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestOnlyAKeyFileThatEveryoneCanReadIsWarnedAbout(t *testing.T) {
	inFolder(t)
	for mode, want := range map[os.FileMode]int{0o600: 0, 0o640: 0, 0o644: 1} {
		if err := os.Chmod("key", mode); err != nil {
			t.Fatal(err)
		}
		if got := mustLoad(t, minimal).Warnings; len(got) != want {
			t.Errorf("mode %v gives the warnings %q", mode, got)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	inFolder(t)
	const text = minimal + "name = \"Zoë\"\nposition = '''46°31'12\"N 6°34'12\"E'''\n"
	want := mustLoad(t, text)
	if got := want.Position.Point.String(); got != "46.520000,6.570000" {
		t.Errorf("the position is %s", got)
	}
	windows := func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", " \t\r\n") }
	for name, save := range map[string]func(string) string{
		"BOM, CRLF and blanks": windows,
		"UTF-16": func(s string) (saved string) {
			for _, unit := range utf16.Encode([]rune(windows(s))) {
				saved += string([]byte{byte(unit), byte(unit >> 8)})
			}
			return saved
		},
	} {
		write(t, "key", save(someKey+"\n"))
		if got := mustLoad(t, save(text)); got.TOML() != want.TOML() || !slices.Equal(got.Keys, want.Keys) {
			t.Errorf("%s gives\n%s", name, got.TOML())
		}
	}
}

func TestPathsStartFromTheFilesFolder(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "key"), someKey)
	write(t, filepath.Join(dir, "t.toml"), minimal)
	if c, err := Load(filepath.Join(dir, "t.toml"), parse(t)); err != nil || len(c.Keys) != 1 {
		t.Error(err)
	}
}

func TestReloadChangesOnlyWhatIsLive(t *testing.T) {
	inFolder(t)
	old := mustLoad(t, minimal+"name = 'a'")
	write(t, "key", otherKey+"\n"+someKey)
	now, changed, waiting := old.Reload(mustLoad(t, minimal+"name = 'b'\ntun = 'm0'\nforwarding = 'cbf'"))
	if diff := cmp.Diff([][]string{{"name", "keys"}, {"tun", "forwarding"}}, [][]string{changed, waiting}); diff != "" {
		t.Error(diff)
	}
	if now.Name != "b" || now.TUN != old.TUN || len(now.Keys) != 2 {
		t.Errorf("after the reload:\n%s", now.TOML())
	}
	now, _, waiting = old.Reload(mustLoad(t, "interface = 'wlan0'\nopen = true\nname = 'a'"))
	if len(now.Keys) != 1 || !slices.Contains(waiting, "open") {
		t.Errorf("a reload to an open mesh left %d keys and put off %q", len(now.Keys), waiting)
	}
}

func TestPositionsAreShownOnLoopbackOrWhenAsked(t *testing.T) {
	for listen, want := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "localhost:1": true, ":1": false, "0.0.0.0:1": false, "10.77.0.5:1": false, "pi.lan:1": false,
	} {
		s := Settings{Listen: listen}
		if got := s.ShowsPositions(); got != want {
			t.Errorf("%s shows positions: %v", listen, got)
		}
		if s.ExposePositions = true; !s.ShowsPositions() {
			t.Errorf("%s hides positions although asked", listen)
		}
	}
}

func TestRoutingSurvivesTheCommandLine(t *testing.T) {
	want := Routing{
		Forwarding: wire.Terminode, Range: 180.5, Anchors: node.GMPD, Map: "a b.json", LocalMap: true, Location: node.HomeRegions,
		Experiment: Experiment{Without: []node.Mechanism{node.RLF, node.Retries}, HelloHold: 3 * time.Second},
	}
	if err := want.HomeArea.UnmarshalText([]byte("-17.1234567, 179.9 to -16.9, -179.9")); err != nil {
		t.Fatal(err)
	}
	var got Routing
	if err := got.Override(parse(t, want.Args()...)); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if args := new(Routing).Args(); len(args) > 0 {
		t.Errorf("the defaults need the flags %q", args)
	}
}

func TestTheReferenceFileIsTrue(t *testing.T) {
	data, err := os.ReadFile("../deploy/terminoded.toml")
	if err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	inFolder(t)
	reference := strings.Replace(string(data), `"/etc/terminoded/key"`, `"key"`, 1)
	want := mustLoad(t, reference).TOML()
	if got := mustLoad(t, regexp.MustCompile(`(?m)^#([a-z])`).ReplaceAllString(reference, "$1")).TOML(); got != want {
		t.Errorf("the commented defaults are not the defaults: %s", cmp.Diff(want, got))
	}
	write(t, "t.toml", regexp.MustCompile(`(?m)^# Example: `).ReplaceAllString(reference, ""))
	if _, err := Read("t.toml", parse(t)); err != nil {
		t.Errorf("an example is wrong: %v", err)
	}
	parse(t).VisitAll(func(f *pflag.Flag) {
		if !f.Hidden && !regexp.MustCompile(`(?m)^(#|# Example: )?`+f.Name+` = `).MatchString(reference) {
			t.Errorf("the reference file lacks %s", f.Name)
		}
		if !strings.Contains(string(manual), "| `"+f.Name+"` |") {
			t.Errorf("the manual lacks %s", f.Name)
		}
	})
}

// FuzzSettings also shows that what check-config prints means the same again.
func FuzzSettings(f *testing.F) {
	f.Add(minimal + "ssid = '0'\nposition = '46N 6E'\naddress = '10.0.0.1/8'\nannounce = ['::/0', '1.2.3.4']\nrange = 99.5")
	f.Add(minimal + "home-area = '1.5,2.5 to 3.5,4.5'\n[experiment]\nwithout = 'rlf'\nhello-hold = '2s'")
	f.Add(minimal + "peer = ['a.example:1', '[::1]:2']\npeer-listen = ':3'\n[[link]]\ninterface = 'b'\nssid = 'm'\nmedium = 'cable'")
	f.Add(minimal + "lan = 'ap0'\nlan-range = '10.64.0.0/10'\naddress = 'auto:10.80.0.0/20'\ncot = '239.2.3.1:6969'\nshare-position = false\ngps = 'udp://:10110'")
	f.Add(minimal + "multicast = 'off'\nblock = ['ff02::fb', '239.0.0.0/8']\nscope = ['239.2.3.1=46.5,6.5,1.5km']\nuplink-check = 'a.example'\ncell = 'mesh'\nwidth = 40")
	path := filepath.Join(f.TempDir(), "t.toml")
	f.Fuzz(func(t *testing.T, text string) {
		write(t, path, text)
		first, err := Read(path, parse(t))
		if err != nil || first.check() != nil {
			return
		}
		write(t, path, first.TOML())
		second, err := Read(path, parse(t))
		if err != nil || second.TOML() != first.TOML() {
			t.Errorf("%v after printing\n%s", err, first.TOML())
		}
	})
}
