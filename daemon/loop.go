package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/host/lan"
	"terminode/internal/host/tunnel"
	"terminode/internal/status"
	"terminode/tun"
)

const (
	// roundLimit is how many frames, and how many packets, one round takes.
	// It keeps the radio, the TUN device and the timers fair to each other.
	roundLimit = 64
)

var errStopping = errors.New("the daemon is stopping")

// A loop is the data path. One goroutine runs it and owns the router; the
// others reach it through do. It allocates nothing for a packet.
type loop struct {
	router  *router.Router
	tun     *tun.Device
	tunName string
	ports   []*port
	tunnel  *tunnel.Conn // the last port's, or nil
	notify  func(node.Event)
	lan     *lan.Server // nil without one

	poller *poller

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
		deadline := l.router.Deadline()
		for _, p := range l.ports {
			deadline = min(deadline, p.guard.deadline())
		}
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
	for _, p := range l.ports {
		p.receive(ready&radioError != 0)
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
			l.tick() // a lone packet should not wait for a look at the next
		}
		packets += max(n, 1)
		ready = l.poller.peek()
	}
	l.tick()
	return left
}

// tick lets the router do what is due, which includes sending all that the round has brought.
func (l *loop) tick() {
	if l.readClock(); l.router.Deadline() <= l.now {
		l.router.Tick(l.now)
	}
	for _, p := range l.ports {
		p.flush()
	}
	l.countDelivery(l.tun.Flush())
}

func (l *loop) send(packet []byte) {
	if l.tunnel != nil && l.tunnel.Made(packet) {
		l.drops[drop.NoRoute]++
		return
	}
	l.router.Send(l.now, packet)
	l.toLAN(packet)
}

// swapTUN replaces the TUN device. The caller closes the old one.
func (l *loop) swapTUN(device *tun.Device) error {
	l.poller.forget(l.tun.Fd())
	l.tun = device
	return l.poller.watch(device.Fd(), unix.EPOLLIN, tunReady)
}

// Ready implements router.Driver.
func (l *loop) Ready(port int) bool { return l.ports[port].ready() }

// Transmit implements router.Driver.
func (l *loop) Transmit(f *link.Outbound) { l.ports[f.Port].transmit(f) }

// Deliver implements router.Driver.
func (l *loop) Deliver(packet []byte) {
	l.toLAN(packet)
	l.countDelivery(l.tun.Write(packet))
}

// Notify implements router.Driver.
func (l *loop) Notify(e node.Event) { l.notify(e) }

func (l *loop) countDelivery(err error) {
	if err != nil {
		l.drops[drop.DeliveryError]++
	}
}

// counters returns the router's counters with the loop's own drops.
func (l *loop) counters() status.Counters {
	for _, p := range l.ports {
		p.countOverruns()
	}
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
