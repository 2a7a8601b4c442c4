package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/host/lan"
	"terminode/internal/host/names"
	"terminode/internal/status"
)

// resolverGap is how often resolv.conf is read. It changes without a word from the kernel.
const resolverGap = time.Second

// hasNames reports whether this machine's programs are meant to find the nodes by name. It runs on the loop's goroutine.
func (d *daemon) hasNames() bool {
	cfg := d.config.Load()
	return cfg.Address.Auto() || cfg.Watches() || slices.Contains(d.loop.router.Prefixes(), cfg.LANs())
}

// dnsAddresses returns the addresses for DNS. It runs on the loop's goroutine.
func (d *daemon) dnsAddresses() []netip.Addr {
	cfg := d.config.Load()
	if !d.hasNames() && !cfg.AcceptDefault && cfg.ShareUplink == "" {
		return nil
	}
	addresses := []netip.Addr{names.Local}
	for _, own := range d.deviceAddresses() {
		addresses = append(addresses, own.Addr())
	}
	if d.lanState.Network.IsValid() {
		addresses = append(addresses, lan.Router(d.lanState.Network))
	}
	return addresses
}

// watchResolver asks for a pass when the machine's name servers change.
func (d *daemon) watchResolver(ctx context.Context) {
	var last []netip.Addr
	for ticks := time.Tick(resolverGap); ; {
		now := d.names.Machine().Upstream
		if !slices.Equal(now, last) {
			last = now
			d.wantRoutes()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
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
	var wanted bool
	err := d.loop.do(ctx, func() { findings, wanted = d.nameFindings, d.hasNames() })
	if err != nil {
		return nil
	}
	if len(findings) > 0 || !wanted {
		return findings
	}
	return []status.Finding{d.names.Examine(ctx)}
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
func (d *daemon) Uplink(ctx context.Context) (netip.Addr, []netip.Prefix) {
	var via netip.Addr
	var offered []netip.Prefix
	err := d.loop.do(ctx, func() { via, offered = d.loop.router.Uplink(), d.host.Offered })
	if err != nil {
		return netip.Addr{}, nil
	}
	return via, offered
}
