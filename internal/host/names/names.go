// Package names is the DNS server for the nodes' names. It passes other questions on.
package names

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	"terminode/internal/host/fair"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Check is the name of this package's findings.
const Check = "names"

// Local is where this machine's own programs can always ask.
var Local = netip.AddrFrom4([4]byte{127, 0, 0, 77})

const (
	port = 53
	// Each kind of work has slots of its own, so that a dead uplink holds up no name of the mesh.
	maxSearches, maxForwarded, maxConnections = 64, 64, 32
	// patience is how long resolvers wait for an answer, by resolv.conf(5).
	patience = 5 * time.Second
	// maxDatagram needs no fragments on a path that IPv6 can use.
	maxDatagram = 1232
)

// A Mesh is what the server asks of the daemon.
type Mesh interface {
	// Resolve returns the node of a name, or nil.
	Resolve(ctx context.Context, name string) *status.Node
	// Uplink returns the gateway that this node's default route leads to, if any, and the networks that it offers itself.
	Uplink(ctx context.Context) (via netip.Addr, offered []netip.Prefix)
}

// A Server answers on a changing set of addresses.
type Server struct {
	mesh       Mesh
	nodes      netip.Prefix
	lans       netip.Prefix
	resolvConf string
	port       uint16

	searches, forwarded, connections *fair.Slots[netip.Addr]

	mu      sync.Mutex
	sockets map[netip.Addr]func() // each closes those of its address
}

// New returns a Server for askers on this machine, in the mesh's network and in its LANs.
func New(mesh Mesh, nodes, lans netip.Prefix) *Server {
	return &Server{
		mesh: mesh, nodes: nodes, lans: lans, resolvConf: "/etc/resolv.conf", port: port, sockets: map[netip.Addr]func(){},
		searches: fair.New[netip.Addr](maxSearches), forwarded: fair.New[netip.Addr](maxForwarded), connections: fair.New[netip.Addr](maxConnections),
	}
}

// Listen answers on just these addresses, until ctx ends.
func (s *Server) Listen(ctx context.Context, addresses ...netip.Addr) (findings []status.Finding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for addr, stop := range s.sockets {
		if !slices.Contains(addresses, addr) {
			stop()
			delete(s.sockets, addr)
		}
	}
	for _, addr := range addresses {
		if s.sockets[addr] != nil {
			continue
		}
		err := s.open(ctx, addr)
		if err != nil && findings == nil && !errors.Is(err, unix.EAFNOSUPPORT) { // a kernel may lack IPv6
			findings = append(findings, status.Findingf(Check, status.Warn, "%v", explain(addr, err)))
		}
	}
	return findings
}

func explain(addr netip.Addr, err error) error {
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return fmt.Errorf("another program answers DNS on %v, so the nodes have no names there; stop it, or bind it to other addresses", addr)
	case errors.Is(err, unix.EACCES):
		return errors.New("not permitted to answer DNS; use sudo, or give the daemon CAP_NET_BIND_SERVICE")
	}
	return fmt.Errorf("cannot answer DNS: %w", err)
}

// early lets a socket have an address before any interface does, and take the questions of a firewall.StandIn.
var early = net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
	var refused error
	err := raw.Control(func(fd uintptr) {
		refused = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1)
		_ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_TRANSPARENT, 1) // it needs the same privilege as the stand-in
	})
	return errors.Join(err, refused)
}}

func (s *Server) open(ctx context.Context, addr netip.Addr) error {
	address := netip.AddrPortFrom(addr, s.port).String()
	udp, err := early.ListenPacket(ctx, "udp", address)
	if err != nil {
		return err
	}
	tcp, err := early.Listen(ctx, "tcp", address)
	if err != nil {
		udp.Close()
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	// The address is free when this returns, since the next call may want it again.
	s.sockets[addr] = sync.OnceFunc(func() {
		cancel()
		udp.Close()
		tcp.Close()
	})
	context.AfterFunc(ctx, s.sockets[addr])
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, m *dns.Msg) { s.serve(ctx, w, m) })
	for _, server := range []*dns.Server{
		{Handler: handler, PacketConn: udp, UDPSize: maxDatagram},
		{Handler: handler, Listener: listener{tcp, ctx, s}},
	} {
		go func() { _ = server.ActivateAndServe() }() // it ends when its socket is closed
	}
	return nil
}

func (s *Server) serve(ctx context.Context, w dns.ResponseWriter, m *dns.Msg) {
	q := query{w.RemoteAddr().Network(), addrOf(w.RemoteAddr()), m}
	if !s.serves(q.asker) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_ = w.WriteMsg(s.answer(ctx, q)) // the asker tries again
}

func (s *Server) serves(asker netip.Addr) bool {
	return asker.IsLoopback() || s.isNode(asker) || s.lans.Contains(asker)
}

func (s *Server) isNode(addr netip.Addr) bool {
	return s.nodes.Contains(addr) || wire.MeshPrefix.Contains(addr)
}

func (s *Server) listensOn(addr netip.Addr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sockets[addr] != nil
}

func addrOf(remote net.Addr) netip.Addr {
	return remote.(interface{ AddrPort() netip.AddrPort }).AddrPort().Addr().Unmap()
}

// A listener gives each connection a slot, and turns strangers away.
type listener struct {
	net.Listener
	ctx    context.Context
	server *Server
}

func (l listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		asker := addrOf(conn.RemoteAddr())
		if !l.server.serves(asker) {
			conn.Close()
			continue
		}
		ctx, leave := l.server.connections.Enter(l.ctx, asker)
		context.AfterFunc(ctx, func() { conn.Close() })
		return &connection{conn, leave}, nil
	}
}

type connection struct {
	net.Conn
	leave func()
}

func (c *connection) Close() error {
	c.leave()
	return nil
}
