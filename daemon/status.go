package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/host/tunnel"
	"terminode/internal/ops/control"
	"terminode/internal/ops/version"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// keptTraces is how many of the latest traces the map shows.
const keptTraces = 8

// A report is a copy of the daemon's state at one instant.
type report struct {
	control.Status
	counters  status.Counters
	filtering bool
}

func (d *daemon) report(ctx context.Context) (*report, error) {
	cfg, l := d.config.Load(), d.loop
	r := &report{Status: control.Status{Version: version.Short(), TUN: cfg.TUN, Keys: len(cfg.Keys), Warnings: cfg.Warnings}}
	for _, key := range cfg.Keys {
		r.Fingerprints = append(r.Fingerprints, key.Fingerprint())
	}
	if err := l.do(ctx, func() {
		r.Uptime = time.Duration(l.now).Truncate(time.Millisecond).Seconds()
		r.Snapshot, r.counters, r.GPS = l.router.Snapshot(l.now), l.counters(), d.gps
		r.filtering = slices.ContainsFunc(l.ports, func(p *port) bool { return p.guard.filtering() })
		for _, k := range d.links {
			r.Devices = append(r.Devices, k.report())
		}
		r.Radio, r.Peers = control.Radio{Interface: tunnelName, Up: true, MTU: tunnel.MTU}, d.peers(r.Neighbors)
		if len(r.Devices) > 0 {
			r.Radio = r.Devices[0]
		}
		r.Offered, r.Findings = d.host.Offered, slices.Concat(d.reloadFindings, d.host.Findings, d.lanFindings, d.nameFindings, d.state.faults())
		r.ReloadFailed = slices.ContainsFunc(d.reloadFindings, func(f status.Finding) bool { return f.Result == status.Fail })
		r.LAN = l.router.LAN()
		if d.id == (wire.ID{}) {
			r.Self.ID, r.Self.IPv6, r.Self.IPv4 = wire.ID{}, netip.Addr{}, d.ipv4().Addr()
		}
	}); err != nil {
		return nil, err
	}
	r.Counters = control.Named(&r.counters)
	return r, nil
}

// Status implements control.Daemon.
func (d *daemon) Status(ctx context.Context) (control.Status, error) {
	r, err := d.report(ctx)
	if err != nil {
		return control.Status{}, err
	}
	return r.Status, nil
}

// Trace implements control.Daemon. A probe ends at a gateway, so an address behind one must answer a ping too.
func (d *daemon) Trace(ctx context.Context, target string) (status.Trace, error) {
	t, err := d.probe(ctx, target)
	if err != nil {
		return t, err
	}
	var own []netip.Prefix
	if err := d.loop.do(ctx, func() { own = d.addresses() }); err != nil {
		return t, err
	}
	addr, notAddress := netip.ParseAddr(target)
	addr = addr.Unmap().WithZone("")
	if t.Reached && notAddress == nil && !slices.ContainsFunc(own, func(mesh netip.Prefix) bool { return mesh.Contains(addr) }) {
		if t.Gateway, t.Reached = true, answers(ctx, addr); !t.Reached {
			t.Reason = drop.Unresolved
		}
	}
	if err := d.loop.do(ctx, func() {
		d.tellTime()
		t.Time = d.loop.router.Time(d.loop.now)
		d.traces = append(slices.Delete(d.traces, 0, max(0, len(d.traces)+1-keptTraces)), t)
	}); err != nil {
		return status.Trace{}, err
	}
	return t, nil
}

func (d *daemon) probe(ctx context.Context, target string) (status.Trace, error) {
	result := make(chan status.Trace, 1)
	if err := d.loop.do(ctx, func() { d.loop.router.Trace(d.loop.now, target, func(t status.Trace) { result <- t }) }); err != nil {
		return status.Trace{}, err
	}
	select {
	case t := <-result:
		return t, nil
	case <-ctx.Done():
		return status.Trace{}, fmt.Errorf("the trace did not end: %w", ctx.Err())
	}
}

// ProbeAddress implements control.Daemon.
func (d *daemon) ProbeAddress(ctx context.Context) error {
	return d.loop.do(ctx, func() { d.loop.router.ProbeAddress(d.loop.now) })
}

// event logs or acts on what the router tells. It runs on the loop's goroutine.
func (d *daemon) event(e node.Event) {
	switch e.Kind {
	case node.PrefixesChanged:
		d.wantRoutes()
	case node.StateChanged:
		d.state.changed(e.Urgency)
	case node.MemberLost, node.MemberFound:
		d.logMember(e.Member)
	case node.IdentityChanged:
		d.log.Info("another node had this one's address or name, so it took another", "ipv4", e.Addr)
		d.wantRoutes()
	case node.AddressClash:
		d.log.Warn("two nodes have one address; unless one of them has --address auto, give it another", "address", e.Addr, "node", e.Peer, "other", e.Other)
	case node.IdentityClash:
		d.log.Warn("two nodes have one MAC address; remove the fixed address from a cloned image, or stop the second daemon on this radio", "mac", e.Peer)
	case node.ModeMismatch:
		d.log.Warn("a neighbour forwards in a mode that ours cannot work with; set the same --forwarding on both",
			"neighbor", e.Peer, "theirs", e.Mode, "ours", d.config.Load().Forwarding)
	case node.VersionMismatch:
		d.log.Warn("a neighbour speaks another wire format; upgrade the node with the older release", "neighbor", e.Peer)
	case node.KeyMismatch:
		d.log.Warn("a neighbour has another key; if it belongs to this mesh, copy the key file to it", "neighbor", e.Peer)
	}
}
