package router

import (
	"fmt"

	"terminode/cbf"
	"terminode/internal/core/mode/auto"
	"terminode/internal/core/mode/lgf"
	"terminode/internal/core/service/locate"
	"terminode/internal/wire"
	"terminode/trr"
)

// startMode sets up the forwarding mode and the location service that suits it.
func (r *Router) startMode() error {
	n := r.node
	switch n.Forwarding {
	case wire.Auto:
		n.Forwarder, r.locator = auto.New(n, r.floods)
	case wire.Terminode, wire.GPSR:
		n.Forwarder = trr.New(n)
		r.locator = locate.New(n, r.floods, locate.Paper())
	case wire.LGF:
		n.Forwarder = lgf.New(n)
		r.locator = locate.New(n, r.floods, locate.Predictive())
	case wire.CBF:
		n.Forwarder = cbf.New(n)
		r.locator = locate.New(n, r.floods, locate.Predictive())
	default:
		return fmt.Errorf("forwarding mode %v is not known", n.Forwarding)
	}
	return nil
}
