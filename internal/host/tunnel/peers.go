package tunnel

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	"terminode/internal/wire"
)

const (
	// Names are looked up again, for a peer with dynamic DNS.
	resolveEvery = 30 * time.Second
	resolveRetry = 3 * time.Second
	maxAddresses = 4
)

// Resolve looks up each HOST:PORT until ctx ends, and tells the results, which it does not change afterwards.
func Resolve(ctx context.Context, names []string, tell func([]Peer)) {
	var mu sync.Mutex
	peers := make([]Peer, len(names))
	for i, name := range names {
		peers[i] = Peer{Name: name, Err: errors.New("its name is being looked up")}
	}
	var lookUps sync.WaitGroup
	for i, name := range names { // one that hangs holds up no other
		lookUps.Go(func() {
			for ctx.Err() == nil {
				addresses, err := lookUp(ctx, name)
				mu.Lock()
				if p := &peers[i]; err == nil || len(p.Addresses) == 0 { // the old ones serve while the name server does not
					p.Addresses, p.Err = addresses, err
					tell(slices.Clone(peers))
				}
				mu.Unlock()
				pause := resolveEvery
				if err != nil {
					pause = resolveRetry
				}
				select {
				case <-ctx.Done():
				case <-time.After(pause):
				}
			}
		})
	}
	lookUps.Wait()
}

func lookUp(ctx context.Context, name string) (all []netip.AddrPort, err error) {
	host, service, _ := net.SplitHostPort(name) // the settings have checked it
	port, _ := strconv.Atoi(service)
	addr, err := netip.ParseAddr(host)
	found := []netip.Addr{addr}
	if err != nil {
		if found, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return nil, fmt.Errorf("cannot look up %s", host)
		}
	}
	for _, addr := range found[:min(len(found), maxAddresses)] {
		all = append(all, netip.AddrPortFrom(numberZone(addr.Unmap()), uint16(port)))
	}
	return all, nil
}

// AddrOf returns a node's link address in tunnels. It does not give its MAC address away.
func AddrOf(id wire.ID) wire.Addr { return wire.Addr(hashed("tunnel", id[:])) }

// MachineID returns the identity of a node that has no interface. The host name
// goes into it too, as that is what is changed on a cloned card.
func MachineID() (wire.ID, error) {
	host, _ := os.Hostname()
	for _, path := range []string{"/etc/machine-id", "/var/lib/dbus/machine-id"} {
		if id, _ := os.ReadFile(path); len(bytes.TrimSpace(id)) > 0 {
			return hashed("machine "+host, bytes.TrimSpace(id)), nil
		}
	}
	if host == "" || host == "localhost" || host == "(none)" {
		return wire.ID{}, errors.New("a node with peers alone takes its identity from /etc/machine-id and the host name, and has neither; run sudo systemd-machine-id-setup")
	}
	return hashed("machine "+host, nil), nil
}

func hashed(purpose string, data []byte) wire.ID {
	sum := sha256.Sum256(append([]byte("terminoded "+purpose+"\x00"), data...))
	sum[0] = sum[0]&^1 | 2 // individual, and locally administered
	return wire.ID(sum[:6])
}
