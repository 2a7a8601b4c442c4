package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"terminode/gps"
	"terminode/internal/host/radio"
	"terminode/internal/ops/control"
)

// Off switches a part off, as the value of listen, gps or state.
const Off = "off"

const defaultState = "/var/lib/terminoded"

// Settings are what the operator writes. Each key has a flag of the same name.
type Settings struct {
	Interface        string      `toml:"-"` // the first of Interfaces
	Interfaces       []string    `toml:"interface"`
	WaitForInterface bool        `toml:"wait-for-interface"`
	SSID             string      `toml:"ssid"`
	Channel          int         `toml:"channel"`
	Cell             radio.Kind  `toml:"cell"`
	Width            int         `toml:"width"`
	Isolate          Isolation   `toml:"isolate"`
	LinkTables       []LinkTable `toml:"link"` // which has no flag
	Peers            []Peer      `toml:"peer"`
	PeerListen       PeerListen  `toml:"peer-listen"`

	KeyFile string `toml:"key-file"`
	Open    bool   `toml:"open"`

	GPS      string   `toml:"gps"`
	Position Position `toml:"position"`

	Name          string    `toml:"name"`
	Address       Address   `toml:"address"`
	Announce      []Network `toml:"announce"`
	ShareUplink   string    `toml:"share-uplink"`
	AcceptDefault bool      `toml:"accept-default"`
	UplinkCheck   string    `toml:"uplink-check"`

	Multicast Switch  `toml:"multicast"`
	Block     []Group `toml:"block"`
	Scope     []Scope `toml:"scope"`

	State           string    `toml:"state"`
	TUN             string    `toml:"tun"`
	Socket          string    `toml:"socket"`
	Listen          string    `toml:"listen"`
	ExposePositions bool      `toml:"expose-positions"`
	LogLevel        LogLevel  `toml:"log-level"`
	LogFormat       LogFormat `toml:"log-format"`

	Team
	Routing
}

// defaults leaves out those that depend on other settings.
func defaults() Settings {
	return Settings{Width: 20, TUN: "terminode0", Socket: control.DefaultPath, Listen: "127.0.0.1:9770"}
}

// AddFlags adds a flag for every setting to fs, for Load to read.
func AddFlags(fs *pflag.FlagSet) {
	s := defaults()
	s.addFlags(fs)
}

