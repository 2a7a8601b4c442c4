package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"terminode/internal/wire"
)

func parse(text string, settings ...Setting) (*Scenario, error) {
	return (&Source{Path: "my.toml", Text: []byte(text)}).Scenario(settings...)
}

const pair = "[[nodes]]\ncount = 2\nspacing = 100\n" // three lines

func TestAMistakeIsNamedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                     `my.toml: nodes are missing`,
		"durations = 5\n" + pair:               `my.toml:1: unknown key "durations"; did you mean "duration"?`,
		"\nduration = 'soon'\n" + pair:         `my.toml:2: duration: "soon" is not a duration`,
		"\nduration = '25h'\n" + pair:          `my.toml:2: duration is 25h0m0s, but must be from 1ms to 24h0m0s`,
		"duration = '24h'\n" + pair:            `my.toml:1: duration makes the run last 24h0m43s`,
		"origin = '91, 0'\n" + pair:            `my.toml:1: origin: `,
		"[radio]\nmodel = 'round'\n" + pair:    `my.toml:2: radio.model: "round" is not one of disk, rough, bridge`,
		"[radio]\nshape = 54\n" + pair:         `my.toml:2: shape needs model = "bridge"`,
		"[routing]\nanchors = 'gmpd'\n" + pair: `my.toml:2: anchors = gmpd needs a map`,
		"[routing]\nmap = 'absent'\n" + pair:   `my.toml:2: map cannot be used`,

		"[radio]\nwalls = 0\n" + pair:                              `my.toml:2: walls needs model = "rough"`,
		"[radio]\nstandard = '802.11a'\n" + pair:                   `my.toml:2: standard = "802.11a" needs medium = "ns3" or`,
		"[radio]\nmedium = 'ns3'\nmodel = 'bridge'\n" + pair:       `my.toml:2: medium = "ns3" needs model`,
		"[radio]\nmedium = 'ns3'\nstandard = '802.11b'\n" + pair:   `my.toml:3: standard must be "802.11a", "802.11g" or "802.11n"`,
		"[radio]\nmedium = 'ns3'\nrate-control = 'fixed'\n" + pair: `my.toml:3: rate-control must be "minstrel"`,
		"[radio]\nmedium = 'ns3'\nbroadcast-rate = 1\n" + pair:     `my.toml:3: broadcast-rate cannot be used: 802.11a has no rate of 1`,
		"[radio]\nrate-control = 'minstrel'\nrate = 54\n" + pair:   `my.toml:3: rate has no effect with ns-3 or Minstrel`,

		"[radio]\nturn = '5ms'\n" + pair:                             `my.toml:1: turn-size is missing`,
		"[radio]\nturn-size = 8000\n" + pair:                         `my.toml:1: turn is 0s, but must be from 1ms`,
		"[radio]\nturn = '5ms'\nturn-size = 8000\nrate = 6\n" + pair: `my.toml:4: rate has no effect with turn`,
		"[radio]\nstandard = '802.11n'\n" + pair:                     `my.toml:2: standard = "802.11n" needs medium`,
		"[radio]\nmedium = 'ns3'\nstandard = '802.11ah'\n" + pair:    `my.toml:3: standard must be`,
		"tunnels = {between = ['n1', 'n2'], jitter = 50}\n" + pair:   `my.toml:1: jitter is 50s, but must be from 0s to 10s`,
		pair + "[[traffic]]\nsize = 65508":                           `my.toml:5: size is 65508, but must be from 8 to 65507`,
		pair + "[[traffic]]\nburst = 0":                              `my.toml:5: burst is 0, but must be from 1`,
		pair + "[[traffic]]\noffer = 10":                             `my.toml:5: offer needs protocol = "tcp"`,
		pair + "[[traffic]]\nlisteners = ['n1']":                     `my.toml:5: listeners needs a group`,
		pair + "[[traffic]]\ngroup = '239.1.1.1'\nlisteners = []":    `my.toml:6: listeners is empty`,
		pair + "[[traffic]]\ngroup = '239.1.1.1'\nlisteners = 'n3'":  `my.toml:6: listeners names "n3", which is no node`,

		"cables = {between = ['n', 'n1']}\n" + pair:                               `my.toml:1: between must name two different nodes`,
		"cables = {between = ['n1', 'n2']}\nrouting.forwarding = 'cbf'\n" + pair:  `my.toml:1: between needs forwarding auto`,
		"tunnels = [{between = ['n1', 'n2']}, {between = ['n2', 'n1']}]\n" + pair: `my.toml:1: between names two nodes that have a tunnel`,
		"events = {action = 'cut', link = 'n1-n2'}\n" + pair:                      `my.toml:1: link names "n1-n2", which is no cable or tunnel`,
		"events = {action = 'cut', node = 'n1'}\n" + pair:                         `my.toml:1: action "cut" takes a link, and no node`,

		"[routing]\nforwarding = 'gpsr'\nanchors = 'fapd'\n" + pair: `my.toml:3: anchors `,

		"[[nodes]]\ncount = 20001":           `my.toml:2: count is 20001, but must be from 0 to 20000`,
		"[[nodes]]\ncount = 3":               `my.toml:1: spacing is missing`,
		"[[nodes]]\nmovement = 'towns'":      `my.toml:2: movement "towns" needs at least one [[towns]] table`,
		"[[nodes]]\nmovement = 'gpx'":        `my.toml:1: file is missing`,
		pair + "max-speed = 3":               `my.toml:4: max-speed has no effect with movement = "line", which takes at, spacing`,
		pair + "at = [1]":                    `my.toml:4: at needs two numbers`,
		pair + "no-fix = 20":                 `my.toml:4: nodes.no-fix: "20" is not a share`,
		pair + "name = 'a b'":                `my.toml:4: name "a b" must start with a letter`,
		pair + "[[nodes]]\nname = 'n2'":      `my.toml:5: name "n2" is taken`,
		pair + "[[traffic]]\nto = 'n3'":      `my.toml:5: to names "n3", which is no node or group; the nodes are n1 to n2`,
		pair + "[[traffic]]\nsize = 4":       `my.toml:5: size is 4, but must be from 8 to`,
		pair + "[[traffic]]\nrate = 0":       `my.toml:5: rate is 0, but must be from`,
		pair + "[[events]]\nnode = 'n1'":     `my.toml:4: action must be "kill", "restart", "move", "cut" or "mend"`,
		pair + "[[events]]\naction = 'kill'": `my.toml:4: node is missing`,
		pair + "[[events]]\nat = 64":         `my.toml:5: at is 1m4s, but must be from -40s to 1m3s`,
		pair + "[expect]\ndelivery = 99":     `my.toml:5: expect.delivery: "99" is not a bound such as ">= 99"`,
		pair + "[expect]\nspeed = '> 1'":     `my.toml:5: speed is not a figure`,

		pair + "[[traffic]]\nfrom = 'n1'\nto = 'n1'":                       `my.toml:6: to and from must leave two different nodes`,
		pair + "[[traffic]]\nflows = 100\nrate = 5000":                     `my.toml:6: rate brings the run to 30000000 datagrams`,
		pair + "[[nodes]]\nname = 'b'\ncount = 19999":                      `my.toml:6: count brings the scenario to 20001 nodes`,
		"[[nodes]]\nmovement = 'waypoint'\nwidth = 9\nheight = 9":          `my.toml:1: max-speed is missing`,
		"[[towns]]\nname = 'a'\nsize = 5\nhighways = ['b']\n" + pair:       `my.toml:4: highways names "b", which is not another town`,
		pair + "[[events]]\nnode = 'n1'\naction = 'move'":                  `my.toml:4: to is missing`,
		pair + "[[events]]\nnode = 'n1'\naction = 'kill'\nto = [100, 100]": `my.toml:6: action "kill" takes no place`,
	} {
		if _, err := parse(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestSettingsReachOneGroupOrAll(t *testing.T) {
	s, err := Load("towns-500",
		Setting{"nodes.max-speed", "7"}, Setting{"nodes.commuter.pause", "3s"}, Setting{"nodes.0.count", "10"},
		Setting{"routing.forwarding", "gpsr"}, Setting{"expect.delivery", ">=90"}, Setting{"origin", "80, 179.9"})
	if err != nil {
		t.Fatal(err)
	}
	ordinary, commuter := s.Nodes[0], s.Nodes[1]
	if ordinary.MaxSpeed != 7 || commuter.MaxSpeed != 7 || *ordinary.Count != 10 || *commuter.Count != 300 ||
		commuter.Pause.Duration != 3*time.Second || ordinary.Pause == commuter.Pause {
		t.Errorf("the groups are %+v and %+v", ordinary, commuter)
	}
	if s.Routing.Forwarding != wire.GPSR || s.Expect[Delivery] != (Bound{">=", 90}) || s.Origin.Lat != 80e7 {
		t.Errorf("got %+v", s)
	}
}

func TestAMistakeInASettingNamesTheSetting(t *testing.T) {
	for setting, want := range map[Setting]string{
		{"nodes.count", "99999"}:  `nodes.count=99999: count is 99999, but must be from 0 to 20000`,
		{"nodes.cars.pause", "1"}: `nodes.cars.pause=1: no [[nodes]] is named "cars"`,
		{"nodes.pause", "10"}:     `nodes.pause=10: pause has no effect with movement = "line"`,
		{"events.at", "1"}:        `events.at=1: the scenario has no [[events]]`,
		{"forwarding", "gpsr"}:    `forwarding=gpsr: unknown key "forwarding"; did you mean "routing.forwarding"?`,
		{"radio.rnage", "1"}:      `radio.rnage=1: unknown key "rnage" in radio; did you mean "range"?`,
	} {
		if _, err := parse(pair, setting); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestBounds(t *testing.T) {
	for text, want := range map[string][3]bool{
		">= 5": {false, true, true}, ">5": {false, false, true}, "<= 5": {true, true, false},
		" < 5 ": {true, false, false}, "== 5": {false, true, false}, "=5": {false, true, false},
	} {
		var b Bound
		if err := b.UnmarshalText([]byte(text)); err != nil || [3]bool{b.Holds(4), b.Holds(5), b.Holds(6)} != want {
			t.Errorf("%q gives %v, %v", text, b, err)
		}
	}
}

func TestFilesAreFoundBesideTheScenarioAndReadAsWindowsSavesThem(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"walk.toml": "[[nodes]]\nmovement = 'gpx'\nfile = 'walk.gpx'\n",
		"walk.gpx": `<?xml version="1.0" encoding="UTF-16"?><gpx>
			<trk><trkseg><trkpt lat="60" lon="10"><time>2026-05-01T09:00:00Z</time></trkpt></trkseg></trk>
			<trk><trkseg><trkpt lat="60.001" lon="10"><time>2026-05-01T09:00:05Z</time></trkpt></trkseg></trk></gpx>`,
	} {
		utf16 := []byte{0xff, 0xfe}
		for _, c := range []byte(strings.ReplaceAll(text, "\n", " \r\n")) {
			utf16 = append(utf16, c, 0)
		}
		if err := os.WriteFile(filepath.Join(dir, name), utf16, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s, err := Load(filepath.Join(dir, "walk.toml"))
	if err != nil {
		t.Fatal(err)
	}
	if g := s.Nodes[0]; s.Name != "walk" || *g.Count != 2 || s.Origin.Lat != 60e7 || int(g.Tracks[1][0].Pos.Y) != 111 {
		t.Errorf("got %+v", s)
	}
}
