package daemon

import (
	"context"
	"net/netip"
	"slices"

	"terminode/internal/drop"
	"terminode/internal/host/firewall"
	"terminode/internal/host/lan"
	"terminode/internal/host/names"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// hosting is what the node does for the phones behind it, and for names.
type hosting struct {
	names *names.Server

	// The loop's goroutine owns these.
	lanFindings, nameFindings []status.Finding
}

func (d *daemon) startHosting(ctx context.Context) task {
	cfg := d.config.Load()
	lans := cfg.LANs()
	d.names = names.New(d, cfg.Address.Masked(), lans)
	if cfg.LAN == "" {
		return func(context.Context) {}
	}
	d.loop.lan = lan.New(lan.Config{
		Interface: cfg.LAN, TUN: cfg.TUN, Range: lans,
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

// ipv4 returns the node's address. An automatic one waits for the radio, which it follows from.
// It runs on the loop's goroutine.
func (d *daemon) ipv4() netip.Prefix {
	if d.id == (wire.ID{}) && d.config.Load().Address.Auto() {
		return netip.Prefix{}
	}
	return d.loop.router.Address()
}

// answering returns the addresses for DNS. It runs on the loop's goroutine.
func (d *daemon) answering() (addresses []netip.Addr) {
	cfg, r := d.config.Load(), d.loop.router
	if !cfg.Address.Auto() && !cfg.Watches() && !slices.Contains(r.Prefixes(), cfg.LANs()) {
		return nil
	}
	addresses = append(addresses, names.Local)
	if own := d.ipv4(); own.IsValid() {
		addresses = append(addresses, own.Addr())
		if network := r.LAN(); network.IsValid() {
			addresses = append(addresses, lan.Router(network))
		}
	}
	return addresses
}

// keepHosting follows a change of address.
func (d *daemon) keepHosting(ctx context.Context) {
	var addresses []netip.Addr
	if d.loop.do(ctx, func() {
		if addresses = d.answering(); d.loop.lan != nil && d.ipv4().IsValid() {
			d.loop.lan.SetNetwork(d.loop.router.LAN())
		}
	}) != nil {
		return
	}
	findings := d.names.Listen(ctx, addresses...)
	_ = d.loop.do(ctx, func() { // nothing is left to do if it is stopping
		if len(findings) > 0 && !slices.Equal(findings, d.nameFindings) {
			d.log.Warn("names are not served", "problem", findings[0].Text)
		}
		d.nameFindings = findings
	})
}

func (d *daemon) examineHosting(ctx context.Context) (findings []status.Finding) {
	var name string
	if d.loop.do(ctx, func() {
		if findings = slices.Concat(d.lanFindings, d.nameFindings); len(d.answering()) > 0 && len(d.nameFindings) == 0 {
			name = d.loop.router.Snapshot(d.loop.now).Self.Name
		}
	}) != nil {
		return nil
	}
	if cfg := d.config.Load(); d.loop.lan != nil {
		for _, chain := range firewall.AgainstForwarding(cfg.LAN) {
			findings = append(findings, status.Findingf(lan.Check, status.Warn,
				"%s drops forwarded packets, and no rule there names %s; let them pass between it and %s", chain, cfg.LAN, cfg.TUN))
		}
	}
	if wire.Label(name) != "" {
		findings = append(findings, d.names.Examine(ctx, name))
	}
	return findings
}

// Resolve implements names.Mesh.
func (d *daemon) Resolve(ctx context.Context, name string) *status.Node {
	found := make(chan *status.Node, 1)
	if d.loop.do(ctx, func() { d.loop.router.Resolve(d.loop.now, name, func(n *status.Node) { found <- n }) }) != nil {
		return nil
	}
	select {
	case n := <-found:
		return n
	case <-ctx.Done():
		return nil
	}
}

// Uplink implements names.Mesh.
func (d *daemon) Uplink(ctx context.Context) netip.Addr {
	var gateway netip.Addr
	if d.loop.do(ctx, func() { gateway = d.loop.router.Uplink() }) != nil {
		return netip.Addr{}
	}
	return gateway
}
