package daemon

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"terminode/internal/host/echo"
	"terminode/internal/host/firewall"
	"terminode/internal/host/lan"
	"terminode/internal/host/upkeep"
	"terminode/internal/status"
)

const checkPhones = "phones"

// A passage tries the ways that others' packets take through this machine. Its own take different ones.
type passage struct {
	*daemon
	report   upkeep.Report
	served   netip.Prefix // the node's LAN, if any
	nodes    []netip.Addr // some others
	stranger netip.Addr   // an address beyond the TUN device, from which to ping
	via      netip.Addr   // the gateway in use
	beyond   []netip.Addr // the host of --uplink-check
}

// newPassage runs on the loop's goroutine.
func (d *daemon) newPassage(partners []status.Node) *passage {
	p := &passage{daemon: d, report: d.host, served: d.lanState.Network, via: d.loop.router.Uplink(), beyond: onlyIPv4(d.uplink.Addresses)}
	for _, n := range partners {
		p.nodes = append(p.nodes, onlyIPv4([]netip.Addr{n.IPv4})...)
	}
	lans := d.config.Load().LANs()
	switch {
	case slices.Contains(d.host.Routed, lans):
		p.stranger = lan.Router(lans).Next() // a phone of the mesh's address 0, which no node has
	case len(p.nodes) > 0:
		p.stranger = p.nodes[0]
	}
	return p
}

func onlyIPv4(addresses []netip.Addr) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(addresses), func(a netip.Addr) bool { return !a.Is4() || a.IsLoopback() })
}

// try makes all trials at once, since each that fails takes seconds.
func (p *passage) try(ctx context.Context) []status.Finding {
	trials := []func(context.Context) []status.Finding{p.tryNameServers, p.tryUplink, p.tryDNS, p.tryPhones, p.tryFromLAN}
	found := make([][]status.Finding, len(trials))
	var trying sync.WaitGroup
	for i, trial := range trials {
		trying.Go(func() { found[i] = trial(ctx) })
	}
	trying.Wait()
	return slices.Concat(found...)
}

func finding(check string, result status.Result, format string, args ...any) []status.Finding {
	return []status.Finding{status.Findingf(check, result, format, args...)}
}

func (p *passage) offersUplink() bool {
	return slices.ContainsFunc(p.report.Offered, func(to netip.Prefix) bool { return to.Addr().Is4() && to.Bits() <= 1 })
}

// relays reports whether a ping from the mesh gets to one of some addresses, and its answer back.
func (p *passage) relays(ctx context.Context, addresses []netip.Addr) bool {
	ctx, cancel := context.WithTimeout(ctx, echoTime)
	defer cancel()
	inject := func(packet []byte) { _ = p.loop.do(ctx, func() { p.loop.countDelivery(p.loop.tun.Write(packet)) }) }
	return echo.Relayed{TUN: p.config.Load().TUN, From: p.stranger, Inject: inject}.Answers(ctx, addresses...)
}

func (p *passage) tryUplink(ctx context.Context) []status.Finding {
	if !p.offersUplink() || !p.stranger.IsValid() {
		return nil
	}
	cfg, targets := p.config.Load(), p.beyond
	if len(targets) == 0 {
		servers := slices.DeleteFunc(onlyIPv4(p.names.Machine().Upstream), cfg.Address.Contains)
		targets = slices.Concat(p.report.NextHops, servers)
	}
	relayed := p.relays(ctx, targets)
	switch {
	case !relayed && answers(ctx, targets...):
		return finding(upkeep.CheckGateway, status.Fail, "the uplink answers this machine, but not the mesh; give it NAT with --share-uplink, and let the firewall forward%s",
			suspects(firewall.OnForwarding()))
	case !relayed:
		return finding(upkeep.CheckGateway, status.Warn, "no router or name server of the uplink answers pings, so the way there was not tried; set --uplink-check to a host that does")
	}
	return finding(upkeep.CheckGateway, status.OK, "a ping from the mesh comes back from the uplink")
}

// tryDNS asks as a phone would, wherever an uplink is to be had.
func (p *passage) tryDNS(ctx context.Context) []status.Finding {
	cfg := p.config.Load()
	gateway := p.offersUplink() && (cfg.ShareUplink != "" || p.served.IsValid())
	client := p.served.IsValid() && p.via.IsValid()
	switch {
	case !gateway && !client, p.names.Forwards(ctx, cfg.LANs().Addr()):
		return nil
	case gateway:
		return finding(upkeep.CheckGateway, status.Warn, "no name server of this machine answers, so the mesh finds no outside names; name one in /etc/resolv.conf")
	}
	return finding(checkPhones, status.Warn, "the gateway %v finds no outside names; run doctor there", p.via)
}

// tryNameServers finds an uplink's server that the mesh's own network hides. A node may be a name server too, so only a ping tells.
func (p *passage) tryNameServers(ctx context.Context) []status.Finding {
	mesh := p.config.Load().Address.Masked()
	for _, server := range p.names.Machine().Upstream {
		if mesh.Contains(server) && !answers(ctx, server) {
			return finding(upkeep.CheckRoutes, status.Warn, "the name server %v lies in the mesh's network %v, and does not answer; if it is the uplink's, give the mesh another network", server, mesh)
		}
	}
	return nil
}

func (p *passage) tryPhones(ctx context.Context) []status.Finding {
	if !p.served.IsValid() || !p.stranger.IsValid() {
		return nil
	}
	var phones []netip.Addr
	for _, c := range p.loop.lan.Clients() {
		phones = append(phones, c.Addr)
	}
	switch {
	case len(phones) == 0:
		return finding(checkPhones, status.Skip, "none has joined, so none was pinged")
	case p.relays(ctx, phones):
		return finding(checkPhones, status.OK, "a phone answers pings from the mesh")
	case answers(ctx, phones...):
		return finding(checkPhones, status.Fail, "phones answer this node, but not the mesh; let the firewall forward between %s and %s%s",
			p.config.Load().LAN, p.config.Load().TUN, suspects(firewall.OnForwarding()))
	}
	return finding(checkPhones, status.Warn, "none of the %d with an address answers pings, so their way was not tried; wake one%s", len(phones), suspects(firewall.OnOwnPackets()))
}

// tryFromLAN pings with the LAN's address, which the other end must have a way back to.
func (p *passage) tryFromLAN(ctx context.Context) []status.Finding {
	if !p.served.IsValid() || len(p.loop.lan.Clients()) == 0 {
		return nil
	}
	from := echo.Source{Addr: lan.Router(p.served), Device: p.config.Load().TUN}
	if len(p.nodes) > 0 && !answersFrom(ctx, from, p.nodes...) && answers(ctx, p.nodes...) {
		return finding(checkPhones, status.Fail, "%v answers this node, but not its LAN; run doctor there, and give both the same lan-range", p.nodes[0])
	}
	if p.via.IsValid() && !p.offersUplink() && len(p.beyond) > 0 && !answersFrom(ctx, from, p.beyond...) {
		return finding(checkPhones, status.Fail, "%v does not answer the LAN through the gateway %v; run doctor there", p.beyond[0], p.via)
	}
	return nil
}
