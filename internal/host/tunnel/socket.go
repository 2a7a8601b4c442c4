package tunnel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// sendBuffer lets the kernel hold about a dozen full frames, so that a slow uplink's backlog stays with the scheduler.
	sendBuffer    = 16 << 10
	receiveBuffer = 512 << 10
)

// A socket is UDP over both families. Its system calls are raw, as package net
// would wake the runtime's poller for each datagram, and package unix would allocate.
type socket struct {
	fd       int
	onlyIPv4 bool // the kernel has no IPv6
	port     uint16

	overruns, counted uint32

	// Scratch for one call.
	header  unix.Msghdr
	vector  unix.Iovec
	name    unix.RawSockaddrInet6
	control [16]uint64
}

func (s *socket) open(local netip.AddrPort, early bool) (err error) {
	const kind = unix.SOCK_DGRAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	if s.fd, err = unix.Socket(unix.AF_INET6, kind, 0); errors.Is(err, unix.EAFNOSUPPORT) {
		s.onlyIPv4 = true
		s.fd, err = unix.Socket(unix.AF_INET, kind, 0)
	}
	if err != nil {
		return fmt.Errorf("cannot open a UDP socket for peers: %w", err)
	}
	free := 0
	if early {
		free = 1
	}
	for _, option := range [][3]int{
		{unix.SOL_IPV6, unix.IPV6_V6ONLY, 0}, {unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1},
		{unix.SOL_IP, unix.IP_FREEBIND, free}, {unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT}, // a still narrower path may split them
		{unix.SOL_SOCKET, unix.SO_SNDBUF, sendBuffer}, {unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer}, {unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer},
		{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1}, {unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1},
	} {
		_ = unix.SetsockoptInt(s.fd, option[0], option[1], option[2]) // it works without any of them
	}
	if err := s.bind(local); err != nil {
		s.close()
		return bindError(local, err)
	}
	return nil
}

func (s *socket) bind(local netip.AddrPort) error {
	if addr := local.Addr(); !addr.IsValid() || addr.IsUnspecified() {
		everywhere := netip.IPv6Unspecified()
		if s.onlyIPv4 {
			everywhere = netip.IPv4Unspecified()
		}
		local = netip.AddrPortFrom(everywhere, local.Port())
	}
	size := s.setName(local)
	if _, _, errno := unix.Syscall(unix.SYS_BIND, uintptr(s.fd), uintptr(unsafe.Pointer(&s.name)), uintptr(size)); errno != 0 {
		return errno
	}
	bound, err := unix.Getsockname(s.fd)
	switch bound := bound.(type) {
	case *unix.SockaddrInet4:
		s.port = uint16(bound.Port)
	case *unix.SockaddrInet6:
		s.port = uint16(bound.Port)
	}
	return err
}

func bindError(local netip.AddrPort, err error) error {
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return fmt.Errorf("UDP port %d is in use; set --peer-listen to another", local.Port())
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return fmt.Errorf("%v is not an address of this machine; set --peer-listen to :%d, or add --wait-for-interface", local.Addr(), local.Port())
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("not permitted to listen on UDP port %d; set --peer-listen to a port above 1023", local.Port())
	}
	return fmt.Errorf("cannot listen for peers on %v: %w; set --peer-listen to another address", local, err)
}

func (s *socket) name4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&s.name))
}

// networkOrder is its own inverse.
func networkOrder(port uint16) uint16 {
	var b [2]byte
	binary.BigEndian.PutUint16(b[:], port)
	return binary.NativeEndian.Uint16(b[:])
}

func (s *socket) setName(to netip.AddrPort) (size uint32) {
	addr := to.Addr()
	if s.onlyIPv4 && addr.Is4() {
		*s.name4() = unix.RawSockaddrInet4{Family: unix.AF_INET, Port: networkOrder(to.Port()), Addr: addr.As4()}
		return unix.SizeofSockaddrInet4
	}
	s.name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: networkOrder(to.Port()), Addr: addr.As16()}
	if zone := numberZone(addr).Zone(); zone != "" {
		index, _ := strconv.Atoi(zone) // the kernel refuses a missing interface
		s.name.Scope_id = uint32(index)
	}
	return unix.SizeofSockaddrInet6
}

