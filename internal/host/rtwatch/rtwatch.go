// Package rtwatch tells when the kernel's links, addresses, routes or firewall change.
package rtwatch

import (
	"context"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Changes signals after each change in the RTMGRP groups, until ctx ends. It
// does not say what changed: the reader looks, so a lost event does no harm.
func Changes(ctx context.Context, groups uint32) (<-chan struct{}, error) {
	return watch(ctx, unix.NETLINK_ROUTE, groups)
}

// Firewall is Changes for the rules of nftables.
func Firewall(ctx context.Context) (<-chan struct{}, error) {
	return watch(ctx, unix.NETLINK_NETFILTER, 1<<(unix.NFNLGRP_NFTABLES-1))
}

func watch(ctx context.Context, family int, groups uint32) (<-chan struct{}, error) {
	conn, err := netlink.Dial(family, &netlink.Config{Groups: groups})
	if err != nil {
		return nil, fmt.Errorf("cannot watch the network through netlink: %w", err)
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	changes := make(chan struct{}, 1)
	go func() {
		for {
			if _, err := conn.Receive(); err != nil && !errors.Is(err, unix.ENOBUFS) {
				return
			}
			select {
			case changes <- struct{}{}:
			default:
			}
		}
	}()
	return changes, nil
}
