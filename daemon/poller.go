package daemon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
)

// A readiness is a set of things that need the loop.
type readiness int32

const (
	woken readiness = 1 << iota
	timerDue
	tunReady
	radioReady
	radioError
)

// busyRounds is how often a loop that never sleeps lets the scheduler in.
const busyRounds = 64

// A poller sleeps until a descriptor is ready or a deadline comes, to the
// microsecond. It is an epoll set that the Go runtime's own poller watches.
// Blocking in ppoll would do the same, but would wake the runtime's monitor
// thread on every return.
type poller struct {
	file             *os.File
	raw              syscall.RawConn
	epoll, wake, due int
	armed            clock.Time

	events [8]unix.EpollEvent
	ready  readiness
	look   func(uintptr) bool // made once, so that wait allocates nothing
	busy   int
}

func newPoller() (*poller, error) {
	p := &poller{armed: clock.Never}
	var errs [3]error
	p.epoll, errs[0] = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	p.wake, errs[1] = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	p.due, errs[2] = unix.TimerfdCreate(unix.CLOCK_BOOTTIME, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK)
	// Edge-triggered, the two counters never need to be read.
	err := errors.Join(errors.Join(errs[:]...), unix.SetNonblock(p.epoll, true),
		p.watch(p.wake, unix.EPOLLIN|unix.EPOLLET, woken), p.watch(p.due, unix.EPOLLIN|unix.EPOLLET, timerDue))
	if err == nil {
		p.file = os.NewFile(uintptr(p.epoll), "epoll")
		p.raw, err = p.file.SyscallConn()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot set up the event loop: %w", err)
	}
	p.look = func(uintptr) bool {
		if p.ready = p.peek(); p.ready == 0 {
			p.busy = 0
		}
		return p.ready != 0
	}
	return p, nil
}

// watch sets the events of fd that are reported as r.
func (p *poller) watch(fd int, events uint32, r readiness) error {
	event := unix.EpollEvent{Events: events, Fd: int32(r)}
	err := unix.EpollCtl(p.epoll, unix.EPOLL_CTL_MOD, fd, &event)
	if errors.Is(err, unix.ENOENT) {
		return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &event)
	}
	return err
}

func (p *poller) forget(fd int) { _ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, fd, nil) }

// wait returns what is ready. It may return before the deadline with nothing to do.
func (p *poller) wait(now, deadline clock.Time) (readiness, error) {
	if p.busy++; p.busy%busyRounds == 0 {
		// An ordinary system call wakes the monitor thread, which finds the other goroutines' work.
		_, _, _ = unix.Syscall(unix.SYS_GETPPID, 0, 0, 0)
	}
	if deadline <= now {
		return p.peek(), nil
	}
	// A deadline that moves later costs one early wake-up, not a system call for each packet.
	if deadline < p.armed {
		p.arm(deadline.Sub(now))
		p.armed = deadline
	}
	err := p.raw.Read(p.look)
	return p.ready, err
}

func (p *poller) arm(after time.Duration) {
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(min(after, time.Hour)))}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(p.due), 0, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

// peek returns what is ready now.
func (p *poller) peek() (ready readiness) {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT,
		uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), 0, 0, 0)
	if errno != 0 {
		return woken // interrupted: go round once more
	}
	for _, e := range p.events[:n] {
		ready |= readiness(e.Fd)
		if readiness(e.Fd) == radioReady && e.Events&unix.EPOLLERR != 0 {
			ready |= radioError
		}
	}
	if ready&timerDue != 0 {
		p.armed = clock.Never
	}
	return ready
}

// interrupt ends a wait. Any goroutine may call it.
func (p *poller) interrupt() {
	_, _ = unix.Write(p.wake, binary.NativeEndian.AppendUint64(nil, 1))
}

func (p *poller) close() {
	p.file.Close()
	unix.Close(p.wake)
	unix.Close(p.due)
}
