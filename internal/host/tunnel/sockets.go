package tunnel

import (
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

// sockets joins the main socket and the spare ones behind one descriptor: an epoll
// instance, which is readable when one of them is, or when the full one has room.
type sockets struct {
	main  socket
	local netip.Addr // that all are bound to, if any
	epoll int
	full  *socket // nil unless the kernel has no room for the next datagram

	events [8]unix.EpollEvent // scratch; the kernel takes turns among more
}

func (s *sockets) open(local netip.AddrPort, early bool) (err error) {
	s.local = local.Addr()
	s.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return fmt.Errorf("cannot wait for peers: %w", err)
	}
	err = s.add(&s.main, local, early)
	if err != nil {
		unix.Close(s.epoll)
	}
	return err
}

func (s *sockets) add(added *socket, local netip.AddrPort, early bool) error {
	if err := added.open(local, early); err != nil {
		return err
	}
	if err := s.watch(unix.EPOLL_CTL_ADD, added, unix.EPOLLIN); err != nil {
		added.close()
		return fmt.Errorf("cannot wait for peers: %w", err)
	}
	return nil
}

func (s *sockets) watch(operation int, watched *socket, events uint32) error {
	return unix.EpollCtl(s.epoll, operation, watched.fd, &unix.EpollEvent{Events: events, Fd: int32(watched.fd)})
}

// ready lists sockets that have something to read, or room.
func (s *sockets) ready() []unix.EpollEvent {
	n, _ := unix.EpollWait(s.epoll, s.events[:], 0) // after an interruption the caller is woken again
	return s.events[:max(n, 0)]
}

// awaitRoom notes which socket is full, or with nil that none is.
func (s *sockets) awaitRoom(full *socket) {
	if full == s.full {
		return
	}
	// Changing a watch fails only for a socket that has none.
	if s.full != nil {
		_ = s.watch(unix.EPOLL_CTL_MOD, s.full, unix.EPOLLIN)
	}
	if full != nil {
		_ = s.watch(unix.EPOLL_CTL_MOD, full, unix.EPOLLIN|unix.EPOLLOUT)
	}
	s.full = full
}

// ReceiveFd returns the descriptor to poll for frames.
func (s *sockets) ReceiveFd() int { return s.epoll }

// SendFd returns the descriptor to poll for room, which is the same.
func (s *sockets) SendFd() int { return s.epoll }

// ClearError does nothing: an error makes the descriptor readable, and Receive clears it.
func (*sockets) ClearError() {}
