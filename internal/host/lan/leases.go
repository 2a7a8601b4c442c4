package lan

import (
	"encoding/json"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Leases are stored without their times: a Pi has no clock to tell how long it was off, and renewals then cost the disk nothing.

func (p *pool) save(now time.Time) []byte {
	holders := map[netip.Addr]string{}
	for addr, l := range p.leases {
		if l.bound && now.Before(l.until) {
			holders[addr] = net.HardwareAddr(l.client).String()
		}
	}
	stored, _ := json.Marshal(holders) // these types cannot fail
	return stored
}

// loadPool gives each stored lease of the network its full time.
func loadPool(network netip.Prefix, stored []byte, now time.Time) *pool {
	p := newPool(network)
	var holders map[netip.Addr]string
	_ = json.Unmarshal(stored, &holders) // probes stand in for what cannot be read
	for addr, text := range holders {
		mac, _ := net.ParseMAC(text)
		if isClient(mac) && p.holds(addr) {
			p.leases[addr] = lease{client: string(mac), until: now.Add(leaseTime), heard: now, bound: true}
		}
	}
	return p
}

// see notes that a host uses an address, and reports whether that is news. It takes no lease from another.
func (p *pool) see(c Client, now time.Time) (isNew bool) {
	l, client := p.leases[c.Addr], string(c.MAC)
	live := now.Before(l.until)
	if !p.holds(c.Addr) || !isClient(c.MAC) || live && l.bound && l.client != client {
		return false
	}
	isNew = !live || l.client != client
	p.leases[c.Addr] = lease{client: client, until: now.Add(leaseTime), heard: now, bound: l.bound && !isNew}
	return isNew
}

// clients lists each host once.
func (p *pool) clients(now time.Time) (clients []Client) {
	listed := map[string]bool{"": true}
	for _, addr := range slices.SortedFunc(maps.Keys(p.leases), netip.Addr.Compare) {
		l := p.leases[addr]
		if now.Before(l.until) && !listed[l.client] {
			listed[l.client] = true
			clients = append(clients, Client{addr, net.HardwareAddr(l.client)})
		}
	}
	return clients
}

// isClient reports whether an address is that of one Ethernet station.
func isClient(mac net.HardwareAddr) bool { return len(mac) == macLen && mac[0]&1 == 0 }
