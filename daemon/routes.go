package daemon

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/core/router"
	"terminode/internal/host/rtwatch"
	"terminode/internal/wire"
	"terminode/tun"
)

// routePause lets a burst of changes to the kernel's routes cost one look.
const routePause = 50 * time.Millisecond

// addresses returns the node's own, IPv4 first. It runs on the loop's goroutine.
func (d *daemon) addresses() (all []netip.Prefix) {
	if v4 := d.config.Load().Address; v4.IsValid() {
		all = append(all, v4.Prefix)
	}
	if d.id != (wire.ID{}) {
		all = append(all, netip.PrefixFrom(d.id.IPv6(), wire.MeshPrefix.Bits()))
	}
	return all
}

func (d *daemon) wantRoutes() {
	select {
	case d.reroute <- struct{}{}:
	default:
	}
}

// A routeKeeper keeps the TUN device's addresses and routes as the router wants them.
type routeKeeper struct {
	*daemon
	assigned, routed, refused []netip.Prefix
	noIPv6                    bool
}

func (d *daemon) startRoutes(ctx context.Context) (task, error) {
	// An uplink or a LAN that comes later must get its traffic back.
	changes, err := rtwatch.Changes(ctx, unix.RTMGRP_IPV4_ROUTE|unix.RTMGRP_IPV6_ROUTE|unix.RTMGRP_IPV4_IFADDR|unix.RTMGRP_LINK)
	if err != nil {
		return nil, err
	}
	k := &routeKeeper{daemon: d}
	if err := k.sync(d.addresses(), nil); err != nil {
		return nil, err
	}
	return func(ctx context.Context) {
		for {
			select {
			case <-ctx.Done():
				return
			case <-changes:
				time.Sleep(routePause)
			case <-d.reroute:
			}
			if _, err := net.InterfaceByName(d.config.Load().TUN); err != nil {
				if err := d.renewTUN(ctx); err != nil {
					d.log.Warn("cannot configure the TUN device", "problem", err)
				}
			}
			var addresses, prefixes []netip.Prefix
			if d.loop.do(ctx, func() { addresses, prefixes = d.addresses(), slices.Clone(d.loop.router.Prefixes()) }) != nil {
				return
			}
			if err := k.sync(addresses, prefixes); err != nil {
				d.log.Warn("cannot configure the TUN device", "problem", err)
			}
		}
	}, nil
}

func (k *routeKeeper) sync(addresses, prefixes []netip.Prefix) error {
	err := k.tun.SetAddresses(addresses, k.assigned)
	k.assigned = addresses
	if errors.Is(err, tun.ErrNoIPv6) && len(addresses) > 1 {
		if !k.noIPv6 {
			k.log.Warn("IPv6 is switched off on this machine, so this node has only its IPv4 address")
		}
		k.noIPv6, addresses, err = true, addresses[:1], nil
	}
	if err != nil || len(prefixes)+len(k.routed) == 0 {
		return err
	}
	refused, err := k.tun.SetRoutes(prefixes, addresses)
	routed := slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return slices.Contains(refused, p) })
	if !slices.Equal(routed, k.routed) {
		k.log.Info("the routes through gateways changed", "prefixes", routed)
	}
	if len(refused) > 0 && !slices.Equal(refused, k.refused) {
		k.log.Warn("not routing what a gateway offers, as it would displace a network or the uplink of this machine, or needs --address",
			"prefixes", refused)
	}
	k.routed, k.refused = routed, refused
	return err
}

// renewTUN makes the TUN device again, and gives it to the loop.
func (d *daemon) renewTUN(ctx context.Context) error {
	device, err := tun.Open(d.config.Load().TUN, router.MTU)
	if err != nil {
		return err
	}
	old := d.tun
	d.tun = device
	defer old.Close()
	gone := d.loop.do(context.WithoutCancel(ctx), func() { err = d.loop.swapTUN(device) })
	return errors.Join(gone, err)
}
