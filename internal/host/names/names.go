// Package names is the DNS server for the nodes' names. It passes other questions on.
package names

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/status"
)

// Check is the name of this package's findings.
const Check = "names"

// Local is where this machine's own programs can always ask.
var Local = netip.AddrFrom4([4]byte{127, 0, 0, 77})

const (
	port = 53
	// maxQuestions bounds those under way, and open TCP connections with them.
	maxQuestions = 64
	patience     = 5 * time.Second
	maxDatagram  = 4096
)

// A Mesh is what the server asks of the daemon.
type Mesh interface {
	// Resolve returns the node of a name, or nil.
	Resolve(ctx context.Context, name string) *status.Node
	// Uplink returns the gateway that this node's default route leads to, if any.
	Uplink(ctx context.Context) netip.Addr
}

// A Server answers on a changing set of addresses.
type Server struct {
	mesh       Mesh
	nodes      netip.Prefix
	lans       netip.Prefix
	resolvConf string
	port       uint16
	busy       chan struct{}

	mu      sync.Mutex
	sockets map[netip.Addr]func() // each closes those of its address
}

// New returns a Server for askers on this machine, in the mesh's network and in its LANs.
func New(mesh Mesh, nodes, lans netip.Prefix) *Server {
	return &Server{
		mesh: mesh, nodes: nodes, lans: lans, resolvConf: "/etc/resolv.conf", port: port,
		busy: make(chan struct{}, maxQuestions), sockets: map[netip.Addr]func(){},
	}
}

// Listen answers on just these addresses, until ctx ends.
func (s *Server) Listen(ctx context.Context, addresses ...netip.Addr) (findings []status.Finding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The C library asks here when it knows of no server, as on a machine without an uplink.
	if slices.Contains(addresses, Local) && len(s.configured()) == 0 {
		addresses = append(addresses, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	}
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
		if err := s.open(ctx, addr); err != nil && findings == nil {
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

// early lets a socket have an address before any interface does.
var early = net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
	var refused error
	err := raw.Control(func(fd uintptr) { refused = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
	return errors.Join(err, refused)
}}

func (s *Server) open(ctx context.Context, addr netip.Addr) error {
	address := netip.AddrPortFrom(addr, s.port).String()
	udp, err := early.ListenPacket(ctx, "udp4", address)
	if err != nil {
		return err
	}
	tcp, err := early.Listen(ctx, "tcp4", address)
	if err != nil {
		udp.Close()
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	// The address is free when this returns, since the next call may want it again.
	s.sockets[addr] = sync.OnceFunc(func() { cancel(); udp.Close(); tcp.Close() })
	context.AfterFunc(ctx, s.sockets[addr])
	go s.serveUDP(ctx, udp.(*net.UDPConn))
	go s.serveTCP(ctx, tcp)
	return nil
}

// admit runs work in the background, unless the asker is a stranger or too much is under way.
func (s *Server) admit(ctx context.Context, asker netip.Addr, work func(context.Context)) bool {
	if !asker.IsLoopback() && !s.nodes.Contains(asker) && !s.lans.Contains(asker) {
		return false
	}
	select {
	case s.busy <- struct{}{}:
	default:
		return false
	}
	go func() {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		work(ctx)
		<-s.busy
	}()
	return true
}

func (s *Server) serveUDP(ctx context.Context, conn *net.UDPConn) {
	for buf := make([]byte, maxDatagram); ctx.Err() == nil; {
		n, from, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			continue
		}
		q := query{"udp", from.Addr().Unmap(), slices.Clone(buf[:n])}
		s.admit(ctx, q.asker, func(ctx context.Context) {
			if answer := s.answer(ctx, q); answer != nil {
				_, _ = conn.WriteToUDPAddrPort(answer, from) // the asker tries again
			}
		})
	}
}

func (s *Server) serveTCP(ctx context.Context, listener net.Listener) {
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil { // closed, or out of descriptors
			time.Sleep(100 * time.Millisecond)
			continue
		}
		asker := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		if !s.admit(ctx, asker, func(ctx context.Context) {
			context.AfterFunc(ctx, func() { conn.Close() })
			for message := readFramed(conn); message != nil; message = readFramed(conn) {
				answer := s.answer(ctx, query{"tcp", asker, message})
				if answer == nil {
					return
				}
				_, _ = conn.Write(framed(answer)) // the next read tells
			}
		}) {
			conn.Close()
		}
	}
}

// framed puts the length before a message, as TCP needs.
func framed(message []byte) []byte {
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(message))), message...)
}

// readFramed returns nil if no whole message comes.
func readFramed(r io.Reader) []byte {
	var length uint16
	if binary.Read(r, binary.BigEndian, &length) != nil {
		return nil
	}
	message := make([]byte, length)
	if _, err := io.ReadFull(r, message); err != nil {
		return nil
	}
	return message
}
