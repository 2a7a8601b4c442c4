package node

import (
	"net/netip"
	"slices"

	"terminode/internal/wire"
)

// Groups are the settings for multicast and broadcast. The zero value carries all of it, everywhere.
type Groups struct {
	Off     bool
	Blocked []netip.Prefix
	Scopes  []Scope
}

// A Scope keeps what this node sends to some groups within a circle.
type Scope struct {
	Groups netip.Prefix
	Circle wire.Circle
	// Fixed says that the circle has a centre of its own. Otherwise it goes with this node.
	Fixed bool
}

// Blocks reports whether this node has nothing to do with a group.
func (g *Groups) Blocks(group netip.Addr) bool {
	return slices.ContainsFunc(g.Blocked, func(p netip.Prefix) bool { return p.Contains(group) })
}

// ScopeOf returns the scope that names a group most exactly, or the zero Scope.
func (g *Groups) ScopeOf(group netip.Addr) (best Scope) {
	for _, s := range g.Scopes {
		if s.Groups.Contains(group) && s.Groups.Bits() > best.Groups.Bits() {
			best = s
		}
	}
	return best
}
