package lan

import (
	"bytes"
	"maps"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

var network = netip.MustParsePrefix("10.160.0.32/29")

func message(client byte, kind dhcpv4.MessageType, asked string) *dhcpv4.DHCPv4 {
	m, _ := dhcpv4.New(dhcpv4.WithHwAddr(net.HardwareAddr{2, 0, 0, 0, 0, client}), dhcpv4.WithMessageType(kind))
	if asked != "" {
		m.UpdateOption(dhcpv4.OptRequestedIPAddress(net.ParseIP(asked)))
	}
	return m
}

func TestThePoolGivesEachAddressToOneClient(t *testing.T) {
	p, now := newPool(network), time.Now()
	var given []string
	for client := range byte(5) {
		offer := p.answer(message(client, dhcpv4.MessageTypeDiscover, ""), now).YourIPAddr.String()
		if ack := p.answer(message(client, dhcpv4.MessageTypeRequest, offer), now); ack.MessageType() != dhcpv4.MessageTypeAck {
			t.Fatalf("client %d gets %v", client, ack.MessageType())
		}
		given = append(given, offer)
	}
	if sorted := slices.Sorted(slices.Values(given)); sorted[0] != "10.160.0.34" || sorted[4] != "10.160.0.38" || len(slices.Compact(sorted)) != 5 {
		t.Errorf("the clients have %v", given)
	}
	if offer := p.answer(message(9, dhcpv4.MessageTypeDiscover, ""), now); offer != nil {
		t.Errorf("a full pool offers %v", offer.YourIPAddr)
	}
	for _, asked := range []string{given[0], "10.160.0.33", "10.160.0.39", "10.160.0.31", "192.168.1.5"} {
		if reply := p.answer(message(9, dhcpv4.MessageTypeRequest, asked), now); reply.MessageType() != dhcpv4.MessageTypeNak {
			t.Errorf("a request for %s gets %v", asked, reply.MessageType())
		}
	}
	p.answer(message(0, dhcpv4.MessageTypeDecline, given[0]), now)
	if offer := p.answer(message(0, dhcpv4.MessageTypeDiscover, given[0]), now.Add(absence/2)); offer != nil && offer.YourIPAddr.String() == given[0] {
		t.Error("a declined address is offered again")
	}
	if ack := newPool(network).answer(message(3, dhcpv4.MessageTypeRequest, given[3]), now); ack.YourIPAddr.String() != given[3] {
		t.Errorf("after a restart the client gets %v", ack.Summary())
	}
}

func TestLeasesOutliveARestartAndOnlyTheAbsentMakeRoom(t *testing.T) {
	p, now := newPool(network), time.Now()
	offer := func(client byte) string {
		if reply := p.answer(message(client, dhcpv4.MessageTypeDiscover, ""), now); reply != nil {
			return reply.YourIPAddr.String()
		}
		return "none"
	}
	var given []string
	for client := range byte(4) {
		given = append(given, offer(client))
		p.answer(message(client, dhcpv4.MessageTypeRequest, given[client]), now)
	}
	p = loadPool(network, p.save(now), now)
	last := p.newAddress(message(8, dhcpv4.MessageTypeDiscover, ""), now)
	if !last.IsValid() || slices.Contains(given, last.String()) || offer(2) != given[2] {
		t.Fatalf("after a restart with %v, a newcomer gets %v, and client 2 %s", given, last, offer(2))
	}
	p.see(Client{last, net.HardwareAddr{2, 0, 0, 0, 1, 0}}, now)
	if got := offer(8); got != "none" {
		t.Errorf("%s is offered, although every address is in use", got)
	}
	now = now.Add(absence + time.Second)
	for _, c := range p.clients(now) {
		if c.Addr.String() != given[1] {
			p.see(c, now)
		}
	}
	if first, second := offer(8), offer(9); first != given[1] || second != "none" {
		t.Errorf("%s is absent, and newcomers get %s and %s", given[1], first, second)
	}
	if moved := loadPool(netip.MustParsePrefix("10.160.0.64/29"), p.save(now), now); len(moved.leases) > 0 {
		t.Errorf("another network has the leases %v", moved.leases)
	}
}

// bridge returns a server of network, and what it sends each way.
func bridge() (s *Server, toMesh *[]datagram, toLAN chan frame) {
	toMesh, toLAN = new([]datagram), make(chan frame, 8)
	s = New(Config{Send: func(packet []byte) { *toMesh = append(*toMesh, packet) }})
	s.serving.Store(&service{network, &port{groups: &outlet{queue: toLAN}}, nil})
	return s, toMesh, toLAN
}

func TestGroupPacketsPassOneWayEach(t *testing.T) {
	for _, c := range []struct{ from, to, mesh, lan string }{
		{"10.160.0.34:1", "239.2.3.1:6969", "239.2.3.1", ""},
		{"10.160.0.34:1", "10.160.0.39:14550", "255.255.255.255", ""},
		{"10.160.0.34:68", "255.255.255.255:67", "", ""},
		{"10.160.0.34:1", "10.77.0.5:1", "", ""},
		{"10.160.0.66:1", "239.130.3.1:6969", "", "01:00:5e:02:03:01"},
		{"10.77.0.5:1", "10.77.255.255:14550", "", "ff:ff:ff:ff:ff:ff"},
		{"10.77.0.5:67", "255.255.255.255:68", "", ""},
	} {
		s, toMesh, toLAN := bridge()
		packet := newDatagram(netip.MustParseAddrPort(c.from), netip.MustParseAddrPort(c.to), []byte("x"))
		s.receive(packet)
		s.Deliver(packet, netip.MustParsePrefix("10.77.0.1/16"))
		var mesh, lan string
		if len(*toMesh) > 0 {
			mesh = (*toMesh)[0].destination().String()
		}
		if len(toLAN) > 0 {
			lan = (<-toLAN).to[0].MAC.String()
		}
		if mesh != c.mesh || lan != c.lan {
			t.Errorf("%s to %s goes to %q in the mesh and %q on the LAN", c.from, c.to, mesh, lan)
		}
	}
}

func FuzzPacketsFromTheLAN(f *testing.F) {
	client := netip.MustParseAddrPort("10.160.0.34:68")
	f.Add([]byte(newDatagram(client, netip.AddrPortFrom(everyone, 67), message(1, dhcpv4.MessageTypeDiscover, "").ToBytes())))
	f.Add([]byte(newDatagram(client, netip.MustParseAddrPort("239.2.3.1:6969"), make([]byte, 3000))))
	f.Fuzz(func(t *testing.T, packet []byte) {
		s, toMesh, _ := bridge()
		s.receive(packet)
		s.Deliver(packet, network)
		s.receiveDHCP(packet)
		arpSender(packet)
		if len(s.heard) > 0 {
			m := <-s.heard
			if reply := newPool(network).answer(m, time.Now()); reply != nil {
				if sent, err := dhcpv4.FromBytes(reply.ToBytes()); err != nil || sent.TransactionID != m.TransactionID {
					t.Errorf("the reply %v does not answer the question: %v", sent, err)
				}
			}
		}
		var whole []byte
		for _, part := range *toMesh {
			whole = append(whole, part[part.headerLen():]...)
		}
		if d, _ := parseDatagram(packet); whole != nil && !bytes.Equal(whole, d.to(everyone)[d.headerLen():]) {
			t.Error("the fragments do not make the packet")
		}
	})
}

// FuzzLeases takes four bytes for each message: its client, its type, the address that it asks for, and the seconds before it.
func FuzzLeases(f *testing.F) {
	f.Add([]byte{0, 1, 0, 0, 0, 3, 34, 1, 1, 3, 34, 1, 0, 7, 34, 1, 1, 3, 34, 200, 1, 4, 34, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		p, now := newPool(network), time.Unix(1e9, 0)
		held := map[netip.Addr]lease{} // as the clients see it
		for ; len(script) >= 4; script = script[4:] {
			kind, asked := dhcpv4.MessageType(script[1]%9), netip.AddrFrom4([4]byte{10, 160, 0, script[2]})
			m := message(script[0]%8, kind, asked.String())
			client := string(m.ClientHWAddr)
			now = now.Add(time.Duration(script[3]) * time.Second)
			reply := p.answer(m, now)
			given := netip.IPv4Unspecified()
			if reply != nil {
				given = addrOf(reply.YourIPAddr)
			}
			gaveUp := kind == dhcpv4.MessageTypeRelease || kind == dhcpv4.MessageTypeDecline
			maps.DeleteFunc(held, func(addr netip.Addr, l lease) bool {
				return !now.Before(l.until) || l.client == client && (gaveUp && addr == asked || !given.IsUnspecified() && addr != given)
			})
			if given.IsUnspecified() {
				continue
			}
			if l, taken := held[given]; taken && l.client != client || !network.Contains(given.Next()) || !Router(network).Less(given) {
				t.Fatalf("%v gets %v, beside %v", m.ClientHWAddr, given, held)
			}
			if reply.MessageType() == dhcpv4.MessageTypeAck {
				held[given] = lease{client: client, until: now.Add(absence)} // it may go to another after such a silence
			}
		}
	})
}
