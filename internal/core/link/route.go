package link

import (
	"terminode/internal/core/neighbor"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Route is where a frame goes: to one neighbour by one link, or to all on some of the ports.
type Route struct {
	To    wire.ID
	addr  wire.Addr
	port  *neighbor.Port // or else all those of media
	media uint8
}

// The routes for broadcasts.
var (
	Radios     = toAll(status.Radio)
	Wires      = toAll(status.Cable, status.Tunnel)
	Everywhere = toAll(status.Radio, status.Cable, status.Tunnel)
)

func toAll(media ...status.Medium) Route {
	r := Route{To: wire.Broadcast, addr: wire.BroadcastAddr}
	for _, m := range media {
		r.media |= 1 << m
	}
	return r
}

// On returns the route to all on one port.
func On(p *neighbor.Port) Route { return Route{To: wire.Broadcast, addr: wire.BroadcastAddr, port: p} }

// By returns the route over one link.
func By(l *neighbor.Link) Route { return Route{To: l.Node.ID, addr: l.Addr, port: l.Port} }

// To returns the best route to a neighbour or to wire.Broadcast. One that has not been heard lately can only be on the first port.
func (l *Layer) To(id wire.ID) Route {
	if id == wire.Broadcast {
		return Everywhere
	}
	if nb := l.neighbors.Get(id); nb != nil {
		return By(nb.Best)
	}
	return Route{To: id, addr: wire.Addr(id), port: &l.ports[0].Port}
}

// OnAir reports whether the route includes a radio.
func (r Route) OnAir() bool {
	if r.port != nil {
		return r.port.Medium == status.Radio
	}
	return r.media&Radios.media != 0
}

func (r Route) takes(p *port) bool { return r.port == &p.Port || r.media&(1<<p.Medium) != 0 }
