package daemon

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/host/sender"
	"terminode/internal/ops/export"
	"terminode/internal/wire"
)

// cotGap spreads a round of events, so that a large team does not fill a queue.
const cotGap = 4 * time.Millisecond

// sendCoT tells TAK of every node, if the settings name an address.
func (d *daemon) sendCoT(ctx context.Context) {
	to, err := netip.ParseAddrPort(d.config.Load().CoT)
	if err != nil {
		return
	}
	to = netip.AddrPortFrom(to.Addr().Unmap(), to.Port())
	failing := false
	for ticks := time.Tick(export.CoTInterval); ; {
		err := d.sendEvents(ctx, to)
		if err != nil && !failing && !stopping(err) {
			d.log.Warn("cannot send Cursor-on-Target; check that this machine has a route to --cot, and that --cot-interface is up", "problem", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// sendEvents opens its sockets anew, since interfaces and addresses change.
func (d *daemon) sendEvents(ctx context.Context, to netip.AddrPort) error {
	team, err := d.Team(ctx, 0)
	if err != nil {
		return err
	}
	var served netip.Prefix
	err = d.loop.do(ctx, func() { served = d.lanState.Network })
	if err != nil {
		return err
	}
	cfg := d.config.Load()
	out := sender.Open(ctx, to, d.cotInterfaces(to.Addr(), served))
	defer out.Close()
	// What is sent to the TUN device gets to the LAN by itself.
	toLAN := served.IsValid() && sender.IsGroup(to.Addr()) && to.Addr().Is4() && cfg.CoTInterface != cfg.TUN && cfg.CoTInterface != cfg.LAN
	for _, m := range team.Nodes {
		event := export.CoT(&m, team.Time)
		if event == nil || m.Self && cfg.SharePosition.Off || ctx.Err() != nil {
			continue
		}
		if toLAN {
			d.loop.lan.Originate(to, event)
		}
		err = cmp.Or(out.Send(event), err)
		time.Sleep(cotGap)
	}
	return err
}

// cotInterfaces returns those by which events may leave. For an address of the mesh, the
// routes are not enough: until the node has its own address and has heard of a LAN, they lead to the uplink.
func (d *daemon) cotInterfaces(to netip.Addr, served netip.Prefix) (names []string) {
	cfg := d.config.Load()
	switch {
	case sender.IsGroup(to):
		if to.Is6() && served.IsValid() {
			names = append(names, cfg.LAN)
		}
		if cfg.CoTInterface != "" {
			names = append(names, cfg.CoTInterface)
		}
		return names
	case cfg.CoTInterface != "":
		return []string{cfg.CoTInterface}
	case served.Contains(to):
		return []string{cfg.LAN}
	case cfg.Address.Contains(to), wire.MeshPrefix.Contains(to), cfg.LANs().Contains(to) && !onLink(to):
		return []string{cfg.TUN}
	}
	return nil
}

// onLink reports whether an address lies in a network that this machine is on.
func onLink(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // the next round asks again
	return slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.Contains(addr.AsSlice())
	})
}
