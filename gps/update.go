package gps

import (
	"log/slog"
	"sync"
	"time"

	"terminode/internal/base/geo"
)

const (
	fixLifetime = 5 * time.Second
	// One talker may say "no fix" in an epoch in which another has one.
	voidGrace = 1500 * time.Millisecond
)

// A state says how far a source is from giving a position.
type state uint8

const (
	noReceiver state = iota // none is found, or it cannot be opened
	noData                  // it is open but says nothing of positions
	unreadable              // it talks of positions in a form that cannot be read
	noFix                   // it talks, and has no position
	hasFix                  // Update.Fix is current
)

// An Update is all that is known of a source at one moment.
type Update struct {
	Fix  geo.Fix   // the last one, if Time is set
	Time time.Time // when Fix arrived, by this machine's clock
	UTC  time.Time // the receiver's date and time of Fix; zero if it gives no date that can be true

	Receiver   string // a device, a gpsd:// address or "fixed"; empty while auto has found none
	Baud       int    // zero unless it is a serial port whose rate is found
	Satellites int    // in use; zero if the receiver does not say
	Jumps      uint64 // fixes that were refused as impossible

	// Without a fix, Problem says why and Remedy what to do. Both are empty
	// while a receiver that was just opened has yet to speak.
	Problem, Remedy string

	state state
}

// HasFix reports whether Fix is current.
func (u Update) HasFix() bool { return u.state == hasFix }

// A fault is an error that an operator can mend.
type fault struct {
	state           state
	problem, remedy string
}

func (f fault) Error() string { return f.problem + "; " + f.remedy }

// A monitor keeps the Update, and publishes it when it changes.
type monitor struct {
	log     *slog.Logger
	publish func(Update)

	mu       sync.Mutex
	update   Update
	track    track
	calendar calendar
	ageing   *time.Timer
	lifetime time.Duration // of the current fix
	flawed   time.Time     // when the last report came that could not be read
	stopped  bool
}

func newMonitor(log *slog.Logger, publish func(Update)) *monitor {
	m := &monitor{log: log, publish: publish}
	m.ageing = time.AfterFunc(fixLifetime, m.age)
	return m
}

func (m *monitor) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.ageing.Stop()
	m.stopped = true
}

// change runs edit under the lock, which also keeps the updates in order.
func (m *monitor) change(edit func(u *Update)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, u := m.update, &m.update
	if edit(u); *u == old || m.stopped {
		return
	}
	switch {
	case u.state == hasFix && (old.state != hasFix || old.Receiver != u.Receiver):
		m.log.Info("GPS has a fix", "receiver", u.Receiver)
	case u.Problem != "" && u.Problem != old.Problem:
		m.log.Warn("no position", "problem", u.Problem, "remedy", u.Remedy)
	}
	m.publish(*u)
}

func (u *Update) set(f fault) { u.state, u.Problem, u.Remedy = f.state, f.problem, f.remedy }

// opened notes a receiver that is worth waiting for. What was wrong before
// stands until it speaks, so that each retry does not log again.
func (m *monitor) opened(receiver string) {
	m.change(func(u *Update) {
		if u.state == noReceiver && u.Problem == "" {
			u.state, u.Receiver = noData, receiver
		}
	})
}

func (m *monitor) fail(f fault) {
	m.change(func(u *Update) {
		u.set(f)
		u.Satellites = 0
	})
}

// hear takes a report from a receiver.
func (m *monitor) hear(receiver string, baud int, r report) {
	now := time.Now()
	m.change(func(u *Update) {
		if r.valid || r.dateOnly { // without a fix, a receiver's clock is a guess
			m.calendar.note(now, r)
		}
		if r.dateOnly {
			return
		}
		u.Receiver, u.Baud = receiver, baud
		if !r.valid {
			m.miss(u, now, r)
			return
		}
		if r.satellites > 0 {
			u.Satellites = r.satellites
		}
		if fix, ok := m.track.add(now, r); ok {
			u.set(fault{state: hasFix})
			u.Fix, u.Time, u.UTC = fix, now, m.calendar.date(now, r.epoch)
			m.lifetime = fixLifetime + r.batch
			m.ageing.Reset(m.lifetime)
		}
		u.Jumps = m.track.jumps
	})
}

// miss takes a report without a fix.
func (m *monitor) miss(u *Update, now time.Time, r report) {
	if r.flaw != (flaw{}) {
		m.flawed = now
	}
	switch {
	case u.state == hasFix && now.Sub(u.Time) <= voidGrace:
		m.lifetime = fixLifetime // a batch that ends without a fix prolongs none
		m.ageing.Reset(m.lifetime - now.Sub(u.Time))
		return
	case u.state == unreadable && now.Sub(m.flawed) < fixLifetime:
		// The first cause stands, whatever the epoch's other sentences say.
	case r.flaw != flaw{}:
		u.set(r.flaw.from(u.Receiver))
		u.Satellites = 0
	default:
		u.set(fault{noFix, "the receiver on " + u.Receiver + " has no fix", "give its antenna a view of the sky; a cold start can take minutes"})
		u.Satellites = r.satellites
	}
	m.ageing.Reset(fixLifetime)
}

// age runs when neither a fix nor word of its loss has come for a while.
func (m *monitor) age() {
	m.change(func(u *Update) {
		switch {
		case u.state <= noData || time.Since(u.Time) < m.lifetime:
		case time.Since(m.track.doubted.at) < fixLifetime:
			u.set(fault{noFix, "the positions from " + u.Receiver + " jump about", "move the antenna away from walls and transmitters"})
		default:
			u.set(silent(u.Receiver))
			u.Satellites = 0
		}
	})
}

func silent(receiver string) fault {
	return fault{noData, receiver + " reports no position", "check the receiver's cable and power, and that it sends GGA, RMC, GNS or GLL"}
}
