package router

import (
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Team lists every node known, each with the last stretch of its track.
func (r *Router) Team(now clock.Time, tracks time.Duration) status.Team {
	r.node.Set(now)
	team := r.team.Team(tracks)
	for i := range team.Nodes {
		team.Nodes[i].LAN = r.directory.LAN(team.Nodes[i].IPv4)
	}
	return team
}

// SetTime tells the router the date, and whether a GPS receiver gave it. It serves only to label places and tracks.
func (r *Router) SetTime(now clock.Time, utc time.Time, byReceiver bool) {
	r.node.Set(now)
	r.team.SetTime(utc, byReceiver)
}

// Time returns the date by what SetTime was told.
func (r *Router) Time(now clock.Time) time.Time {
	r.node.Set(now)
	return r.team.Time()
}

// Address returns the node's IPv4 address, if it has one. An automatic one changes with node.IdentityChanged.
func (r *Router) Address() netip.Prefix { return r.node.IPv4() }

// LAN returns the network that this node is to serve, if any.
func (r *Router) LAN() netip.Prefix {
	if !r.node.Team().LAN {
		return netip.Prefix{}
	}
	return r.directory.LAN(r.node.IPv4().Addr())
}

// Resolve finds the node of a name, and calls done once with it or with nil, now or from a later call.
func (r *Router) Resolve(now clock.Time, name string, done func(*status.Node)) {
	r.node.Set(now)
	if found, ok := r.directory.Named(name); ok {
		done(&found)
		return
	}
	r.locator.Resolve(wire.Query{Name: name}, func(peer *locate.Peer) {
		if peer == nil {
			done(nil)
		} else {
			done(new(r.node.Describe(peer.ID, wire.Place{})))
		}
	})
}

// Uplink returns the IPv4 address of the gateway that the default route leads to, if any.
func (r *Router) Uplink() netip.Addr {
	for _, g := range r.gateway.Gateways() {
		if g.InUse && g.Prefix.Addr().Is4() && g.Prefix.Bits() <= 1 {
			return g.IPv4
		}
	}
	return netip.Addr{}
}

// nodeFor returns an address of the node that takes the packets for a host outside the mesh.
func (r *Router) nodeFor(host netip.Addr) (netip.Addr, bool) {
	if owner, ok := r.directory.Behind(host); ok {
		return owner, true
	}
	id, ok := r.gateway.Lookup(host)
	return id.IPv6(), ok
}
