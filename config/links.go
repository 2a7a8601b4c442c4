package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"terminode/internal/host/radio"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxInterfaces = 255
	maxPeers      = 64
)

// A LinkTable is a [[link]] of the file. What it leaves out is as at the top, save for the cell's name and channel.
type LinkTable struct {
	Interface string         `toml:"interface"`
	SSID      string         `toml:"ssid"`
	Channel   int            `toml:"channel"`
	Cell      *radio.Kind    `toml:"cell"`
	Width     int            `toml:"width"`
	Isolate   *Isolation     `toml:"isolate"`
	Medium    *status.Medium `toml:"medium"`
}

// A Link is all the settings of one interface.
type Link struct {
	Interface string
	SSID      string
	Channel   int
	Cell      radio.Kind
	Width     int
	Isolate   Isolation
	Medium    *status.Medium // nil to tell by the device
}

// Plan returns the cell to join, if any.
func (l Link) Plan() radio.Plan {
	if l.SSID == "" {
		return radio.Plan{}
	}
	return radio.Plan{Cell: radio.NewCell(l.SSID, l.Channel), Kind: l.Cell, Width: l.Width}
}

// Links returns the interfaces in their order. The first gives the node its identity.
func (s *Settings) Links() (links []Link) {
	for i, name := range s.interfaceNames() {
		l := Link{Interface: name, Cell: s.Cell, Width: s.Width, Isolate: s.Isolate}
		if i == 0 {
			l.SSID, l.Channel = s.SSID, s.Channel
		}
		if at := s.tableOf(name); at >= 0 {
			t := s.LinkTables[at]
			l.SSID, l.Channel, l.Width, l.Medium = cmp.Or(l.SSID, t.SSID), cmp.Or(l.Channel, t.Channel), cmp.Or(t.Width, l.Width), t.Medium
			l.Cell, l.Isolate = *cmp.Or(t.Cell, &l.Cell), *cmp.Or(t.Isolate, &l.Isolate)
		}
		if l.SSID != "" {
			l.Channel = cmp.Or(l.Channel, 1)
		}
		links = append(links, l)
	}
	return links
}

func (s *Settings) interfaceNames() []string {
	if len(s.Interfaces) > 0 && s.Interfaces[0] == s.Interface || s.Interface == "" {
		return s.Interfaces
	}
	return []string{s.Interface}
}

func (s *Settings) tableOf(name string) int {
	return slices.IndexFunc(s.LinkTables, func(t LinkTable) bool { return t.Interface == name })
}

// setInterfaces leaves out blanks and repeats.
func (s *Settings) setInterfaces(names ...string) {
	s.Interface, s.Interfaces = "", nil
	for _, name := range names {
		if name = strings.TrimSpace(name); name != "" && len(s.Interfaces) <= maxInterfaces && !slices.Contains(s.Interfaces, name) {
			s.Interface, s.Interfaces = cmp.Or(s.Interface, name), append(s.Interfaces, name)
		}
	}
}

// interfaceFlag may be repeated, and takes commas. Its first use replaces the file's.
type interfaceFlag struct {
	*Settings
	given bool
}

func (f *interfaceFlag) String() string { return strings.Join(f.interfaceNames(), ",") }

func (f *interfaceFlag) items() []string { return f.interfaceNames() }

func (f *interfaceFlag) Type() string {
	if len(f.interfaceNames()) > 1 {
		return "list"
	}
	return "string"
}

func (f *interfaceFlag) Set(names string) error {
	if !f.given {
		f.Interfaces, f.given = nil, true
	}
	f.setInterfaces(append(f.Interfaces, strings.Split(names, ",")...)...)
	return nil
}