// numberZone writes the zone of a link-local address as the kernel tells it.
func numberZone(addr netip.Addr) netip.Addr {
	if zone := addr.Zone(); zone != "" && (zone[0] < '0' || zone[0] > '9') {
		if i, err := net.InterfaceByName(zone); err == nil {
			return addr.WithZone(strconv.Itoa(i.Index))
		}
	}
	return addr
}

func (s *socket) sender() netip.AddrPort {
	addr := netip.AddrFrom16(s.name.Addr).Unmap()
	if s.name.Family == unix.AF_INET {
		addr = netip.AddrFrom4(s.name4().Addr)
	} else if s.name.Scope_id != 0 {
		addr = addr.WithZone(strconv.Itoa(int(s.name.Scope_id)))
	}
	return netip.AddrPortFrom(addr, networkOrder(s.name.Port))
}

func (s *socket) call(trap uintptr, data []byte, nameSize uint32, controlSize int) (int, unix.Errno) {
	s.vector.Base = &data[0]
	s.vector.SetLen(len(data))
	s.header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&s.name)), Namelen: nameSize, Iov: &s.vector, Control: &s.controlBytes()[0]}
	s.header.SetIovlen(1)
	s.header.SetControllen(controlSize)
	n, _, errno := unix.RawSyscall(trap, uintptr(s.fd), uintptr(unsafe.Pointer(&s.header)), 0)
	return int(n), errno
}

func (s *socket) controlBytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&s.control)), unsafe.Sizeof(s.control))
}

func (s *socket) read(buffer []byte) (size int, from endpoint, came time.Time, ok bool) {
	size, errno := s.call(unix.SYS_RECVMSG, buffer, unix.SizeofSockaddrInet6, len(s.controlBytes()))
	if errno != 0 {
		return 0, from, came, false
	}
	from.remote = s.sender()
	for rest := s.controlBytes()[:s.header.Controllen]; len(rest) >= unix.SizeofCmsghdr; {
		h, data, next, err := unix.ParseOneSocketControlMessage(rest)
		switch rest = next; {
		case err != nil:
		case h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			from.local = netip.AddrFrom16([16]byte(data))
		case h.Level == unix.SOL_SOCKET && h.Type == unix.SCM_TIMESTAMPNS && len(data) >= int(unsafe.Sizeof(unix.Timespec{})):
			came = time.Unix((*unix.Timespec)(unsafe.Pointer(&data[0])).Unix())
		case h.Level == unix.SOL_SOCKET && h.Type == unix.SO_RXQ_OVFL && len(data) >= 4:
			s.overruns = binary.NativeEndian.Uint32(data)
		}
	}
	return size, from, came, true
}

func (s *socket) write(data []byte, to endpoint) unix.Errno {
	controlSize := 0
	if to.local.IsValid() {
		h := (*unix.Cmsghdr)(unsafe.Pointer(&s.control))
		h.Level, h.Type = unix.SOL_IPV6, unix.IPV6_PKTINFO
		h.SetLen(unix.CmsgLen(unix.SizeofInet6Pktinfo))
		*(*unix.Inet6Pktinfo)(unsafe.Pointer(&s.controlBytes()[unix.CmsgLen(0)])) = unix.Inet6Pktinfo{Addr: to.local.As16()}
		controlSize = unix.CmsgSpace(unix.SizeofInet6Pktinfo)
	}
	_, errno := s.call(unix.SYS_SENDMSG, data, s.setName(to.remote), controlSize)
	return errno
}

// newOverruns returns how many datagrams found the socket full since the last call.
func (s *socket) newOverruns() uint64 {
	n := s.overruns - s.counted
	s.counted = s.overruns
	return uint64(n)
}

func (s *socket) close() { unix.Close(s.fd) }