func (s *Settings) addFlags(fs *pflag.FlagSet) {
	fs.Var(&interfaceFlag{Settings: s}, "interface", "`NAME` of a radio or a cable, such as wlan0; may be repeated, and --ssid and --channel are the first one's")
	fs.BoolVar(&s.WaitForInterface, "wait-for-interface", s.WaitForInterface, "wait for a missing or unusable interface instead of exiting")
	fs.StringVar(&s.SSID, "ssid", s.SSID, "join the ad hoc cell of this `NAME`; without it, the interface is used as it is")
	fs.IntVar(&s.Channel, "channel", s.Channel, "channel `N` of the cell (default 1)")
	fs.Var(text(&s.Cell), "cell", "`KIND` of cell: ibss, mesh (802.11s), or auto for mesh only if the driver has no ibss")
	fs.IntVar(&s.Width, "width", s.Width, "width of the channel in `MHZ`: 20, 40 or 80")
	fs.Var(text(&s.Isolate), "isolate", "`WHEN` to close the interface to all but the mesh's frames: auto (if the daemon joins the cell), on or off")
	fs.Var(list(&s.Peers), "peer", "call the node at `HOST:PORT` over UDP; may be repeated")
	fs.Var(text(&s.PeerListen), "peer-listen", "await other nodes' calls on UDP `ADDRESS:PORT`")
	fs.StringVar(&s.KeyFile, "key-file", s.KeyFile, "`FILE` with the network key, from terminoded keygen")
	fs.BoolVar(&s.Open, "open", s.Open, "use no key: anyone in range can read and join")
	fs.StringVar(&s.GPS, "gps", s.GPS, "`SOURCE` of positions: auto, off, a serial device, gpsd://HOST:PORT or udp://:PORT (default auto)")
	fs.Var(text(&s.Position), "position", "fixed position as `LAT,LON`, in place of a receiver")
	fs.StringVar(&s.Name, "name", s.Name, "`NAME` that other nodes see (default the host name)")
	fs.Var(text(&s.Address), "address", "IPv4 `ADDRESS` in the mesh, such as 10.77.0.5/16, or auto or auto:NETWORK; IPv6 is automatic")
	fs.Var(list(&s.Announce), "announce", "offer a route to `PREFIX` to the mesh; may be repeated")
	fs.StringVar(&s.ShareUplink, "share-uplink", s.ShareUplink, "be the mesh's gateway to the internet through `IFACE`, with NAT and DNS")
	fs.BoolVar(&s.AcceptDefault, "accept-default", s.AcceptDefault, "use a default route that a gateway offers")
	fs.StringVar(&s.UplinkCheck, "uplink-check", s.UplinkCheck, "offer the uplink only while `HOST` answers pings")
	s.addTeamFlags(fs)
	fs.Var(text(&s.Multicast), "multicast", "`SWITCH` for multicast and broadcast: on or off")
	fs.Var(list(&s.Block), "block", "neither send, take nor relay `GROUP`; may be repeated")
	fs.Var(splitList(&s.Scope, splitScopes), "scope", "keep what this node sends to a group in a `CIRCLE`: GROUP=300m or GROUP=LAT,LON,RADIUS; may be repeated")
	fs.StringVar(&s.State, "state", s.State, "keep the node's state in `DIR`, or off (default $STATE_DIRECTORY, or else "+defaultState+")")
	fs.StringVar(&s.TUN, "tun", s.TUN, "`NAME` of the TUN device")
	fs.StringVar(&s.Socket, "socket", s.Socket, "`PATH` of the control socket")
	fs.StringVar(&s.Listen, "listen", s.Listen, "serve /metrics and the map on `HOST:PORT`, on mesh:PORT for this machine and the mesh alone, or off")
	fs.BoolVar(&s.ExposePositions, "expose-positions", s.ExposePositions, "serve positions also when --listen is not a loopback address")
	fs.Var(text(&s.LogLevel), "log-level", "log `LEVEL`: debug, info, warn or error")
	fs.Var(text(&s.LogFormat), "log-format", "log `FORMAT`: text or json")
	s.AddFlags(fs)
}

// TOML returns a file that gives these settings.
func (s *Settings) TOML() string {
	var b strings.Builder
	header := "\n[experiment]\n"
	flagsOf(s.addFlags).VisitAll(func(f *pflag.Flag) {
		value := f.Value.String()
		if value == "" || f.Value.Type() != "string" && (value == "0" || value == "0s") {
			return
		}
		switch f.Value.Type() {
		case "bool", "int", "float64":
		case "list":
			value = `["` + strings.Join(f.Value.(interface{ items() []string }).items(), `", "`) + `"]`
		default:
			value = strconv.Quote(value)
		}
		if f.Hidden {
			b.WriteString(header)
			header = ""
		}
		fmt.Fprintf(&b, "%s = %s\n", f.Name, value)
	})
	return b.String() + s.linksTOML()
}

// Announced returns the prefixes that the node is a gateway to.
func (s *Settings) Announced() []netip.Prefix {
	var prefixes []netip.Prefix
	if s.ShareUplink != "" {
		prefixes = []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	}
	for _, n := range s.Announce {
		if !slices.Contains(prefixes, n.Prefix) {
			prefixes = append(prefixes, n.Prefix)
		}
	}
	return prefixes
}

// StateDir returns the folder of the node's state, or "" if it keeps none.
func (s *Settings) StateDir() string {
	if s.State == Off {
		return ""
	}
	given, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":") // systemd may list several
	return cmp.Or(s.State, given, defaultState)
}

// PositionSource returns where positions come from, unless GPS is off or invalid.
func (s *Settings) PositionSource() (source gps.Source, ok bool) {
	if s.Position.Given {
		return gps.Fixed(s.Position.Point), true
	}
	source, err := gps.ParseSource(s.GPS)
	return source, err == nil && s.GPS != Off
}

// ShowsPositions reports whether the map and the metrics may hold positions.
func (s *Settings) ShowsPositions() bool {
	host, _, _ := net.SplitHostPort(s.Listen)
	addr, _ := netip.ParseAddr(host)
	return s.ExposePositions || host == "localhost" || addr.IsLoopback()
}
