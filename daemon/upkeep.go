package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"terminode/internal/core/router"
	"terminode/internal/host/firewall"
	"terminode/internal/host/names"
	"terminode/internal/host/upkeep"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/tun"
)

// addresses returns the node's own, IPv4 first. It runs on the loop's goroutine.
func (d *daemon) addresses() (all []netip.Prefix) {
	if v4 := d.ipv4(); v4.IsValid() {
		all = append(all, v4)
	}
	if d.id != (wire.ID{}) {
		all = append(all, netip.PrefixFrom(d.id.IPv6(), wire.MeshPrefix.Bits()))
	}
	return all
}

// deviceAddresses returns those of the TUN device. While the node has none, it gets one that is no node's:
// systemd-resolved passes over a device without an address, and would ask the uplink for the mesh's names.
func (d *daemon) deviceAddresses() []netip.Prefix {
	own := d.addresses()
	network := d.config.Load().Address
	switch {
	case len(own) > 0:
		return own
	case network.Auto(): // the machine may lack IPv6
		return []netip.Prefix{network.Masked()}
	}
	return []netip.Prefix{netip.PrefixFrom(wire.MeshPrefix.Addr().Next(), wire.MeshPrefix.Bits())}
}

// wanted runs on the loop's goroutine.
func (d *daemon) wanted(resolver names.Machine) upkeep.Wanted {
	cfg := d.config.Load()
	w := upkeep.Wanted{
		Addresses: d.deviceAddresses(), Accepted: slices.Clone(d.loop.router.Prefixes()), Announced: cfg.Announced(), Uplink: d.uplink,
		Shared: cfg.ShareUplink, NoGroups: cfg.Groups().Off, LANRange: cfg.LANs(), NameServers: resolver.Upstream,
		LAN: firewall.LAN{Interface: cfg.LAN, Network: d.lanState.Network},
	}
	for _, peer := range cfg.Peers {
		at, err := netip.ParseAddrPort(string(peer))
		if err == nil {
			w.Peers = append(w.Peers, at.Addr())
		}
	}
	if len(resolver.Servers) == 0 && len(d.dnsAddresses()) > 0 {
		w.StandIn = names.Local
	}
	return w
}

// wantRoutes asks for a pass, because what is wanted has changed.
func (d *daemon) wantRoutes() {
	select {
	case d.reroute <- struct{}{}:
	default:
	}
}

func (d *daemon) startUpkeep(ctx context.Context) (_ task, err error) {
	cfg := d.config.Load()
	if d.upkeep, err = upkeep.New(cfg.TUN, d.renewTUN); err != nil {
		return nil, err
	}
	watch, err := upkeep.Watch(ctx, d.reroute, func() upkeep.Report { return d.reconcile(ctx) })
	if err != nil {
		return nil, err
	}
	d.uplink = upkeep.Uplink{Host: cfg.UplinkCheck, Silent: cfg.UplinkCheck != ""}
	// The loop does not run yet, so this goroutine may stand in for it.
	return func(context.Context) { watch() }, d.upkeep.Reconcile(d.wanted(d.names.Machine())).Err
}

// closeHost removes the TUN device, and only then the rules that guard it.
func (d *daemon) closeHost() {
	d.tun.Close()
	if d.upkeep == nil {
		return
	}
	err := d.upkeep.Close()
	if err != nil {
		d.log.Warn("the firewall is not restored", "problem", err)
	}
}

// reconcile makes a pass, and lets the router offer what can be delivered.
func (d *daemon) reconcile(ctx context.Context) upkeep.Report {
	var wanted upkeep.Wanted
	resolver := d.names.Machine()
	if d.loop.do(ctx, func() { wanted = d.wanted(resolver) }) != nil {
		return upkeep.Report{}
	}
	report := d.upkeep.Reconcile(wanted)
	d.keepNames(ctx)
	_ = d.loop.do(ctx, func() { // nothing is left to do if it is stopping
		last := d.host
		d.host = report
		if !slices.Equal(report.Offered, last.Offered) {
			d.applyLive()
		}
		d.tellUpkeep(last, report)
	})
	return report
}

func (d *daemon) tellUpkeep(last, now upkeep.Report) {
	if len(now.Mended) > 0 {
		d.repairs.Add(uint64(len(now.Mended)))
		d.log.Warn("put back what something else had changed", "mended", strings.Join(now.Mended, ", "))
	}
	if !slices.Equal(now.Routed, last.Routed) {
		d.log.Info("the routes through gateways changed", "prefixes", now.Routed)
	}
	if !slices.Equal(now.Offered, last.Offered) {
		d.log.Info("the networks that this node offers changed", "prefixes", now.Offered)
	}
	for _, f := range now.Findings {
		if f.Result != status.OK && !slices.Contains(last.Findings, f) {
			d.log.Warn("something on this machine is in the way", "check", f.Check, "problem", f.Text)
		}
	}
}

// watchUplink follows the host of --uplink-check, if there is one.
func (d *daemon) watchUplink(ctx context.Context) {
	if host := d.config.Load().UplinkCheck; host != "" {
		upkeep.WatchUplink(ctx, host, func(u upkeep.Uplink) {
			_ = d.loop.do(ctx, func() { d.uplink = u })
			d.wantRoutes()
		})
	}
}

// renewTUN makes the TUN device again, and gives it to the loop.
func (d *daemon) renewTUN() error {
	device, err := tun.Open(d.config.Load().TUN, router.MTU)
	if err != nil {
		return err
	}
	old := d.tun
	d.tun = device
	defer old.Close()
	gone := d.onLoop(func() { err = d.loop.swapTUN(device) })
	return errors.Join(gone, err)
}

// onLoop runs f on the loop's goroutine. Until that runs, the one that starts the daemon stands in for it.
func (d *daemon) onLoop(f func()) error {
	if !d.started.Load() {
		f()
		return nil
	}
	return d.loop.do(context.Background(), f)
}
