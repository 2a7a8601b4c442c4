package daemon

import (
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/host/tunnel"
	"terminode/internal/wire"
)

// A carrier moves a port's frames: a radio.Conn or a tunnel.Conn.
type carrier interface {
	ReceiveFd() int
	Receive(limit int, f func(from, to wire.Addr, age time.Duration, frame []byte)) int
	Overruns() uint64
	ClearError()

	SendFd() int
	Add(to wire.Addr, priority wire.Priority, frame []byte) drop.Reason
	Due() bool
	Flush(now clock.Time, drops *[drop.Count]uint64)
	Blocked() bool
	Discard() int

	Close()
}

// A port is one of the router's interfaces, as the loop serves it.
type port struct {
	loop  *loop
	index int
	conn  carrier // nil while there is no interface
	up    bool
	guard guard

	owed   bool // the router has been told to wait, and is to be resumed
	polled bool // the socket is, for room
	in     link.Inbound
	// taker is take, made once: a method value that is passed through an interface is allocated.
	taker func(from, to wire.Addr, age time.Duration, frame []byte)
}

func (l *loop) addPort() *port {
	p := &port{loop: l, index: len(l.ports)}
	p.taker = p.take
	l.ports = append(l.ports, p)
	return p
}

// attach replaces the connection, and returns the old one for the caller to close.
func (p *port) attach(conn carrier) (old carrier, err error) {
	l := p.loop
	if old = p.conn; old != nil {
		p.countOverruns()
		l.drops[drop.RadioDown] += uint64(old.Discard())
		l.poller.forget(old.ReceiveFd())
		l.poller.forget(old.SendFd())
	}
	p.conn, p.up, p.polled, p.guard.odds = conn, false, false, 0
	if conn != nil {
		err = l.poller.watch(conn.ReceiveFd(), unix.EPOLLIN, radioReady)
	}
	return old, err
}

// set tells the router how the port stands. One that is up greets its neighbours.
func (p *port) set(in link.Interface) {
	p.up = !in.Down
	_ = p.loop.router.SetInterface(p.loop.now, p.index, in) // it fails only without entropy
}

func (p *port) receive(failed bool) {
	if p.conn == nil {
		return
	}
	if failed {
		p.conn.ClearError()
	}
	if len(p.loop.ports) > 1 {
		p.loop.readClock() // the frames' ages count from now
		counters := p.loop.router.Counters()
		p.guard.refused = junk(&counters.Drops) // that of other ports is not this one's
	}
	p.conn.Receive(roundLimit, p.taker)
	if conn, ok := p.conn.(*radio.Conn); ok {
		p.guard.adjust(p.loop.now, conn)
	}
}

func (p *port) take(from, to wire.Addr, age time.Duration, frame []byte) {
	l := p.loop
	p.in = link.Inbound{Port: p.index, From: from, To: to, Age: age, Bytes: frame}
	verdict := l.router.Receive(l.now, &p.in)
	if conn, ok := p.conn.(*tunnel.Conn); ok {
		if verdict != link.Unreadable {
			conn.Trust(verdict == link.Fresh)
		}
		return
	}
	counters := l.router.Counters()
	p.guard.note(l.now, from, verdict != link.Unreadable, &counters.Drops)
}

func (p *port) ready() bool {
	if p.conn == nil {
		return true
	}
	if p.conn.Due() && !p.conn.Blocked() {
		p.conn.Flush(p.loop.now, &p.loop.drops)
	}
	p.owed = p.owed || p.conn.Blocked()
	return !p.conn.Blocked()
}

func (p *port) transmit(f *link.Outbound) {
	if !p.up {
		p.loop.drops[drop.RadioDown]++
	} else if reason := p.conn.Add(f.To, f.Priority, f.Bytes); reason != drop.None {
		p.loop.drops[reason]++
	}
}

// flush sends what the kernel has room for, and asks to be woken when it has room for the rest.
func (p *port) flush() {
	l, conn := p.loop, p.conn
	if conn == nil {
		return
	}
	for conn.Flush(l.now, &l.drops); p.owed && !conn.Blocked(); conn.Flush(l.now, &l.drops) {
		p.owed = false
		l.router.Resume(l.now, p.index)
	}
	switch {
	case conn.Blocked() && !p.polled: // if the watch cannot be set, the next frame or timer tries again
		p.polled = p.watchRoom(unix.EPOLLOUT) == nil
	case !conn.Blocked() && p.polled:
		p.polled = false
		_ = p.watchRoom(0)
	}
}

func (p *port) watchRoom(events uint32) error {
	fd := p.conn.SendFd()
	if fd == p.conn.ReceiveFd() {
		events |= unix.EPOLLIN
	}
	if events == 0 {
		p.loop.poller.forget(fd)
		return nil
	}
	return p.loop.poller.watch(fd, events, radioReady)
}

func (p *port) countOverruns() {
	if p.conn != nil {
		p.loop.drops[drop.QueueFull] += p.conn.Overruns()
	}
}
