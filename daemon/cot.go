package daemon

import (
	"context"
	"net"
	"net/netip"
	"time"

	"terminode/internal/host/lan"
	"terminode/internal/ops/export"
)

// cotGap spreads a round of events, so that a large team does not fill a queue.
const cotGap = 4 * time.Millisecond

// sendCoT tells TAK of every node, if the settings name an address.
func (d *daemon) sendCoT(ctx context.Context) {
	to, err := netip.ParseAddrPort(d.config.Load().CoT)
	if err != nil {
		return
	}
	failing := false
	for ticks := time.Tick(export.CoTInterval); ; {
		err := d.sendEvents(ctx, to)
		if err != nil && !failing && !stopping(err) {
			d.log.Warn("cannot send Cursor-on-Target; check that this machine has a route to --cot", "problem", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// sendEvents opens its socket anew, since interfaces and addresses change.
func (d *daemon) sendEvents(ctx context.Context, to netip.AddrPort) error {
	team, err := d.Team(ctx, 0)
	if err != nil {
		return err
	}
	conn, err := net.ListenUDP("udp", d.cotSource(to, team.Nodes[0].LAN))
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, m := range team.Nodes {
		event := export.CoT(&m, time.Now())
		if event == nil || m.Self && d.config.Load().SharePosition.Off || ctx.Err() != nil {
			continue
		}
		if _, err := conn.WriteToUDPAddrPort(event, to); err != nil {
			return err
		}
		time.Sleep(cotGap)
	}
	return nil
}

// cotSource keeps events for a group to this node's own LAN, if it has one: the
// kernel sends them where their source is. Every node can then serve its own phones.
func (d *daemon) cotSource(to netip.AddrPort, network netip.Prefix) *net.UDPAddr {
	if d.loop.lan == nil || !network.IsValid() || !to.Addr().Is4() || !to.Addr().IsMulticast() {
		return nil
	}
	return &net.UDPAddr{IP: lan.Router(network).AsSlice()}
}
