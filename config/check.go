package config

import (
	"cmp"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"terminode/gps"
	"terminode/internal/base/textfile"
	"terminode/internal/core/seal"
	"terminode/internal/wire"
)

const (
	maxSSID          = 32 // bytes, by IEEE 802.11
	maxInterfaceName = 15 // bytes, by IFNAMSIZ
	maxHostName      = 253
	maxSocketPath    = 107
)

// check returns the first setting that is wrong, or nil.
func (s *Settings) check() *Problem {
	return cmp.Or(unknownName(s.addFlags), s.Check(), s.checkNames(), s.checkLinks(), s.checkKey(), s.checkNode(), s.checkUplink(), s.checkGroups(), s.checkTeam(), s.checkServices())
}

func (s *Settings) checkNames() *Problem {
	return cmp.Or(
		checkName("tun", s.TUN, maxInterfaceName), checkName("lan", s.LAN, maxInterfaceName),
		checkName("share-uplink", s.ShareUplink, maxInterfaceName), checkName("cot-interface", s.CoTInterface, maxInterfaceName),
		checkName("ssid", s.SSID, maxSSID), checkName("name", s.Name, wire.MaxName),
	)
}

func checkName(key, name string, limit int) *Problem {
	if len(name) > limit {
		return problem(key, "%q takes %d bytes of UTF-8, and the limit is %d; shorten it", name, len(name), limit)
	}
	if err := textfile.CheckPrintable(name); err != nil {
		return problem(key, "%q is not printable text: %v; type it again without that", name, err)
	}
	return nil
}

func (s *Settings) checkKey() *Problem {
	_, notKey := seal.ParseKeys([]byte(s.KeyFile))
	switch {
	case s.KeyFile == "" && !s.Open:
		return problem("key-file", "not set; make one with (umask 077; terminoded keygen > mesh.key) and copy it to every node, or set open to do without")
	case s.KeyFile != "" && s.Open:
		return problem("open", "cannot be set together with key-file; remove one")
	case s.KeyFile != "" && notKey == nil:
		return problem("key-file", "holds a key; save the key in a file, and give that file's path")
	}
	return nil
}

func (s *Settings) checkNode() *Problem {
	_, badSource := gps.ParseSource(s.GPS)
	switch {
	case s.GPS != "" && s.Position.Given:
		return problem("position", "cannot be set together with gps; remove one")
	case s.GPS != "" && s.GPS != Off && badSource != nil:
		return problem("gps", "%v", badSource)
	case s.UplinkCheck != "" && !host(s.UplinkCheck):
		return problem("uplink-check", "%q is not the address or name of a host; give one beyond the uplink that answers pings, without a port", s.UplinkCheck)
	case len(s.Announce) > wire.MaxPrefixes:
		return problem("announce", "a node offers at most %d networks; merge some into a shorter prefix", wire.MaxPrefixes)
	}
	for i, n := range s.Announce {
		for _, mesh := range []netip.Prefix{wire.MeshPrefix, s.Address.Prefix} {
			if n.Overlaps(mesh) && n.Bits() >= mesh.Bits() {
				return problem("announce."+strconv.Itoa(i), "%v lies in the mesh's own network %v; announce only networks outside it", n, mesh.Masked())
			}
		}
	}
	return nil
}

func (s *Settings) checkUplink() *Problem {
	isolated := func(l Link) bool {
		return l.Interface == s.ShareUplink && (l.Isolate == IsolateOn || l.SSID != "")
	}
	switch {
	case s.ShareUplink == "":
	case !interfaceName(s.ShareUplink) || strings.Contains(s.ShareUplink, ","):
		return problem("share-uplink", "%q is not the name of one interface; ip route shows that of the default route", s.ShareUplink)
	case s.ShareUplink == s.LAN:
		return problem("share-uplink", "%s is the LAN; name the interface that leads to the internet", s.ShareUplink)
	case s.ShareUplink == s.TUN || slices.ContainsFunc(s.Links(), isolated):
		return problem("share-uplink", "%s carries only the mesh; name the interface that leads to the internet", s.ShareUplink)
	case len(s.Announced()) > wire.MaxPrefixes:
		return problem("announce", "a node offers at most %d networks, and share-uplink takes 2; merge some into a shorter prefix", wire.MaxPrefixes)
	}
	return nil
}

func (s *Settings) checkServices() *Problem {
	_, port, err := net.SplitHostPort(s.Listen)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	switch {
	case !interfaceName(s.TUN):
		return problem("tun", "%q is not a name of 1 to %d characters without blanks, /, : or %%", s.TUN, maxInterfaceName)
	case s.Socket == "" || len(s.Socket) > maxSocketPath:
		return problem("socket", "needs a path of 1 to %d bytes", maxSocketPath)
	case s.Listen != Off && err != nil:
		return problem("listen", "%q is not HOST:PORT, such as 127.0.0.1:9770, or off", s.Listen)
	}
	return nil
}

// hostName leaves out what can only be a mistyped address.
var hostName = regexp.MustCompile(`^([\w-]+\.)*[\w-]*[a-zA-Z][\w-]*\.?$`)

func host(s string) bool {
	if addr, err := netip.ParseAddr(s); err == nil {
		return !addr.IsUnspecified() && !addr.IsMulticast()
	}
	return len(s) <= maxHostName && hostName.MatchString(s)
}

func interfaceName(name string) bool {
	return name != "" && !strings.ContainsAny(name, " /:%")
}
