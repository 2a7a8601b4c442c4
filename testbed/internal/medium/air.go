package medium

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

const (
	headerLen    = 14
	unicastTries = 7 // 802.11's short retry limit

	// lagProbe is the longest that the loop sleeps. Whatever a round takes
	// beyond it is time in which frames may have waited for a busy machine.
	lagProbe = 10 * time.Millisecond
)

// Chance returns how likely one transmission is to arrive over a distance.
type Chance func(from, to int, metres float64) float64

type station struct {
	tap    int // -1 while unplugged
	motion Motion
	alias  wire.ID // the address that its interface was given in place of its own

	lastRound uint64    // of the loop in which it had a frame
	busySince time.Time // it has had one in every round
}

// Air is a medium without contention or airtime. Each station is a TAP device,
// and one loop copies every frame to the stations that hear it.
type Air struct {
	*ledger
	chance Chance
	index  map[wire.ID]int
	epoll  int
	done   chan struct{}

	mu       sync.Mutex
	stations []station
	aliases  map[wire.ID]int
	faults   map[[2]int]Fault
	rand     *rand.Rand
	closed   bool
}

// NewAir starts a medium for stations with the given addresses, all unplugged.
func NewAir(ids []wire.ID, chance Chance, seed uint64) (*Air, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll: %w", err)
	}
	a := &Air{
		ledger: newLedger(len(ids)), chance: chance, epoll: epoll, done: make(chan struct{}),
		index:   map[wire.ID]int{},
		aliases: map[wire.ID]int{},
		faults:  map[[2]int]Fault{},
		rand:    rand.New(rand.NewPCG(seed, 0)),
	}
	for i, id := range ids {
		a.index[id] = i
		a.stations = append(a.stations, station{tap: -1})
	}
	go a.run()
	return a, nil
}

// Plug makes station i's interface in the calling thread's namespace.
func (a *Air) Plug(i int, name string) error {
	tap, err := openTAP(name)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unplug(i)
	a.stations[i].tap = tap
	return unix.EpollCtl(a.epoll, unix.EPOLL_CTL_ADD, tap, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(i)})
}

// Unplug removes station i's interface.
func (a *Air) Unplug(i int) {
	a.mu.Lock()
	tap := a.detach(i)
	a.mu.Unlock()
	unix.Close(tap) // takes milliseconds, for which the air must not stand still
}

func (a *Air) unplug(i int) { unix.Close(a.detach(i)) }

// detach returns the station's descriptor, or -1, and forgets it.
func (a *Air) detach(i int) int {
	tap := a.stations[i].tap
	a.stations[i].tap = -1
	_ = unix.EpollCtl(a.epoll, unix.EPOLL_CTL_DEL, tap, nil) // fails only if unplugged already
	return tap
}

// Close stops the medium and removes all interfaces.
func (a *Air) Close() error {
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	<-a.done
	var wg sync.WaitGroup
	for i := range a.stations {
		wg.Go(func() { a.Unplug(i) })
	}
	wg.Wait()
	return unix.Close(a.epoll)
}

// run takes one frame from each ready station in turn, so that a station that
// floods the air overflows only its own queue.
func (a *Air) run() {
	defer close(a.done)
	hurry()
	events := make([]unix.EpollEvent, len(a.stations)+1)
	buf, last := make([]byte, 1<<16), time.Now()
	for round, closed := uint64(2), false; !closed; round++ {
		n, _ := unix.EpollWait(a.epoll, events, int(lagProbe.Milliseconds())) // only EINTR can occur
		a.mu.Lock()
		now := time.Now()
		var backlog time.Duration
		for _, event := range events[:max(n, 0)] {
			s := &a.stations[event.Fd]
			if s.lastRound != round-1 {
				s.busySince = now
			}
			s.lastRound, backlog = round, max(backlog, now.Sub(s.busySince))
			a.read(now, int(event.Fd), buf)
		}
		a.late(max(backlog, now.Sub(last)-lagProbe), now.Sub(last))
		last = now
		closed = a.closed
		a.mu.Unlock()
	}
}

// hurry puts the calling goroutine before the daemons, if we may. It does a share
// of the work of each, and with only a daemon's share of a core it holds them all up.
func hurry() {
	runtime.LockOSThread() // for good, so that the priority ends with the goroutine
	if raw, err := unix.Getpriority(unix.PRIO_PROCESS, 0); err == nil {
		nice := 20 - raw
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, nice-10) // only root may
	}
}

func (a *Air) read(now time.Time, i int, buf []byte) {
	switch n, err := unix.Read(a.stations[i].tap, buf); {
	case err == nil:
		a.noteAlias(i, buf[:n])
		a.transmit(now, i, buf[:n])
	case errors.Is(err, unix.EBADFD): // somebody deleted the interface
		a.unplug(i)
	}
}

// noteAlias lets a station hear frames for the address that it last sent from.
func (a *Air) noteAlias(i int, frame []byte) {
	if len(frame) < headerLen {
		return
	}
	s, from := &a.stations[i], wire.ID(frame[len(wire.ID{}):])
	if owner, ok := a.index[from]; from != s.alias && (!ok || owner != i) {
		delete(a.aliases, s.alias)
		s.alias, a.aliases[from] = from, i
	}
}

// Transmit sends a frame as if station i had.
func (a *Air) Transmit(i int, frame []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.transmit(time.Now(), i, frame)
}

func (a *Air) transmit(now time.Time, from int, frame []byte) {
	if len(frame) < headerLen {
		return
	}
	a.note(now, from, frame)
	if dst := wire.ID(frame); dst.Unicast() {
		if to, ok := a.index[dst]; ok {
			a.carry(now, from, to, frame, true)
		}
		if to, ok := a.aliases[dst]; ok {
			a.carry(now, from, to, frame, true)
		}
		return
	}
	for to := range a.stations {
		a.carry(now, from, to, frame, false)
	}
}

func (a *Air) carry(now time.Time, from, to int, frame []byte, unicast bool) {
	if from == to {
		return
	}
	metres := a.stations[from].motion.Position(now).Distance(a.stations[to].motion.Position(now))
	chance := a.chance(from, to, metres)
	if chance <= 0 {
		return
	}
	fault := a.faults[[2]int{from, to}]
	tries, loss, delay := 1, fault.BroadcastLoss, fault.BroadcastDelay
	if unicast {
		tries, loss, delay = unicastTries, fault.UnicastLoss, 0
	}
	switch {
	case fault.MaxFrame > 0 && len(frame) > fault.MaxFrame:
	case !a.anyOf(tries, chance) || a.anyOf(1, loss):
	case delay > 0:
		late := bytes.Clone(frame)
		time.AfterFunc(delay, func() {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.deliver(to, late)
		})
	default:
		a.deliver(to, frame)
	}
}

func (a *Air) anyOf(tries int, chance float64) bool {
	for range tries {
		if a.rand.Float64() < chance {
			return true
		}
	}
	return false
}

func (a *Air) deliver(to int, frame []byte) {
	_, _ = unix.Write(a.stations[to].tap, frame) // a radio that is down or unplugged hears nothing
}

// SetMotion puts station i on a course.
func (a *Air) SetMotion(i int, m Motion) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stations[i].motion = m
}

// SetFault replaces the fault of one direction of a link.
func (a *Air) SetFault(from, to int, f Fault) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults[[2]int{from, to}] = f
}

// SetPower has nothing to do: the interface of a station without power is down, and no frame waits.
func (a *Air) SetPower(int, bool) {}
