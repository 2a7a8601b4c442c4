package daemon

import (
	"context"
	"net/netip"
	"slices"

	"terminode/internal/core/store"
	"terminode/internal/drop"
	"terminode/internal/host/firewall"
	"terminode/internal/host/lan"
	"terminode/internal/status"
)

const leasesKey = "leases"

func (d *daemon) startLAN(ctx context.Context) task {
	cfg := d.config.Load()
	if cfg.LAN == "" {
		return func(context.Context) {}
	}
	d.loop.lan = lan.New(lan.Config{
		Interface: cfg.LAN, Range: cfg.LANs(),
		Node: func() (netip.Prefix, bool) { return d.wantedLAN(ctx) },
		Send: func(packet []byte) { _ = d.loop.do(ctx, func() { d.loop.fromLAN(packet) }) },
		Tell: func(s lan.State) {
			if ctx.Err() != nil {
				return
			}
			if s.Result == status.OK {
				d.log.Info("the LAN changed", "state", s.Text)
			} else {
				d.log.Warn("the LAN is not served", "problem", s.Text)
			}
			_ = d.loop.do(ctx, func() { d.lanState, d.lanFindings = s, []status.Finding{s.Finding} })
			d.wantRoutes()
		},
		Load:  func() []byte { return d.state.get(leasesKey) },
		Store: func(leases []byte) { d.state.put(leasesKey, leases, store.Urgent) },
	})
	return d.loop.lan.Run
}

// fromLAN takes a group packet for the mesh, and for this node's programs that listen there.
func (l *loop) fromLAN(packet []byte) {
	l.router.Send(l.now, packet)
	if lan.IsMulticast(packet) {
		l.countDelivery(l.tun.Write(packet))
	}
}

// toLAN is offered every packet from the mesh and from this node's programs.
func (l *loop) toLAN(packet []byte) {
	if l.lan != nil && !l.lan.Deliver(packet, l.router.Address()) {
		l.drops[drop.QueueFull]++
	}
}

// wantedLAN returns the network that follows from the node's address, and whether the node has a link to the mesh.
func (d *daemon) wantedLAN(ctx context.Context) (netip.Prefix, bool) {
	var network netip.Prefix
	var linked bool
	err := d.loop.do(ctx, func() {
		if d.ipv4().IsValid() {
			network = d.loop.router.LAN()
		}
		linked = slices.ContainsFunc(d.loop.ports, func(p *port) bool { return p.up })
	})
	if err != nil {
		return netip.Prefix{}, false
	}
	return network, linked
}

func (d *daemon) examineLAN(ctx context.Context) []status.Finding {
	var findings []status.Finding
	if d.loop.lan == nil || d.loop.do(ctx, func() { findings = slices.Clone(d.lanFindings) }) != nil {
		return nil
	}
	cfg := d.config.Load()
	for _, chain := range firewall.AgainstForwarding(cfg.LAN) {
		findings = append(findings, status.Findingf(lan.Check, status.Warn,
			"%s drops forwarded packets, and no rule there names %s; let them pass between it and %s", chain, cfg.LAN, cfg.TUN))
	}
	return findings
}
