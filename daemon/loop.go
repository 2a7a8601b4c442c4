package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/host/radio"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/tun"
)

const (
	// roundLimit is how many frames, and how many packets, one round takes.
	// It keeps the radio, the TUN device and the timers fair to each other.
	roundLimit = 64
	// sendBatch is how many frames of our own packets wait for one system call.
	sendBatch = 16
	// feedBatch is how many packets leave the backlog at once.
	feedBatch = 4
)

var errStopping = errors.New("the daemon is stopping")

// A loop is the data path. One goroutine runs it and owns the router; the
// others reach it through do. It allocates nothing for a packet.
type loop struct {
	router *router.Router
	tun    *tun.Device
	conn   *radio.Conn // nil while there is no interface
	up     bool
	notify func(node.Event)

	poller  *poller
	backlog backlog
	guard   guard

	dataFull, controlFull bool // the socket is polled for room
	// credit counts the data frames sent in this round. The backlog gets about
	// half as many turns, so relayed traffic cannot starve this node's own.
	credit int

	uptime uptime
	now    clock.Time
	drops  [drop.Count]uint64 // those outside the router

	calls   chan func()
	stopped chan struct{}
	closing sync.RWMutex // keeps do from writing to a closed descriptor
}

func newLoop(device *tun.Device, notify func(node.Event)) (*loop, error) {
	p, err := newPoller()
	if err != nil {
		return nil, err
	}
	l := &loop{
		tun: device, notify: notify, poller: p, uptime: newUptime(timeAsleep),
		calls: make(chan func(), 16), stopped: make(chan struct{}),
	}
	l.backlog.drops = &l.drops
	return l, p.watch(device.Fd(), unix.EPOLLIN, tunReady)
}

func (l *loop) readClock() { l.now = l.uptime.now() }

// run returns when ctx ends or polling fails.
func (l *loop) run(ctx context.Context) error {
	defer context.AfterFunc(ctx, l.wake)()
	defer l.close()
	var ready readiness
	for {
		l.readClock()
		if ready&woken != 0 {
			if ctx.Err() != nil {
				return nil
			}
			for range len(l.calls) {
				(<-l.calls)()
			}
		}
		left := l.round(ready)
		deadline := min(l.router.Deadline(), l.guard.deadline())
		if l.readClock(); left != 0 {
			deadline = l.now
		}
		var err error
		if ready, err = l.poller.wait(l.now, deadline); err != nil {
			return err
		}
		ready |= left
	}
}

// round does a fair share of each kind of work, and returns what else it saw become ready.
// Frames come first, so that no timer fires for want of an answer that is already here.
func (l *loop) round(ready readiness) (left readiness) {
	if l.conn != nil {
		if ready&radioError != 0 {
			l.conn.ClearError()
		}
		l.conn.Receive(roundLimit, l.receive)
		l.guard.adjust(l.now, l.conn)
	}
	for packets := 0; ready&tunReady != 0 && packets < roundLimit; left |= ready & woken {
		n, err := l.tun.Read(l.send)
		switch {
		case errors.Is(err, tun.ErrRemoved):
			l.poller.forget(l.tun.Fd()) // until swapTUN brings another
		case err != nil:
			l.drops[drop.Malformed]++
		}
		if packets == 0 {
			l.flushRadio() // a lone packet should not wait for a look at the next
		}
		packets += max(n, 1)
		ready = l.poller.peek()
	}
	l.flushRadio()
	l.countDelivery(l.tun.Flush())
	l.feed()
	if l.readClock(); l.router.Deadline() <= l.now {
		l.router.Tick(l.now)
		l.flushRadio()
		l.countDelivery(l.tun.Flush())
	}
	l.pollForRoom()
	return left
}

func (l *loop) receive(from, to wire.ID, frame []byte) {
	readable := l.router.Receive(l.now, from, to, frame)
	counters := l.router.Counters()
	l.guard.note(l.now, from, readable, &counters.Drops)
}

// send takes a packet from the TUN device. While the radio is behind, packets
// wait in the backlog, where flows can be told apart and no timer of the router runs.
func (l *loop) send(packet []byte) {
	if len(packet) <= router.MTU && (l.backlog.len > 0 || l.dataFull) {
		l.backlog.push(l.now, packet)
		return
	}
	l.router.Send(l.now, packet)
	if l.waiting() >= sendBatch {
		l.flushRadio()
		l.pollForRoom()
	}
}

