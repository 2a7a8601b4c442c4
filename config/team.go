package config

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/pflag"
)

// Team holds the settings for a team in the field.
type Team struct {
	Watch         bool    `toml:"watch"`
	SharePosition Sharing `toml:"share-position"`
	CoT           string  `toml:"cot"`
}

func (t *Team) addTeamFlags(fs *pflag.FlagSet) {
	fs.BoolVar(&t.Watch, "watch", t.Watch, "ask every node to report its place to this one")
	fs.Var(text(&t.SharePosition), "share-position", "whether watchers get this node's place: `on|off`")
	fs.StringVar(&t.CoT, "cot", t.CoT, "watch, and send the nodes as Cursor-on-Target to the UDP `ADDRESS:PORT`")
}

// Watches reports whether the node asks the others to report.
func (t *Team) Watches() bool { return t.Watch || t.CoT != "" }

func (s *Settings) checkTeam() *Problem {
	if to, err := netip.ParseAddrPort(s.CoT); s.CoT != "" && (err != nil || to.Port() == 0 || to.Addr().IsUnspecified()) {
		return problem("cot", "%q is not an IP address and a port; TAK listens on 239.2.3.1:6969", s.CoT)
	}
	return nil
}

// Sharing is on or off. The zero value is on.
type Sharing struct{ Off bool }

// MarshalText writes on or off.
func (s Sharing) MarshalText() ([]byte, error) {
	if s.Off {
		return []byte(Off), nil
	}
	return []byte("on"), nil
}

// UnmarshalText also takes true and false.
func (s *Sharing) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "on", "true":
		s.Off = false
	case Off, "false":
		s.Off = true
	default:
		return fmt.Errorf("%q is not on or off", text)
	}
	return nil
}
