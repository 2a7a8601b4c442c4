package daemon

import (
	"cmp"
	"crypto/rand"
	"net/netip"

	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/host/radio"
	"terminode/internal/host/tunnel"
	"terminode/internal/wire"
)

// standIn is the router's ID until the first interface has been seen. It never reaches the air.
var standIn = wire.ID{0x02, 0, 0, 0, 0, 0x01}

// firstIdentity also fails for an interface that is missing and not to be awaited. It returns zero if the first one is awaited.
func (d *daemon) firstIdentity() (id wire.ID, err error) {
	cfg := d.config.Load()
	links := cfg.Links()
	if len(links) == 0 {
		return tunnel.MachineID()
	}
	for i, l := range links {
		found, err := radio.Find(l.Interface)
		if err != nil && !cfg.WaitForInterface {
			return id, err
		}
		if i == 0 {
			id = found.ID
		}
	}
	return id, radio.Permitted()
}

// interfaces describes the ports as they stand. It runs on the loop's goroutine.
func (d *daemon) interfaces() (all []link.Interface) {
	for _, k := range d.links {
		all = append(all, k.describe())
	}
	if d.config.Load().HasPeers() {
		all = append(all, d.tunnelInterface())
	}
	return all
}

// become starts a router with an identity, which may be zero for now. It runs on the loop's goroutine.
func (d *daemon) become(id wire.ID) error {
	cfg, l, former := d.config.Load(), d.loop, d.id
	d.collectState()
	d.id = id
	interfaces := d.interfaces()
	for i, in := range interfaces {
		l.ports[i].up = !in.Down
	}
	if l.tunnel != nil {
		l.tunnel.SetAddr(tunnel.AddrOf(id))
	}
	stored, before := d.openState(id)
	r, err := router.New(l.now, router.Config{
		Config: node.Config{
			ID: cmp.Or(id, standIn), Former: cmp.Or(former, before), Name: cfg.Name, IPv4: cfg.Address.Prefix,
			Announce: d.host.Offered, AcceptDefault: cfg.AcceptDefault, Routing: cfg.Node(cfg.Towns),
			Team: teamOf(cfg), Groups: cfg.Groups(),
		},
		Keys: cfg.Keys, Interfaces: interfaces, Entropy: rand.Reader, State: stored,
	}, l)
	if err != nil {
		d.id = former
		return err
	}
	l.router = r
	d.tellTime()
	if d.fix != nil {
		r.SetFix(l.now, *d.fix)
	}
	d.wantRoutes()
	return nil
}

// ipv4 returns the node's address. An automatic one waits for the radio, which it follows from.
// It runs on the loop's goroutine.
func (d *daemon) ipv4() netip.Prefix {
	if d.id == (wire.ID{}) && d.config.Load().Address.Auto() {
		return netip.Prefix{}
	}
	return d.loop.router.Address()
}
