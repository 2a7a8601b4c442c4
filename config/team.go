package config

import (
	"net/netip"
	"slices"

	"github.com/spf13/pflag"

	"terminode/internal/core/ip"
)

const maxMission = 200

// Team holds the settings for a team in the field.
type Team struct {
	LAN           string  `toml:"lan"`
	LANRange      Network `toml:"lan-range"`
	Watch         bool    `toml:"watch"`
	Mission       string  `toml:"mission"`
	SharePosition Switch  `toml:"share-position"`
	CoT           string  `toml:"cot"`
	CoTInterface  string  `toml:"cot-interface"`
	Tiles         string  `toml:"tiles"`
}

func (t *Team) addTeamFlags(fs *pflag.FlagSet) {
	fs.StringVar(&t.LAN, "lan", t.LAN, "serve phones and laptops on the access point or cable `IFACE`")
	fs.Var(text(&t.LANRange), "lan-range", "`PREFIX` that holds the LANs of all nodes (default 10.160.0.0/11)")
	fs.BoolVar(&t.Watch, "watch", t.Watch, "ask every node to report its place to this one")
	fs.StringVar(&t.Mission, "mission", t.Mission, "`NAME` of the mission; a new one starts with no lost nodes and no tracks")
	fs.Var(text(&t.SharePosition), "share-position", "whether watchers get this node's place: `on|off`")
	fs.StringVar(&t.CoT, "cot", t.CoT, "watch, and send the nodes as Cursor-on-Target to the UDP `ADDRESS:PORT`")
	fs.StringVar(&t.CoTInterface, "cot-interface", t.CoTInterface, "send --cot's markers out of `IFACE`; those for a group otherwise stay on this node and its LAN")
	fs.StringVar(&t.Tiles, "tiles", t.Tiles, "`PATH` of the map's background: an MBTiles file, or a folder of Z/X/Y.png")
}

// Watches reports whether the node asks the others to report.
func (t *Team) Watches() bool { return t.Watch || t.CoT != "" }

// LANs returns the network that holds every node's LAN, or none if the node's address allows none.
func (s *Settings) LANs() netip.Prefix {
	plan, _ := ip.NewPlan(s.Address.Prefix, s.LANRange.Prefix)
	return plan.Range()
}

func (s *Settings) checkTeam() *Problem {
	switch lans, mesh := s.LANRange.Prefix, s.Address.Masked(); {
	case s.LAN != "" && !interfaceName(s.LAN):
		return problem("lan", "%q cannot be the name of an interface; ip link lists them", s.LAN)
	case s.LAN != "" && (slices.Contains(s.interfaceNames(), s.LAN) || s.LAN == s.TUN):
		return problem("lan", "%s carries the mesh; the LAN needs an access point or a cable of its own", s.LAN)
	case s.LAN == "" && !lans.IsValid(), s.LANs().IsValid(), !mesh.IsValid():
	case lans.IsValid():
		return problem("lan-range", "%v must be IPv4, lie outside %v, and have 8 addresses for each of those; shorten it, or lengthen that of address", lans, mesh)
	default:
		return problem("lan", "%v has too many addresses to give each a LAN; make the mesh's network a /16 or smaller", mesh)
	}
	if len(s.Mission) > maxMission {
		return problem("mission", "it has %d bytes, and the limit is %d", len(s.Mission), maxMission)
	}
	if s.CoTInterface != "" && !interfaceName(s.CoTInterface) {
		return problem("cot-interface", "%q cannot be the name of an interface; ip link lists them", s.CoTInterface)
	}
	if to, err := netip.ParseAddrPort(s.CoT); s.CoT != "" && (err != nil || to.Port() == 0 || to.Addr().IsUnspecified()) {
		return problem("cot", "%q is not an IP address and a port; TAK listens on 239.2.3.1:6969", s.CoT)
	}
	return nil
}
