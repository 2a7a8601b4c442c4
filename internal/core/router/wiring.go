package router

import (
	"errors"
	"fmt"

	"terminode/anchors"
	"terminode/cbf"
	"terminode/internal/core/mode/auto"
	"terminode/internal/core/mode/lgf"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/service/flood"
	"terminode/internal/core/service/gateway"
	"terminode/internal/core/service/group"
	"terminode/internal/core/service/home"
	"terminode/internal/core/service/locate"
	"terminode/internal/core/service/register"
	"terminode/internal/core/service/team"
	"terminode/internal/core/service/trace"
	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/trr"
)

// startParts builds the forwarding mode and the services. A new one is added here and in wiring's methods.
func (r *Router) startParts(stored store.Image) error {
	n := r.node
	r.floods = flood.New(n, r.link, wiring{r})
	var measured *neighbor.Table
	switch n.Forwarding {
	case wire.Auto:
		measured = r.link.Neighbors()
		r.mode, r.locator = auto.New(n, r.link, r.floods)
	case wire.Terminode, wire.GPSR:
		r.mode = trr.New(n, r.link)
		r.locator = locate.New(n, r.mode, r.floods, locate.Paper())
	case wire.LGF:
		r.mode = lgf.New(n, r.link)
		r.locator = locate.New(n, r.mode, r.floods, locate.Predictive())
	case wire.CBF:
		r.mode = cbf.New(n, r.link)
		r.locator = locate.New(n, r.mode, r.floods, locate.Predictive())
	default:
		return fmt.Errorf("forwarding mode %v is not known", n.Forwarding)
	}
	r.locator.Unreachable, r.locator.Crowd = r.unreachable, r.link.Crowd
	r.register = register.New(n, r.link, r.locator, r.mode.Neighbors)
	if n.FollowsAnchors() {
		r.anchors = anchors.Start(n, r.mode, r.locator, r.floods)
	}
	if n.Location == node.HomeRegions {
		r.home = home.New(n, r.locator, r.floods)
		r.locator.Registry = r.home
	}
	r.gateway = gateway.New(n, r.floods, r.locator)
	r.groups = group.New(n, r.link, r.mode, measured, r.driver)
	r.team = team.New(n, r.floods, r.locator, wiring{r}, stored)
	r.tracer = trace.New(n, r.mode, r.locator, r.team, r.nodeFor, r.link.AirShare)
	return nil
}

// wiring is the router as its parts call it back. It says who gets what, and decides nothing else.
type wiring struct{ *Router }

func (r wiring) Message(from, to wire.ID, t wire.Type, body []byte) error {
	switch t {
	case wire.TypeIdentity:
		return r.node.ReceiveIdentity(from, body)
	case wire.TypeClaims:
		return r.register.Receive(body)
	case wire.TypeFlood:
		return r.floods.Receive(from, body)
	case wire.TypeGroup, wire.TypeDigest, wire.TypePull:
		return r.groups.Receive(from, to, t, body)
	}
	return r.mode.Receive(from, to, t, body)
}

func (r wiring) Undelivered(to wire.ID, t wire.Type, body []byte) { r.mode.LinkFailed(to, t, body) }

func (r wiring) Hear(f *wire.Flood) (pass bool, err error) {
	switch {
	case f.Topic == wire.TopicLocate:
		return r.locator.Hear(f)
	case f.Topic == wire.TopicGateway:
		return r.gateway.Hear(f)
	case f.Topic == wire.TopicWatch:
		return r.team.Hear(f)
	case f.Topic == wire.TopicHome && r.home != nil:
		return r.home.Hear(f)
	case f.Topic == wire.TopicResponder && r.anchors != nil:
		return r.anchors.Hear(f)
	}
	return true, nil
}

func (r wiring) Forward(p *wire.Packet) { r.mode.Forward(p) }

func (r wiring) Arrive(p *wire.Packet) drop.Reason {
	r.locator.Arrived(p)
	r.gateway.Arrived(p)
	switch err := r.receive(p); {
	case err == nil:
		return drop.None
	case errors.Is(err, node.ErrUnsupported):
		return drop.Unsupported
	}
	return drop.Malformed
}

func (r wiring) receive(p *wire.Packet) error {
	switch p.Kind {
	case wire.KindIP, wire.KindMeshIPv6:
		return r.deliver(p)
	case wire.KindLocation, wire.KindBounce:
		return r.locator.Receive(p)
	case wire.KindProbe, wire.KindProbeReport:
		return r.tracer.Receive(p)
	case wire.KindGatewayCheck, wire.KindGatewayOffer:
		return r.gateway.Receive(p)
	}
	if s := r.serviceFor(p.Kind); s != nil {
		return s.Receive(p)
	}
	return node.ErrUnsupported
}

func (r wiring) Intercept(p *wire.Packet) bool {
	if p.Kind == wire.KindGeocast {
		return r.groups.Intercept(p)
	}
	s := r.serviceFor(p.Kind)
	return s != nil && s.Intercept(p)
}

// serviceFor returns the optional service that has a range of kinds, or nil.
func (r wiring) serviceFor(k wire.Kind) node.Service {
	switch {
	case k >= wire.KindHome && k < wire.KindAnchors && r.home != nil:
		return r.home
	case k >= wire.KindAnchors && k < wire.KindService:
		return r.anchors
	case k == wire.KindSightings:
		return r.team
	}
	return nil
}

func (r wiring) Watch(p *wire.Packet, hop node.Hop, dropped drop.Reason) {
	r.gateway.Watch(p)
	r.tracer.Watch(p, hop, dropped)
}

func (r wiring) Moved() {
	r.mode.Moved()
	r.locator.Moved()
	if r.home != nil {
		r.home.Moved()
	}
}

func (r wiring) Neighbors() []status.Neighbor { return r.mode.Neighbors() }

func (r wiring) Interfaces() []status.Interface { return r.link.Interfaces() }

func (r wiring) Witness(id wire.ID, place wire.Place, hops int) { r.team.Witness(id, place, hops) }

func (r wiring) Introduced(id wire.ID) { r.locator.Met(id) }

func (r wiring) Greeted() { r.gateway.Welcome() }

func (r wiring) Notify(e node.Event) { r.driver.Notify(e) }
