package config

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// maxGroupRules bounds block, and scope: each group packet is held against them.
const maxGroupRules = 64

// A Group is a multicast address, a prefix of such, or an IPv4 broadcast address.
type Group struct{ netip.Prefix }

// MarshalText writes one address without a length.
func (g Group) MarshalText() ([]byte, error) {
	if g.IsSingleIP() {
		return g.Addr().MarshalText()
	}
	return g.Prefix.MarshalText()
}

// UnmarshalText reads a group. Only the settings as a whole tell the mesh's broadcast address.
func (g *Group) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		return fmt.Errorf("%s has a port; name the group alone, as %v", s, withPort.Addr())
	}
	p, err := netip.ParsePrefix(s)
	if addr, notOne := netip.ParseAddr(s); notOne == nil {
		p, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	switch {
	case err != nil:
		return fmt.Errorf("%q is not a group such as 239.2.3.1, ff02::fb or 239.0.0.0/8", s)
	case p != p.Masked():
		return fmt.Errorf("%s has host bits set; write %v for the range, or %v for the one group", s, p.Masked(), p.Addr())
	}
	g.Prefix = p
	return nil
}

// A Scope keeps what a node sends to a group near that node, as "239.2.3.1=300m",
// or sends it to a circle, as "239.2.3.1=46.52,6.57,300m".
type Scope struct {
	Group  Group
	Centre Position // not given for a circle round the node
	Metres uint16
}

// MarshalText writes what UnmarshalText reads.
func (s Scope) MarshalText() ([]byte, error) {
	text, err := s.Group.MarshalText()
	if text = append(text, '='); s.Centre.Given {
		text = append(text, exact(s.Centre.Point)+","...)
	}
	return fmt.Appendf(text, "%dm", s.Metres), err
}

// UnmarshalText reads a scope.
func (s *Scope) UnmarshalText(text []byte) (err error) {
	const forms = "write GROUP=300m for a distance from this node, or GROUP=LAT,LON,300m for a circle"
	*s = Scope{}
	group, radius, ok := strings.Cut(string(text), "=")
	if !ok {
		return fmt.Errorf("%q is not a scope; %s", text, forms)
	}
	if err := s.Group.UnmarshalText([]byte(group)); err != nil {
		return err
	}
	if comma := strings.LastIndexByte(radius, ','); comma >= 0 {
		if s.Centre.Point, err = geo.Parse(radius[:comma]); err != nil {
			return fmt.Errorf("%w; %s", err, forms)
		}
		s.Centre.Given, radius = true, radius[comma+1:]
	}
	number, unit := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(radius)), "m"), 1.0
	if kilometres, ok := strings.CutSuffix(number, "k"); ok {
		number, unit = kilometres, 1000
	}
	metres, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if metres = math.Round(metres * unit); err != nil || !(metres >= 1 && metres <= math.MaxUint16) {
		return fmt.Errorf("%q is not a radius from 1m to 65km; %s", strings.TrimSpace(radius), forms)
	}
	s.Metres = uint16(metres)
	return nil
}

var nextScope = regexp.MustCompile(`,\s*([^,=\s]+\s*=)`)

// splitScopes cuts only at the commas before a group, since a circle has commas of its own.
func splitScopes(s string) []string {
	return strings.FieldsFunc(nextScope.ReplaceAllString(s, "\n$1"), func(r rune) bool { return r == '\n' })
}

// Groups returns the settings for groups as the core takes them.
func (s *Settings) Groups() node.Groups {
	groups := node.Groups{Off: s.Multicast.Off}
	for _, g := range s.Block {
		groups.Blocked = append(groups.Blocked, g.Prefix)
	}
	for _, scope := range s.Scope {
		circle := wire.Circle{Centre: scope.Centre.Point, Radius: scope.Metres}
		groups.Scopes = append(groups.Scopes, node.Scope{Groups: scope.Group.Prefix, Circle: circle, Fixed: scope.Centre.Given})
	}
	return groups
}

func (s *Settings) checkGroups() *Problem {
	var scoped []Group
	for i, scope := range s.Scope {
		if slices.Contains(scoped, scope.Group) {
			return problem("scope."+strconv.Itoa(i), "%s has two scopes; keep one", text(&scope.Group))
		}
		scoped = append(scoped, scope.Group)
	}
	return cmp.Or(s.checkAreGroups("block", s.Block), s.checkAreGroups("scope", scoped))
}

func (s *Settings) checkAreGroups(key string, groups []Group) *Problem {
	if len(groups) > maxGroupRules {
		return problem(key, "names %d groups, and the limit is %d; merge some into a prefix such as 239.0.0.0/8", len(groups), maxGroupRules)
	}
	for i, g := range groups {
		multicast := g.Addr().IsMulticast() && (g.Bits() >= 8 || g.Addr().Is4() && g.Bits() >= 4)
		broadcast := g.IsSingleIP() && ip.IsBroadcast(g.Addr(), s.Address.Prefix)
		if !multicast && !broadcast {
			return problem(key+"."+strconv.Itoa(i),
				"%s is no group; name a multicast address (224.0.0.0/4 or ff00::/8), 255.255.255.255 or the last address of the mesh's network", text(&g))
		}
	}
	return nil
}
