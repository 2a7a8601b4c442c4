package router

import "terminode/internal/auto"

func (r *Router) startAuto() { r.node.Forwarder, r.locator = auto.New(r.node, r.floods) }
