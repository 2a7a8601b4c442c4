// Package sender sends UDP by named interfaces alone, where the kernel would follow the default route.
package sender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

var everyone = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// IsGroup reports whether an address stands for hosts on whichever interface it is sent to.
func IsGroup(addr netip.Addr) bool { return addr.IsMulticast() || addr == everyone }

// A Sender has the sockets for one destination.
type Sender struct {
	to     netip.AddrPort
	out    []*net.UDPConn
	local  []*net.UDPConn // whose packets stay on this machine
	failed error          // to open one of out
}

// Open returns a Sender that uses some interfaces, and is usable even if some fail. With none, it follows the
// routes to a single host. What is for a group always reaches this machine's programs, and leaves by those interfaces alone.
func Open(ctx context.Context, to netip.AddrPort, interfaces []string) *Sender {
	s := &Sender{to: to}
	addr := to.Addr()
	switch {
	case addr.Zone() != "": // which names an interface too
		interfaces = []string{""}
	case addr.IsMulticast():
		s.openLocal(ctx, interfaces)
	case len(interfaces) > 0:
	case addr == everyone:
		interfaces = []string{"lo"}
	default:
		interfaces = []string{""}
	}
	for _, name := range interfaces {
		conn, err := s.open(ctx, name)
		if err != nil {
			s.failed = fmt.Errorf("%s: %w", name, err)
			continue
		}
		s.out = append(s.out, conn)
	}
	return s
}

func (s *Sender) open(ctx context.Context, device string) (*net.UDPConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) { refused = unix.BindToDevice(int(fd), device) })
		return errors.Join(err, refused)
	}}
	network := "udp6"
	if s.to.Addr().Is4() {
		network = "udp4"
	}
	conn, err := config.ListenPacket(ctx, network, "")
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// openLocal serves each other interface on which a program has joined the group. With a TTL of 0, Linux
// keeps a packet to itself only if the group is joined there, so the socket joins too: the program may leave.
func (s *Sender) openLocal(ctx context.Context, except []string) {
	group := &net.UDPAddr{IP: s.to.Addr().AsSlice()}
	interfaces, _ := net.Interfaces() // the next Sender tries again
	for _, i := range interfaces {
		joined, _ := i.MulticastAddrs()
		if slices.Contains(except, i.Name) || !slices.ContainsFunc(joined, func(a net.Addr) bool { return a.String() == group.IP.String() }) {
			continue
		}
		conn, err := s.open(ctx, i.Name)
		if err != nil {
			continue
		}
		if s.to.Addr().Is4() {
			err = errors.Join(ipv4.NewPacketConn(conn).JoinGroup(&i, group), ipv4.NewPacketConn(conn).SetMulticastTTL(0))
		} else {
			err = errors.Join(ipv6.NewPacketConn(conn).JoinGroup(&i, group), ipv6.NewPacketConn(conn).SetMulticastHopLimit(0))
		}
		if err != nil {
			conn.Close()
			continue
		}
		s.local = append(s.local, conn)
	}
}

// Send sends one datagram every way, and returns the first failure to get it out.
func (s *Sender) Send(payload []byte) error {
	err := s.failed
	for _, conn := range s.local {
		_, _ = conn.WriteToUDPAddrPort(payload, s.to) // an interface may be down, or isolated
	}
	for _, conn := range s.out {
		_, failed := conn.WriteToUDPAddrPort(payload, s.to)
		err = cmp.Or(err, failed)
	}
	return err
}

// Close closes the sockets.
func (s *Sender) Close() {
	for _, conn := range slices.Concat(s.out, s.local) {
		conn.Close()
	}
}
