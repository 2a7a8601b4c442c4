package daemon

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/core/link"
	"terminode/internal/host/rtwatch"
	"terminode/internal/host/tunnel"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	tunnelName = "udp"
	// greetPause bounds how often changes of this machine's network make it greet its peers.
	greetPause = time.Second
)

// startTunnel opens the last port, if the node has peers.
func (d *daemon) startTunnel(ctx context.Context, undo *cleanups) (task, error) {
	cfg, l := d.config.Load(), d.loop
	if !cfg.HasPeers() {
		return func(context.Context) {}, nil
	}
	conn, err := tunnel.Listen(cfg.PeerListen.AddrPort, cfg.WaitForInterface, &l.now)
	if err != nil {
		return nil, err
	}
	undo.add(conn.Close)
	l.tunnel = conn
	if _, err := l.ports[len(d.links)].attach(conn); err != nil {
		return nil, err
	}
	changes, err := rtwatch.Changes(ctx, unix.RTMGRP_IPV4_IFADDR|unix.RTMGRP_IPV6_IFADDR|unix.RTMGRP_IPV4_ROUTE|unix.RTMGRP_IPV6_ROUTE)
	d.greetPeers()
	return func(ctx context.Context) {
		var resolving sync.WaitGroup
		defer resolving.Wait()
		resolving.Go(func() { d.resolvePeers(ctx) })
		// Peers learn of this machine's new address from its next frame, which need not wait for the next HELLO.
		for len(cfg.Peers) > 0 {
			select {
			case <-ctx.Done():
				return
			case <-changes:
				_ = l.do(ctx, d.greetPeers)
			}
			select {
			case <-ctx.Done():
			case <-time.After(greetPause):
			}
		}
	}, err
}

func (d *daemon) resolvePeers(ctx context.Context) {
	var names []string
	for _, p := range d.config.Load().Peers {
		names = append(names, string(p))
	}
	var last string
	tunnel.Resolve(ctx, names, func(peers []tunnel.Peer) {
		if now := fmt.Sprint(peers); now != last {
			last = now
			_ = d.loop.do(ctx, func() { d.loop.tunnel.SetPeers(peers); d.greetPeers() })
		}
	})
}

func (d *daemon) tunnelInterface() link.Interface {
	return link.Interface{Name: tunnelName, Medium: status.Tunnel, Addr: tunnel.AddrOf(d.id), MTU: tunnel.MTU, Down: d.id == wire.ID{} || d.loop.tunnel == nil}
}

// greetPeers brings the tunnel in step with the node's identity. It runs on the loop's goroutine.
func (d *daemon) greetPeers() {
	if l, in := d.loop, d.tunnelInterface(); l.tunnel != nil {
		l.tunnel.SetAddr(in.Addr)
		l.ports[len(d.links)].set(in)
	}
}

// peers runs on the loop's goroutine.
func (d *daemon) peers(neighbors []status.Neighbor) (list []control.Peer) {
	if d.loop.tunnel == nil {
		return nil
	}
	nodes := map[wire.Addr]wire.ID{}
	for _, n := range neighbors {
		for _, l := range n.Links {
			nodes[l.Addr] = n.ID
		}
	}
	for _, c := range d.loop.tunnel.Contacts() {
		p := control.Peer{Peer: c.Name, Endpoint: c.Endpoint, ID: nodes[c.Addr]}
		switch {
		case c.Endpoint.IsValid():
		case c.Err != nil:
			p.Problem = c.Err.Error() + "; check the name, and this machine's uplink"
		default:
			p.Problem = "it does not answer; check that it runs with --peer-listen and the same key, and that firewalls let that UDP port through"
		}
		list = append(list, p)
	}
	return list
}
