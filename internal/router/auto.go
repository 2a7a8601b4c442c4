package router

import (
	"terminode/internal/locate"
	"terminode/trr"
)

func (r *Router) startAuto() {
	r.node.Forwarder = trr.New(r.node)
	r.locator = locate.New(r.node, r.floods, locate.Paper())
}
