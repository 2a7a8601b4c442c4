package lan

import (
	"hash/crc32"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

const (
	// leaseTime is short, since a client learns only by renewing that the network has changed.
	leaseTime = 2 * time.Minute
	renewal   = 30 * time.Second
	rebinding = 45 * time.Second
	offerTime = 15 * time.Second
	// declineTime is how long an address rests that a client found in use.
	declineTime = 10 * time.Minute
	firstClient = 2
)

// A pool hands out the addresses of a network. It has no disk: after a
// restart, clients keep what they ask for, and a new one starts from its MAC address.
type pool struct {
	network netip.Prefix
	leases  map[netip.Addr]lease
}

type lease struct {
	client string // its MAC address
	until  time.Time
}

func newPool(network netip.Prefix) *pool { return &pool{network, map[netip.Addr]lease{}} }

// answer returns the reply to a client's message, or nil.
func (p *pool) answer(m *dhcpv4.DHCPv4, now time.Time) *dhcpv4.DHCPv4 {
	const ethernetAddress = 6
	client, server := string(m.ClientHWAddr), addrOf(m.ServerIdentifier())
	if len(client) != ethernetAddress || !addrOf(m.GatewayIPAddr).IsUnspecified() {
		return nil
	}
	addr := addrOf(m.RequestedIPAddress())
	if addr.IsUnspecified() {
		addr = addrOf(m.ClientIPAddr)
	}
	switch kind := m.MessageType(); {
	case kind == dhcpv4.MessageTypeDiscover:
		if addr, ok := p.pick(client, addr, now); ok {
			p.grant(client, addr, now.Add(offerTime))
			return p.reply(m, dhcpv4.MessageTypeOffer, addr)
		}
	case !server.IsUnspecified() && server != Router(p.network): // the client chose another server
	case kind == dhcpv4.MessageTypeRequest && p.free(client, addr, now):
		p.grant(client, addr, now.Add(leaseTime))
		return p.reply(m, dhcpv4.MessageTypeAck, addr)
	case kind == dhcpv4.MessageTypeRequest:
		return p.reply(m, dhcpv4.MessageTypeNak, netip.Addr{})
	case kind == dhcpv4.MessageTypeInform:
		return p.reply(m, dhcpv4.MessageTypeAck, netip.Addr{})
	case p.leases[addr].client != client:
	case kind == dhcpv4.MessageTypeDecline:
		p.leases[addr] = lease{until: now.Add(declineTime)}
	case kind == dhcpv4.MessageTypeRelease:
		p.leases[addr] = lease{client, now}
	}
	return nil
}

func (p *pool) free(client string, addr netip.Addr, now time.Time) bool {
	l := p.leases[addr]
	return p.network.Contains(addr.Next()) && p.network.Contains(addr) && ip.Index(p.network, addr) >= firstClient &&
		(l.client == client || !now.Before(l.until))
}

// pick prefers what the client had, then what it asks for, then what nobody has had.
func (p *pool) pick(client string, asked netip.Addr, now time.Time) (netip.Addr, bool) {
	for addr, l := range p.leases {
		if l.client == client {
			return addr, true
		}
	}
	if p.free(client, asked, now) {
		return asked, true
	}
	var best netip.Addr
	clients := ip.Size(p.network) - firstClient - 1
	start := crc32.ChecksumIEEE([]byte(client)) % clients
	for i := range clients {
		addr := ip.Nth(p.network, firstClient+(start+i)%clients)
		if p.free(client, addr, now) && (!best.IsValid() || p.leases[addr].until.Before(p.leases[best].until)) {
			best = addr
		}
	}
	return best, best.IsValid()
}

// grant never shortens a lease, and leaves a client one address.
func (p *pool) grant(client string, addr netip.Addr, until time.Time) {
	for other, l := range p.leases {
		if l.client == client && other != addr {
			delete(p.leases, other)
		}
	}
	if until.After(p.leases[addr].until) {
		p.leases[addr] = lease{client, until}
	}
}

func (p *pool) reply(m *dhcpv4.DHCPv4, kind dhcpv4.MessageType, addr netip.Addr) *dhcpv4.DHCPv4 {
	router := net.IP(Router(p.network).AsSlice())
	reply, err := dhcpv4.NewReplyFromRequest(m, dhcpv4.WithMessageType(kind), dhcpv4.WithOption(dhcpv4.OptServerIdentifier(router)))
	if err != nil || kind == dhcpv4.MessageTypeNak {
		return reply
	}
	options := []dhcpv4.Option{
		dhcpv4.OptSubnetMask(net.CIDRMask(p.network.Bits(), 32)), dhcpv4.OptRouter(router), dhcpv4.OptDNS(router),
		dhcpv4.OptDomainName(wire.Domain), {Code: dhcpv4.OptionInterfaceMTU, Value: dhcpv4.Uint16(wire.MTU)},
	}
	if addr.IsValid() {
		reply.YourIPAddr = addr.AsSlice()
		options = append(options, dhcpv4.OptIPAddressLeaseTime(leaseTime),
			dhcpv4.Option{Code: dhcpv4.OptionRenewTimeValue, Value: dhcpv4.Duration(renewal)},
			dhcpv4.Option{Code: dhcpv4.OptionRebindingTimeValue, Value: dhcpv4.Duration(rebinding)})
	}
	for _, option := range options {
		reply.UpdateOption(option)
	}
	return reply
}
