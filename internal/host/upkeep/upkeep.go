// Package upkeep holds the kernel to what the daemon wants of it: the TUN
// device, its addresses and routes, the border of the mesh, and the isolation of interfaces.
//
// It never acts on an event. Each pass reads how things are, changes what
// differs, and reports what it cannot or may not change.
package upkeep

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"terminode/internal/host/firewall"
	"terminode/internal/host/rtwatch"
	"terminode/internal/status"
)

const (
	// pause lets a burst of changes cost one pass, and paces a tug of war with another program.
	pause = 50 * time.Millisecond
	// Some remedies come without an event, so a pass is repeated while it finds a failure.
	retry = time.Second

	watched = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE |
		unix.RTMGRP_IPV4_RULE | 1<<(unix.RTNLGRP_IPV6_RULE-1) | 1<<(unix.RTNLGRP_IPV4_NETCONF-1) | 1<<(unix.RTNLGRP_IPV6_NETCONF-1) |
		unix.RTMGRP_IPV6_IFINFO | 1<<(unix.RTNLGRP_NEXTHOP-1)
)

// The checks that findings belong to.
const (
	CheckTUN       = "tun"
	CheckRoutes    = "routes"
	CheckGateway   = "gateway"
	CheckIsolation = "isolation"
	CheckBorder    = "border"
)

// Wanted is what the daemon asks for.
type Wanted struct {
	Addresses []netip.Prefix // of the TUN device, each with the length of the mesh's network
	Accepted  []netip.Prefix // the networks behind gateways
	Announced []netip.Prefix // those that this node is to be a gateway to
	Uplink    Uplink
	Shared    string // the interface whose uplink is shared, if any
	NoGroups  bool   // multicast is off

	LAN         firewall.LAN // with a network while the node serves one
	LANRange    netip.Prefix
	NameServers []netip.Addr // the machine's own
	Peers       []netip.Addr // those that it calls over UDP
	StandIn     netip.Addr   // the name server that answers for 127.0.0.1, if any
}

// A Report is the outcome of a pass.
type Report struct {
	Mended   []string       // what something else had undone
	Routed   []netip.Prefix // the accepted networks that have a route
	Offered  []netip.Prefix // the announced ones that this machine can deliver to
	NextHops []netip.Addr   // the routers through which it delivers an IPv4 default route
	Isolated []string
	Findings []status.Finding
	Err      error // the first change that the kernel refused, which is among the findings too
}

// A Keeper makes the passes. Its methods may be called concurrently.
type Keeper struct {
	renew func() error

	mu         sync.Mutex
	made       netlink.LinkAttrs // the TUN device, as it was created
	noGroups   bool              // as the device was last told
	assigned   []netip.Prefix
	routed     map[netip.Prefix]bool
	direct     map[netip.Prefix]bool // announced networks that have had a route of their own
	isolations []*firewall.Isolation

	border       firewall.Border
	standIn      firewall.StandIn
	switched     []firewall.Sysctl // what the daemon has switched on, in that order
	perInterface bool              // the kernel can forward IPv6 for single interfaces
	table        int               // the LAN's routing table
	translating  bool              // the LAN's packets for the world leave by this machine
}

// New returns the Keeper of a TUN device that was just made. Renew must make another of that name.
func New(tun string, renew func() error) (*Keeper, error) {
	k := &Keeper{renew: renew, border: firewall.Border{TUN: tun}, standIn: firewall.StandIn{TUN: tun}, table: lanTable(tun)}
	k.switched = k.border.Abandoned()
	k.perInterface = read(firewall.Sysctl{Family: "ipv6", Device: "all", Name: firewall.ForceForwarding}) != ""
	return k, k.adopt(tun)
}

// A pass is one comparison of the wanted with the actual.
type pass struct {
	*Keeper
	Wanted
	kernel
	Report
	usable []netip.Prefix // the wanted addresses that the device has
}

// Reconcile makes one pass.
func (k *Keeper) Reconcile(w Wanted) Report {
	k.mu.Lock()
	defer k.mu.Unlock()
	p := &pass{Keeper: k, Wanted: w}
	for _, name := range []*string{&p.Shared, &p.LAN.Interface} {
		if *name != "" {
			*name, _ = identify(*name)
		}
	}
	p.run(p.keepIsolations, p.keepDevice, p.adoptLAN, p.keepBorder, p.keepStandIn, p.keepAddresses, p.keepRoutes, p.keepIPv6Groups,
		p.judgeRoutes, p.judgeOffers, p.keepLANRoutes)
	return p.Report
}

// A step reports whether it changed what the next ones read.
type step func() (changed bool)

func (p *pass) run(steps ...step) {
	stale := true
	for _, step := range steps {
		if stale {
			if err := p.read(); err != nil {
				p.fail(CheckTUN, err)
				p.Offered = nil
				return
			}
		}
		stale = step()
	}
}

func (p *pass) note(check string, result status.Result, format string, args ...any) {
	p.Findings = append(p.Findings, status.Findingf(check, result, format, args...))
}

func (p *pass) fail(check string, err error) {
	if p.note(check, status.Fail, "%v", err); p.Err == nil {
		p.Err = err
	}
}

func (p *pass) mended(format string, args ...any) {
	p.Mended = append(p.Mended, fmt.Sprintf(format, args...))
}

// Watch starts to listen to the kernel. The function that it returns calls
// reconcile after each change there and each signal on wants, until ctx ends.
func Watch(ctx context.Context, wants <-chan struct{}, reconcile func() Report) (func(), error) {
	network, err := rtwatch.Changes(ctx, watched)
	if err != nil {
		return nil, err
	}
	rules, _ := rtwatch.Firewall(ctx) // a kernel without nftables has no changes to tell
	return func() {
		for {
			var again <-chan time.Time
			for _, f := range reconcile().Findings {
				if f.Result == status.Fail {
					again = time.After(retry)
				}
			}
			select {
			case <-ctx.Done():
				return
			case <-wants:
				continue
			case <-again:
			case <-network:
			case <-rules:
			}
			time.Sleep(pause)
		}
	}, nil
}

// errNoIPv6 says that an address was refused because IPv6 is switched off.
var errNoIPv6 = errors.New("IPv6 is switched off on this machine; run sudo sysctl net.ipv6.conf.default.disable_ipv6=0, or use IPv4 with --address")
