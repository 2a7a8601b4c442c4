package lan

import (
	"net"
	"net/netip"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"terminode/internal/core/ip"
	"terminode/internal/wire"
)

// maxCopies is about how many full frames at 54 Mbit/s take the time of one at 1 Mbit/s. It covers a /27.
const maxCopies = 32

// Group packets cannot loop: only those from the LAN's own network enter the
// mesh, only those from elsewhere leave it, and one node serves each cable.

// receive takes a packet from the LAN.
func (s *Server) receive(packet []byte) {
	d, ok := parseDatagram(packet)
	if !ok || d.isDHCP() {
		return
	}
	now := s.serving.Load()
	if now == nil || !now.network.Contains(d.source()) || d.source() == Router(now.network) {
		return
	}
	if group, ok := groupOf(d.destination(), now.network); ok {
		for _, part := range d.to(group).split(wire.MTU) {
			s.Send(part)
		}
	}
}

// Deliver passes a packet from the mesh or from this node on to the LAN, if it
// is for a group there. It never waits, and reports false if the packet had no room.
func (s *Server) Deliver(packet []byte, mesh netip.Prefix) bool {
	now := s.serving.Load()
	d, ok := parseDatagram(packet)
	if now == nil || !ok || d.isDHCP() || now.network.Contains(d.source()) {
		return true
	}
	group, ok := groupOf(d.destination(), mesh)
	return !ok || now.sendToAll(d.to(group))
}

// Originate sends a datagram of the node's own to a group on the LAN alone.
func (s *Server) Originate(group netip.AddrPort, payload []byte) {
	now := s.serving.Load()
	if now != nil {
		now.sendToAll(newDatagram(netip.AddrPortFrom(Router(now.network), group.Port()), group, payload))
	}
}

// sendToAll gives each client a copy of its own. An access point sends those at the client's
// bit rate and with retries, but a frame for a group once and at its lowest rate.
func (s *service) sendToAll(d datagram) bool {
	to := s.clients
	if len(to) == 0 || len(to) > maxCopies {
		to = []Client{{MAC: groupMAC(d.destination())}}
	}
	return s.port.groups.send(frame{to, d})
}

// IsMulticast reports whether a packet that was given to Send is no broadcast.
func IsMulticast(packet []byte) bool { return datagram(packet).destination().IsMulticast() }

func (d datagram) isDHCP() bool {
	return d.first() && (d.port() == dhcpv4.ServerPort || d.port() == dhcpv4.ClientPort)
}

// groupOf turns the broadcast address of the network that a packet leaves into one that holds in the next.
func groupOf(destination netip.Addr, leaving netip.Prefix) (netip.Addr, bool) {
	if ip.IsBroadcast(destination, leaving) {
		return everyone, true
	}
	return destination, destination.IsMulticast()
}

// groupMAC follows RFC 1112, section 6.4.
func groupMAC(group netip.Addr) net.HardwareAddr {
	if group == everyone {
		return broadcastMAC
	}
	b := group.As4()
	return net.HardwareAddr{0x01, 0x00, 0x5e, b[1] & 0x7f, b[2], b[3]}
}
