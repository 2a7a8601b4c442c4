package daemon

import (
	"context"
	"slices"

	"terminode/internal/drop"
	"terminode/internal/host/firewall"
	"terminode/internal/host/lan"
	"terminode/internal/status"
)

func (d *daemon) startLAN(ctx context.Context) task {
	cfg := d.config.Load()
	if cfg.LAN == "" {
		return func(context.Context) {}
	}
	d.loop.lan = lan.New(lan.Config{
		Interface: cfg.LAN, TUN: cfg.TUN, Range: cfg.LANs(),
		Send: func(packet []byte) { _ = d.loop.do(ctx, func() { d.loop.fromLAN(packet) }) },
		Tell: func(f status.Finding) {
			if f.Result == status.OK {
				d.log.Info("the LAN changed", "state", f.Text)
			} else {
				d.log.Warn("the LAN is not served", "problem", f.Text)
			}
			_ = d.loop.do(ctx, func() { d.lanFindings = []status.Finding{f} })
		},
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

// keepLAN follows a change of address. It runs on the loop's goroutine.
func (d *daemon) keepLAN() {
	if l := d.loop; l.lan != nil && d.ipv4().IsValid() {
		l.lan.SetNetwork(l.router.LAN())
	}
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
