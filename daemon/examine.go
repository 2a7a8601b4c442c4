package daemon

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"terminode/config"
	"terminode/internal/host/echo"
	"terminode/internal/host/firewall"
	"terminode/internal/host/upkeep"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	checkTraffic = "traffic"
	// echoTime is long enough to find a node and hear from it, across a large mesh.
	echoTime = 3 * time.Second
	// maxPartners is how many nodes are tried, as any one may have left or may not answer pings.
	maxPartners = 3
)

// Examine implements control.Daemon.
func (d *daemon) Examine(ctx context.Context) ([]status.Finding, error) {
	cfg := d.config.Load()
	var through *passage
	var partners []status.Node
	var own []netip.Prefix
	if err := d.loop.do(ctx, func() { partners, own = d.partners(), d.addresses() }); err != nil {
		return nil, err
	}
	traffic := d.tryTraffic(ctx, partners, own)
	if err := d.loop.do(ctx, func() { through = d.newPassage(partners) }); err != nil {
		return nil, err
	}
	host := through.report
	findings := slices.Concat(host.Findings, through.try(ctx))
	unlessFound := func(check, format string, args ...any) {
		if !slices.ContainsFunc(findings, func(f status.Finding) bool { return f.Check == check }) {
			findings = append(findings, status.Findingf(check, status.OK, format, args...))
		}
	}
	unlessFound(upkeep.CheckRoutes, "packets for the mesh and its gateways go to %s", cfg.TUN)
	unlessFound(upkeep.CheckBorder, "only the mesh, its LANs and what it announces can reach it")
	if len(cfg.Announced()) > 0 {
		for _, chain := range firewall.AgainstForwarding(cfg.TUN) {
			findings = append(findings, status.Findingf(upkeep.CheckGateway, status.Warn,
				"%s drops forwarded packets, and no rule there names %s; let them pass to and from it", chain, cfg.TUN))
		}
		unlessFound(upkeep.CheckGateway, "this machine forwards to %v", host.Offered)
	}
	return slices.Concat(findings, d.examineLAN(ctx), d.examineNames(ctx), d.state.findings(), []status.Finding{traffic}), nil
}

// partners returns the nodes that are most likely to answer. It runs on the loop's goroutine.
func (d *daemon) partners() (nodes []status.Node) {
	s := d.loop.router.Snapshot(d.loop.now)
	add := func(n status.Node) {
		if len(nodes) < maxPartners && n.ID != d.id && !slices.ContainsFunc(nodes, func(m status.Node) bool { return m.ID == n.ID }) {
			nodes = append(nodes, n)
		}
	}
	slices.SortStableFunc(s.Neighbors, func(a, b status.Neighbor) int { return cmp.Compare(b.Quality, a.Quality) })
	for _, n := range s.Neighbors {
		add(n.Node)
	}
	slices.SortStableFunc(s.Routes, func(a, b status.Route) int { return cmp.Compare(a.Age, b.Age) })
	for _, r := range s.Routes {
		add(r.Node)
	}
	if s.Mode == wire.CBF { // it lists no neighbours
		for _, addr := range slices.SortedFunc(maps.Keys(d.loop.ports[0].guard.good), wire.Addr.Compare) {
			id := wire.ID(addr) // the paper modes have one interface
			add(status.Node{ID: id, IPv6: id.IPv6()})
		}
	}
	return nodes
}

// tryTraffic pings other nodes through the kernel, which tries all that a program's packets depend on.
func (d *daemon) tryTraffic(ctx context.Context, partners []status.Node, own []netip.Prefix) status.Finding {
	cfg := d.config.Load()
	var answered []string
	for _, network := range own {
		var targets []netip.Addr
		for _, n := range partners {
			targets = append(targets, n.IPv4, n.IPv6)
		}
		if targets = slices.DeleteFunc(targets, func(a netip.Addr) bool { return !network.Contains(a) }); len(targets) == 0 {
			continue
		}
		if answers(ctx, targets...) {
			answered = append(answered, family(network.Addr()))
			continue
		}
		probing, cancel := context.WithTimeout(ctx, echoTime)
		defer cancel()
		if t, _ := d.probe(probing, targets[0].String()); t.Reached {
			return status.Findingf(checkTraffic, status.Warn, "the mesh reaches %v, but a ping gets no answer; look at the routes and the firewall of both nodes%s",
				targets[0], suspects(append(firewall.Filters(cfg.TUN), firewall.OnOwnPackets()...)))
		}
		return status.Findingf(checkTraffic, status.Fail, "%v was heard, but cannot be reached; see whether it still runs and is in range%s",
			targets[0], suspects(onLinks(cfg)))
	}
	if len(answered) == 0 {
		return status.Findingf(checkTraffic, status.Warn, "no other node is known, so none was pinged; start one in range%s", suspects(onLinks(cfg)))
	}
	return status.Findingf(checkTraffic, status.OK, "another node answers pings over %s", strings.Join(answered, " and "))
}

func answers(ctx context.Context, addresses ...netip.Addr) bool {
	return answersFrom(ctx, echo.Source{}, addresses...)
}

func answersFrom(ctx context.Context, from echo.Source, addresses ...netip.Addr) bool {
	ctx, cancel := context.WithTimeout(ctx, echoTime)
	defer cancel()
	return from.Answers(ctx, addresses...)
}

func family(addr netip.Addr) string {
	if addr.Is4() {
		return "IPv4"
	}
	return "IPv6"
}

func onLinks(cfg *config.Config) (filters []string) {
	for _, l := range cfg.Links() {
		filters = append(filters, firewall.Filters(l.Interface)...)
	}
	if cfg.HasPeers() {
		filters = append(filters, firewall.OnOwnPackets()...)
	}
	return filters
}

func suspects(filters []string) string {
	const most = 6
	if len(filters) == 0 {
		return ""
	}
	return ", and on this machine check " + strings.Join(filters[:min(len(filters), most)], ", ")
}
