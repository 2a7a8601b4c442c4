// Package lan serves the phones and laptops on an access point or a cable: it
// gives the interface its address, answers DHCP, and passes group traffic to and from the mesh.
package lan

import (
	"bytes"
	"context"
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
	// maxWaiting bounds each queue of messages from clients.
	maxWaiting = 64
)

// Config says what to serve.
type Config struct {
	Interface string
	Range     netip.Prefix // holds every node's LAN
	// Node returns the node's LAN, if it has one yet, and whether it has a link to the mesh.
	Node func() (network netip.Prefix, linked bool)
	// Send takes a group packet for the mesh. It may keep it.
	Send func(packet []byte)
	// Tell is called when the state changes.
	Tell func(State)
	// Load returns the leases as they were last given to Store, perhaps before a restart.
	Load  func() []byte
	Store func(leases []byte)
}

// A State is what the server is doing.
type State struct {
	status.Finding
	// Network is valid while the interface is the node's own: it has a link, and no other server is known there.
	Network netip.Prefix
}

// A Server serves one LAN.
type Server struct {
	Config
	serving atomic.Pointer[service] // nil while it does not
	heard   chan *dhcpv4.DHCPv4
	seen    chan Client

	// Run's goroutine owns the rest.
	port   *port // nil without a link
	device device
	pool   *pool // nil until the node has a network
	stored []byte
	swept  time.Time
	election
	waiting []waiter
	offers  <-chan time.Time
	told    State
}

// A service is a network that is being served.
type service struct {
	network netip.Prefix
	port    *port
	clients []Client
}

// A Client is a host on the LAN.
type Client struct {
	Addr netip.Addr
	MAC  net.HardwareAddr
}

// New returns a Server that waits for its network.
func New(cfg Config) *Server {
	return &Server{Config: cfg, heard: make(chan *dhcpv4.DHCPv4, maxWaiting), seen: make(chan Client, maxQueued), device: device{lans: cfg.Range}}
}

// Router returns the node's own address on its LAN.
func Router(network netip.Prefix) netip.Addr { return ip.Nth(network, 1) }

// Clients returns the hosts that hold an address, while the LAN is served.
func (s *Server) Clients() []Client {
	now := s.serving.Load()
	if now == nil {
		return nil
	}
	return now.clients
}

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
		case c := <-s.seen:
			s.see(c)
		case <-s.offers:
			s.answerWaiting()
		}
	}
}

func (s *Server) look() {
	state := s.keep()
	if state != s.told {
		s.told = state
		s.Tell(state)
	}
}

func (s *Server) keep() State {
	idle := func(result status.Result, format string, args ...any) State {
		s.withdraw()
		return State{Finding: status.Findingf(Check, result, format, args...)}
	}
	index, err := s.link()
	if err != nil {
		return idle(status.Warn, "%v", err)
	}
	network, linked := s.Node()
	if !network.IsValid() {
		s.pool, s.listening = nil, time.Now()
		return idle(status.Warn, "%s is not served until the node has an address; plug the radio in", s.Interface)
	}
	if linked {
		s.linked = time.Now()
	}
	if s.pool == nil || s.pool.network != network {
		s.stored, s.swept = s.Load(), time.Time{}
		s.pool = loadPool(network, s.stored, time.Now())
	}
	listening := time.Since(s.listening) < listenTime
	if listening || time.Since(s.asked) >= probeGap {
		s.probe()
	}
	switch {
	case time.Since(s.rivalHeard) < rivalMemory:
		return idle(status.Fail, "%s is not served, as %s is the DHCP server there; give --lan a network of its own, or use --announce for this one", s.Interface, s.rival)
	case listening:
		return State{status.Findingf(Check, status.OK, "listening on %s for another DHCP server", s.Interface), network}
	}
	err = s.device.keep(index, netip.PrefixFrom(Router(network), network.Bits()))
	if err != nil {
		return idle(status.Fail, "%v", err)
	}
	s.publish()
	s.sweep()
	return State{status.Findingf(Check, status.OK, "%s serves %v", s.Interface, network), network}
}

// link opens the port, anew if the interface is another one.
func (s *Server) link() (index int, err error) {
	link, err := findLink(s.Interface)
	if err != nil || s.port != nil && (s.port.index != link.Index || !bytes.Equal(s.port.mac, link.HardwareAddr)) {
		s.unlink()
	}
	if err != nil {
		return 0, err
	}
	if s.port == nil {
		s.port, err = openPort(link, s.receiveDHCP, s.receive, s.receiveARP)
		s.listening = time.Now()
	}
	return link.Index, err
}

// publish passes a change of the leases on to the data path and to the disk.
func (s *Server) publish() {
	s.serving.Store(&service{s.pool.network, s.port, s.pool.clients(time.Now())})
	leases := s.pool.save(time.Now())
	if !bytes.Equal(leases, s.stored) {
		s.stored = leases
		s.Store(leases)
	}
}

func (s *Server) withdraw() {
	s.serving.Store(nil)
	s.waiting, s.offers, s.swept = nil, nil, time.Time{}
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

// addrOf returns 0.0.0.0 for a missing address.
func addrOf(from net.IP) netip.Addr {
	addr, ok := netip.AddrFromSlice(from.To4())
	if !ok {
		return netip.IPv4Unspecified()
	}
	return addr
}