// feed moves packets from the backlog to the router while the radio takes them.
func (l *loop) feed() {
	for l.backlog.len > 0 && (l.waiting() == 0 || l.credit >= feedBatch) {
		for range feedBatch {
			if packet := l.backlog.pop(l.now); packet != nil {
				l.router.Send(l.now, packet)
			}
		}
		l.credit = max(0, l.credit-2*feedBatch)
		l.flushRadio()
	}
	l.credit = 0
}

func (l *loop) waiting() int {
	if l.conn == nil {
		return 0
	}
	return l.conn.Data.Len()
}

func (l *loop) flushRadio() {
	if l.conn != nil {
		l.conn.Control.Flush(&l.drops)
		before := l.conn.Data.Len()
		l.conn.Data.Flush(&l.drops)
		l.credit += before - l.conn.Data.Len()
	}
}

// pollForRoom asks to be woken when a socket with frames waiting has room again.
func (l *loop) pollForRoom() {
	if l.conn == nil {
		return
	}
	// If a watch cannot be set, the next frame or timer tries again.
	if data := l.conn.Data; data.Len() > 0 && !l.dataFull {
		l.dataFull = l.poller.watch(data.Fd(), unix.EPOLLOUT, radioReady) == nil
	} else if data.Len() == 0 && l.dataFull {
		l.dataFull = false
		l.poller.forget(data.Fd())
	}
	if full := l.conn.Control.Len() > 0; full != l.controlFull {
		events := uint32(unix.EPOLLIN)
		if l.controlFull = full; full {
			events |= unix.EPOLLOUT
		}
		_ = l.poller.watch(l.conn.Control.Fd(), events, radioReady)
	}
}

// attach replaces the connection, and returns the old one for the caller to close.
func (l *loop) attach(conn *radio.Conn) (old *radio.Conn, err error) {
	if old = l.conn; old != nil {
		l.countOverruns()
		for _, q := range [...]*radio.Queue{old.Data, old.Control} {
			l.drops[drop.RadioDown] += uint64(q.Discard())
			l.poller.forget(q.Fd())
		}
	}
	l.conn, l.up, l.dataFull, l.controlFull, l.guard.odds = conn, false, false, false, 0
	if conn != nil {
		err = l.poller.watch(conn.Control.Fd(), unix.EPOLLIN, radioReady)
	}
	return old, err
}

// swapTUN replaces the TUN device. The caller closes the old one.
func (l *loop) swapTUN(device *tun.Device) error {
	l.poller.forget(l.tun.Fd())
	l.tun = device
	return l.poller.watch(device.Fd(), unix.EPOLLIN, tunReady)
}

// Transmit implements router.Driver.
func (l *loop) Transmit(to wire.ID, frame []byte, class status.Class) {
	if !l.up {
		l.drops[drop.RadioDown]++
		return
	}
	q := l.conn.Control
	if class == status.Data {
		q = l.conn.Data
	}
	if q.Full() { // by one burst, perhaps, with the kernel able to take it
		l.flushRadio()
	}
	if reason := q.Add(to, frame); reason != drop.None {
		l.drops[reason]++
	}
}

// Deliver implements router.Driver.
func (l *loop) Deliver(packet []byte) { l.countDelivery(l.tun.Write(packet)) }

// Notify implements router.Driver.
func (l *loop) Notify(e node.Event) { l.notify(e) }

func (l *loop) countDelivery(err error) {
	if err != nil {
		l.drops[drop.DeliveryError]++
	}
}

func (l *loop) countOverruns() {
	if l.conn != nil {
		l.drops[drop.QueueFull] += l.conn.Overruns()
	}
}

// counters returns the router's counters with the loop's own drops.
func (l *loop) counters() status.Counters {
	l.countOverruns()
	c := l.router.Counters()
	for reason, n := range l.drops {
		c.Drops[reason] += n
	}
	return c
}

// do runs f on the loop's goroutine and waits for it. If ctx ends first, f may still run.
func (l *loop) do(ctx context.Context, f func()) error {
	done := make(chan struct{})
	for calls := l.calls; ; calls = nil {
		select {
		case calls <- func() { f(); close(done) }:
			l.wake()
		case <-done:
			return nil
		case <-l.stopped:
			select {
			case <-done:
				return nil
			default:
				return errStopping
			}
		case <-ctx.Done():
			return fmt.Errorf("the daemon did not answer: %w", ctx.Err())
		}
	}
}

func (l *loop) wake() {
	l.closing.RLock()
	defer l.closing.RUnlock()
	select {
	case <-l.stopped:
	default:
		l.poller.interrupt()
	}
}

func (l *loop) close() {
	l.closing.Lock()
	defer l.closing.Unlock()
	close(l.stopped)
	l.poller.close()
}
