package daemon

import (
	"context"
	"net/netip"
	"slices"

	"terminode/internal/host/lan"
	"terminode/internal/host/names"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// dnsAddresses returns the addresses for DNS. It runs on the loop's goroutine.
func (d *daemon) dnsAddresses() (addresses []netip.Addr) {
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

// keepNames follows a change of address.
func (d *daemon) keepNames(ctx context.Context) {
	var addresses []netip.Addr
	if d.loop.do(ctx, func() { addresses = d.dnsAddresses() }) != nil {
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

func (d *daemon) examineNames(ctx context.Context) []status.Finding {
	var findings []status.Finding
	var name string
	if d.loop.do(ctx, func() {
		if findings = d.nameFindings; len(d.dnsAddresses()) > 0 {
			name = d.loop.router.Snapshot(d.loop.now).Self.Name
		}
	}) != nil {
		return nil
	}
	if len(findings) > 0 || wire.Label(name) == "" {
		return findings
	}
	return []status.Finding{d.names.Examine(ctx, name)}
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
