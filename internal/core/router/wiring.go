package router

import (
	"fmt"

	"terminode/anchors"
	"terminode/cbf"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/mode/auto"
	"terminode/internal/core/mode/lgf"
	"terminode/internal/core/node"
	"terminode/internal/core/records"
	"terminode/internal/core/service/directory"
	"terminode/internal/core/service/gateway"
	"terminode/internal/core/service/group"
	"terminode/internal/core/service/home"
	"terminode/internal/core/service/locate"
	"terminode/internal/core/service/team"
	"terminode/internal/core/service/trace"
	"terminode/internal/core/session"
	"terminode/internal/core/store"
	"terminode/internal/wire"
	"terminode/trr"
)

// startParts builds what stands on the link layer, from the bottom up. Each part registers its own messages, kinds and topics.
func (r *Router) startParts(stored store.Image) error {
	n := r.node
	floods := broadcast.New(n, r.link)
	r.directory = directory.New(n, r.editor, records.New(n, r.link, stored))
	if err := r.startMode(floods); err != nil {
		return err
	}
	r.editor.SetMode(r.mode)
	r.link.OnFailure(r.mode.LinkFailed)
	r.locator.Unreachable = r.unreachable
	r.directory.Contested.On(r.locator.Suspect)

	routing := n.Routing()
	if routing.FollowsAnchors() {
		anchors.Start(n, r.mode, r.locator, floods)
	}
	if routing.Location == node.HomeRegions {
		r.locator.Registry = home.New(n, r.locator, floods)
	}
	r.ends = session.New(n)
	r.gateway = gateway.New(n, floods, r.locator, r.route)
	r.groups = group.New(n, group.Parts{Floods: floods, Locator: r.locator, Ends: r.ends, Neighbors: r.link.Neighbors(), Host: r.driver})
	r.team = team.New(n, floods, r.locator, team.Tables{Neighbors: r.mode.Neighbors, Interfaces: r.link.Interfaces}, stored)
	r.tracer = trace.New(n, r.mode, r.locator, r.team, r.nodeFor, r.link.AirShare)
	n.HandlePackets(node.PacketHandler{Receive: r.deliver}, wire.KindIP)
	return nil
}

func (r *Router) startMode(floods *broadcast.Engine) error {
	n, tuning := r.node, locate.Predictive()
	switch n.Mode() {
	case wire.Auto:
		r.mode, r.locator = auto.New(n, r.editor, r.link, floods)
		return nil
	case wire.Terminode, wire.GPSR:
		r.mode, tuning = trr.New(n, r.link), locate.Paper()
	case wire.LGF:
		r.mode = lgf.New(n, r.link)
	case wire.CBF:
		r.mode = cbf.New(n, r.link)
	default:
		return fmt.Errorf("forwarding mode %v is not known", n.Mode())
	}
	r.locator = locate.New(n, r.mode, r.link, floods, tuning)
	return nil
}
