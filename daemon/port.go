package daemon

import (
	"terminode/internal/core/link"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/wire"
	"time"

	"golang.org/x/sys/unix"
)

// A port is one of the router's interfaces, as the loop serves it.
type port struct {
	loop  *loop
	index int
	conn  *radio.Conn // nil while there is no interface
	up    bool
	guard guard

	owed   bool // the router has been told to wait, and is to be resumed
	polled bool // the socket is, for room
	in     link.Inbound
}

func (l *loop) addPort() *port {
	p := &port{loop: l, index: len(l.ports)}
	l.ports = append(l.ports, p)
	return p
}

// attach replaces the connection, and returns the old one for the caller to close.
func (p *port) attach(conn *radio.Conn) (old *radio.Conn, err error) {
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

func (p *port) receive(failed bool) {
	if p.conn == nil {
		return
	}
	if failed {
		p.conn.ClearError()
	}
	if p.index > 0 { // the frames' ages count from now
		p.loop.readClock()
	}
	p.conn.Receive(roundLimit, p.take)
	p.guard.adjust(p.loop.now, p.conn)
}

func (p *port) take(from, to wire.Addr, age time.Duration, frame []byte) {
	l := p.loop
	p.in = link.Inbound{Port: p.index, From: from, To: to, Age: age, Bytes: frame}
	verdict := l.router.Receive(l.now, &p.in)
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
		p.polled = l.poller.watch(conn.SendFd(), unix.EPOLLOUT, radioReady) == nil
	case !conn.Blocked() && p.polled:
		p.polled = false
		l.poller.forget(conn.SendFd())
	}
}

func (p *port) countOverruns() {
	if p.conn != nil {
		p.loop.drops[drop.QueueFull] += p.conn.Overruns()
	}
}
