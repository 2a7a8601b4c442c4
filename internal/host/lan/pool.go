package lan

import (
	"cmp"
	"hash/crc32"
	"maps"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

const (
	// leaseTime outlasts a phone's sleep. Apple's client sets no ordinary wake-up for less than 15 minutes ahead.
	leaseTime = time.Hour
	// A client that is awake renews far sooner, and so learns that the network has moved.
	renewal   = 30 * time.Second
	rebinding = 45 * time.Second
	offerTime = 15 * time.Second
	// absence is how long a host must be silent before a full pool gives its address away.
	absence     = 10 * time.Minute
	firstClient = 2
)

// A pool hands out the addresses of a network. It has an entry for each address at most.
type pool struct {
	network netip.Prefix
	leases  map[netip.Addr]lease
}

type lease struct {
	client       string // its MAC address, or none for an address that was declined
	until, heard time.Time
	bound        bool // by DHCP, and not merely offered or seen in use
}

func newPool(network netip.Prefix) *pool { return &pool{network, map[netip.Addr]lease{}} }

func askedFor(m *dhcpv4.DHCPv4) netip.Addr {
	addr := addrOf(m.RequestedIPAddress())
	if addr.IsUnspecified() {
		return addrOf(m.ClientIPAddr)
	}
	return addr
}

// newAddress returns the address that answer would give, if the client does not hold it already.
func (p *pool) newAddress(m *dhcpv4.DHCPv4, now time.Time) netip.Addr {
	var addr netip.Addr
	client, kind := string(m.ClientHWAddr), m.MessageType()
	switch {
	case kind == dhcpv4.MessageTypeDiscover:
		addr = p.pick(client, askedFor(m), now)
	case kind == dhcpv4.MessageTypeRequest && p.free(client, askedFor(m), now):
		addr = askedFor(m)
	}
	if l := p.leases[addr]; l.client == client && now.Before(l.until) {
		return netip.Addr{}
	}
	return addr
}

// answer returns the reply to a client's message, or nil.
func (p *pool) answer(m *dhcpv4.DHCPv4, now time.Time) *dhcpv4.DHCPv4 {
	if !isClient(m.ClientHWAddr) || !addrOf(m.GatewayIPAddr).IsUnspecified() {
		return nil
	}
	client, server, addr, kind := string(m.ClientHWAddr), addrOf(m.ServerIdentifier()), askedFor(m), m.MessageType()
	switch {
	case kind == dhcpv4.MessageTypeDiscover:
		addr = p.pick(client, addr, now)
		if addr.IsValid() {
			p.grant(addr, lease{client: client, until: now.Add(offerTime), heard: now})
			return p.reply(m, dhcpv4.MessageTypeOffer, addr)
		}
	case !server.IsUnspecified() && server != Router(p.network): // the client chose another server
	case kind == dhcpv4.MessageTypeRequest && p.free(client, addr, now):
		p.grant(addr, lease{client: client, until: now.Add(leaseTime), heard: now, bound: true})
		return p.reply(m, dhcpv4.MessageTypeAck, addr)
	case kind == dhcpv4.MessageTypeRequest:
		return p.reply(m, dhcpv4.MessageTypeNak, netip.Addr{})
	case kind == dhcpv4.MessageTypeInform:
		return p.reply(m, dhcpv4.MessageTypeAck, netip.Addr{})
	case p.leases[addr].client != client:
	case kind == dhcpv4.MessageTypeDecline:
		p.leases[addr] = lease{until: now.Add(absence), heard: now}
	case kind == dhcpv4.MessageTypeRelease:
		p.leases[addr] = lease{client: client, until: now, heard: now}
	}
	return nil
}

// holds reports whether an address is one for clients.
func (p *pool) holds(addr netip.Addr) bool {
	return p.network.Contains(addr.Next()) && p.network.Contains(addr) && ip.Index(p.network, addr) >= firstClient
}

func (p *pool) free(client string, addr netip.Addr, now time.Time) bool {
	l := p.leases[addr]
	return p.holds(addr) && (l.client == client || !now.Before(l.until))
}

// pick prefers what the client had, then what it asks for, then the free address that was
// used longest ago. With none free, it takes that of the host that has been absent longest.
func (p *pool) pick(client string, asked netip.Addr, now time.Time) netip.Addr {
	var free, absent netip.Addr
	older := func(addr, than netip.Addr) bool {
		return !than.IsValid() || p.leases[addr].heard.Before(p.leases[than].heard)
	}
	clients := ip.Size(p.network) - firstClient - 1
	start := crc32.ChecksumIEEE([]byte(client)) % clients
	for i := range clients {
		addr := ip.Nth(p.network, firstClient+(start+i)%clients)
		switch {
		case p.leases[addr].client == client:
			return addr
		case p.free(client, addr, now) && older(addr, free):
			free = addr
		case now.Sub(p.leases[addr].heard) > absence && older(addr, absent):
			absent = addr
		}
	}
	if p.free(client, asked, now) {
		return asked
	}
	return cmp.Or(free, absent)
}

// grant never shortens a client's lease, and leaves it one address.
func (p *pool) grant(addr netip.Addr, l lease) {
	if had := p.leases[addr]; had.client == l.client && had.until.After(l.until) {
		l.until, l.bound = had.until, had.bound || l.bound
	}
	maps.DeleteFunc(p.leases, func(_ netip.Addr, other lease) bool { return other.client == l.client })
	p.leases[addr] = l
}

func (p *pool) reply(m *dhcpv4.DHCPv4, kind dhcpv4.MessageType, addr netip.Addr) *dhcpv4.DHCPv4 {
	router := net.IP(Router(p.network).AsSlice())
	reply, err := dhcpv4.NewReplyFromRequest(m, dhcpv4.WithMessageType(kind),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(router)), dhcpv4.WithOption(dhcpv4.OptClassIdentifier(nodeClass)))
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
