// Package lan serves the phones and laptops on an access point or a cable: it
// gives the interface its address, answers DHCP, and passes group traffic to and from the mesh.
package lan

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"terminode/internal/core/ip"
	"terminode/internal/status"
)

// Check is the name of this package's findings.
const Check = "lan"

const (
	// pass is how often the interface is looked at.
	pass = time.Second
	// Before serving, the node asks for other DHCP servers at each pass for
	// listenTime: dnsmasq takes 3 s to make an offer. It then asks every probeGap.
	listenTime = 4 * time.Second
	probeGap   = 10 * time.Second
	// rivalMemory is how long the node stays silent after another server was last heard.
	rivalMemory = 3*probeGap + listenTime
	// A client's first answer waits offerDelay, while the node asks once more.
	offerDelay = 300 * time.Millisecond
	maxWaiting = 64
)

// Config says what to serve.
type Config struct {
	Interface, TUN string
	Range          netip.Prefix // holds every node's LAN
	// Send takes a group packet for the mesh. It may keep it.
	Send func(packet []byte)
	// Tell is called when the state changes.
	Tell func(status.Finding)
}

// A Server serves one LAN.
type Server struct {
	Config
	wanted  atomic.Pointer[netip.Prefix]
	serving atomic.Pointer[service] // nil while it does not
	heard   chan *dhcpv4.DHCPv4

	// Run's goroutine owns the rest.
	port          *port // nil without a link
	device        device
	pool          *pool
	linked, asked time.Time
	rival         string
	rivalHeard    time.Time
	waiting       []*dhcpv4.DHCPv4
	offers        <-chan time.Time
	told          status.Finding
}

// A service is a network that is being served.
type service struct {
	network netip.Prefix
	port    *port
}

// New returns a Server that waits for its network.
func New(cfg Config) *Server {
	s := &Server{Config: cfg, heard: make(chan *dhcpv4.DHCPv4, maxWaiting), device: device{lans: cfg.Range}}
	s.SetNetwork(netip.Prefix{})
	return s
}

// Router returns the node's own address on its LAN.
func Router(network netip.Prefix) netip.Addr { return ip.Nth(network, 1) }

// SetNetwork changes the LAN's network, from the next pass on.
func (s *Server) SetNetwork(network netip.Prefix) { s.wanted.Store(&network) }

// Run serves until ctx ends, and then undoes what it changed.
func (s *Server) Run(ctx context.Context) {
	defer s.unlink()
	s.look()
	for passes := time.Tick(pass); ; {
		select {
		case <-ctx.Done():
			return
		case <-passes:
			s.look()
		case m := <-s.heard:
			s.hear(m)
		case <-s.offers:
			for _, m := range s.waiting {
				s.answer(m)
			}
			s.waiting, s.offers = nil, nil
		}
	}
}

func (s *Server) look() {
	if finding := s.keep(); finding != s.told {
		s.told = finding
		s.Tell(finding)
	}
}

func (s *Server) keep() status.Finding {
	link, err := findLink(s.Interface)
	if err != nil || s.port != nil && (s.port.index != link.Index || !bytes.Equal(s.port.mac, link.HardwareAddr)) {
		s.unlink()
	}
	if err == nil && s.port == nil {
		s.port, err = openPort(link, s.receive)
		s.linked = time.Now()
	}
	if err != nil {
		return status.Findingf(Check, status.Warn, "%v", err)
	}
	listening := time.Since(s.linked) < listenTime
	if listening || time.Since(s.asked) >= probeGap {
		s.probe()
	}
	network := *s.wanted.Load()
	switch {
	case time.Since(s.rivalHeard) < rivalMemory:
		s.withdraw()
		return status.Findingf(Check, status.Fail, "%s is not served, as %s is the DHCP server there; give --lan a network of its own, or use --announce for this one", s.Interface, s.rival)
	case listening:
		return status.Findingf(Check, status.OK, "listening on %s for another DHCP server", s.Interface)
	case !network.IsValid():
		s.withdraw()
		return status.Findingf(Check, status.Warn, "%s is not served until the node has an address; plug the radio in", s.Interface)
	}
	if s.pool == nil || s.pool.network != network {
		s.pool = newPool(network)
	}
	if err := s.device.keep(link.Index, netip.PrefixFrom(Router(network), network.Bits()), s.Interface, s.TUN); err != nil {
		s.serving.Store(nil)
		return status.Findingf(Check, status.Fail, "%v", err)
	}
	s.serving.Store(&service{network, s.port})
	return status.Findingf(Check, status.OK, "%s serves %v", s.Interface, network)
}

func (s *Server) withdraw() {
	s.serving.Store(nil)
	s.device.restore()
}

// unlink makes the next link a new network, which may have a server of its own.
func (s *Server) unlink() {
	s.withdraw()
	if s.port != nil {
		s.port.close()
	}
	s.port, s.rivalHeard = nil, time.Time{}
}

func (s *Server) probe() {
	s.asked = time.Now()
	if m, err := dhcpv4.NewDiscovery(s.port.mac, dhcpv4.WithBroadcast(true), dhcpv4.WithOption(dhcpv4.OptClassIdentifier(probeClass))); err == nil {
		s.port.sendDHCP(m, netip.IPv4Unspecified(), everyone, broadcastMAC)
	}
}

// probeClass marks the question of a node, which another node does not answer with an offer.
const probeClass = "terminoded"

func (s *Server) hear(m *dhcpv4.DHCPv4) {
	switch {
	case s.port == nil:
	case m.OpCode == dhcpv4.OpcodeBootReply:
		if now := s.serving.Load(); now == nil || addrOf(m.ServerIdentifier()) != Router(now.network) {
			s.yield(fmt.Sprint(m.ServerIdentifier()))
		}
	case m.ClassIdentifier() == probeClass:
		// Of the nodes on one cable, that with the lowest MAC address serves.
		if order := bytes.Compare(m.ClientHWAddr, s.port.mac); order < 0 {
			s.yield("the node " + m.ClientHWAddr.String())
		} else if order > 0 {
			s.probeSoonAgain()
		}
	case m.MessageType() != dhcpv4.MessageTypeDiscover:
		s.answer(m)
	case len(s.waiting) < maxWaiting:
		if s.waiting = append(s.waiting, m); s.offers == nil {
			s.offers = time.After(offerDelay)
			s.probeSoonAgain()
		}
	}
}

func (s *Server) probeSoonAgain() {
	if time.Since(s.asked) >= offerDelay {
		s.probe()
	}
}

func (s *Server) yield(rival string) {
	s.rival, s.rivalHeard = rival, time.Now()
	s.withdraw()
}

func (s *Server) answer(m *dhcpv4.DHCPv4) {
	if s.serving.Load() == nil {
		return
	}
	reply := s.pool.answer(m, time.Now())
	if reply == nil {
		return
	}
	// RFC 2131, section 4.1, but a refusal also goes to the client's MAC address, which Wi-Fi delivers surely.
	to, mac := addrOf(reply.YourIPAddr), m.ClientHWAddr
	switch has := addrOf(m.ClientIPAddr); {
	case reply.MessageType() == dhcpv4.MessageTypeNak:
		to = everyone
	case !has.IsUnspecified():
		to = has
	case m.IsBroadcast():
		to, mac = everyone, broadcastMAC
	}
	s.port.sendDHCP(reply, Router(s.pool.network), to, mac)
}

// addrOf returns 0.0.0.0 for a missing address.
func addrOf(from net.IP) netip.Addr {
	if addr, ok := netip.AddrFromSlice(from.To4()); ok {
		return addr
	}
	return netip.IPv4Unspecified()
}