func (s *Settings) checkLinks() *Problem {
	links := s.Links()
	switch {
	case len(links) == 0 && !s.HasPeers():
		return problem("interface", "not set; name the radio, such as wlan0 (ip link lists them), or a peer")
	case len(links) == 0 && s.SSID != "":
		return problem("ssid", "needs interface, the radio that is to join the cell")
	case len(links) > maxInterfaces:
		return problem("interface", "a node has at most %d; put the cables in a bridge", maxInterfaces)
	case len(s.Peers) > maxPeers:
		return problem("peer", "a node calls at most %d peers; let the others call it", maxPeers)
	case s.Forwarding != wire.Auto && (len(links) > 1 || s.HasPeers()):
		return problem("forwarding", "%v keeps to one interface and takes no peers, as in its paper; give one interface, or use auto", s.Forwarding)
	}
	for i, t := range s.LinkTables {
		switch key := fmt.Sprintf("link.%d", i); {
		case t.Interface == "":
			return problem(key, "needs interface, the name of the one that it is for")
		case s.tableOf(t.Interface) != i:
			return problem(key+".interface", "%s has a table already; merge the two", t.Interface)
		case t.Medium != nil && *t.Medium > status.Cable:
			return problem(key+".medium", "an interface is a radio or a cable; for a tunnel, set peer")
		case t.Cell != nil && *t.Cell > radio.Mesh || t.Isolate != nil && *t.Isolate > IsolateOff:
			return problem(key, "has a value that this release does not know")
		}
	}
	for i, l := range links {
		p := cmp.Or(checkName("interface", l.Interface, maxInterfaceName), checkName("ssid", l.SSID, maxSSID), l.check(s.TUN))
		if p == nil {
			continue
		}
		if at := s.tableOf(l.Interface); at >= 0 && p.Key != "tun" && (i > 0 || s.SSID == "") {
			p.Key = fmt.Sprintf("link.%d.%s", at, p.Key)
		}
		return p
	}
	return nil
}

func (l Link) check(tun string) *Problem {
	switch {
	case !interfaceName(l.Interface) || strings.ContainsAny(l.Interface, `,"\`):
		return problem("interface", "%q cannot be the name of an interface; ip link lists them", l.Interface)
	case l.Interface == tun:
		return problem("tun", "%s is the radio; the TUN device needs a name of its own", tun)
	case l.SSID == "" && l.Channel != 0:
		return problem("channel", "needs ssid, the name of the cell to join; set both or neither")
	case l.SSID != "" && radio.Channel(l.Channel) != 0:
		return problem("channel", "%d is a frequency; its channel is %d", l.Channel, radio.Channel(l.Channel))
	case l.SSID != "" && radio.Frequency(l.Channel) == 0:
		return problem("channel", "%d is not a Wi-Fi channel; use 1 to 14, or one in the 5 GHz band such as 36", l.Channel)
	case l.Width != 20 && l.Width != 40 && l.Width != 80:
		return problem("width", "%d is not 20, 40 or 80", l.Width)
	case l.SSID != "" && radio.Centre(radio.Frequency(l.Channel), l.Width) == 0:
		return problem("width", "channel %d cannot be %d MHz wide; use a channel in the 5 GHz band such as 36, or a smaller width", l.Channel, l.Width)
	}
	return nil
}

func (s *Settings) linksTOML() string {
	var b strings.Builder
	for _, t := range s.LinkTables {
		fmt.Fprintf(&b, "\n[[link]]\ninterface = %q\n", t.Interface)
		if t.SSID != "" {
			fmt.Fprintf(&b, "ssid = %q\n", t.SSID)
		}
		if t.Channel != 0 {
			fmt.Fprintf(&b, "channel = %d\n", t.Channel)
		}
		if t.Cell != nil {
			fmt.Fprintf(&b, "cell = %q\n", *t.Cell)
		}
		if t.Width != 0 {
			fmt.Fprintf(&b, "width = %d\n", t.Width)
		}
		if t.Isolate != nil {
			fmt.Fprintf(&b, "isolate = %q\n", isolations.Of(*t.Isolate))
		}
		if t.Medium != nil {
			fmt.Fprintf(&b, "medium = %q\n", *t.Medium)
		}
	}
	return b.String()
}
