package daemon

import (
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
)

// An uptime is the router's clock. Unlike Go's monotonic one it goes on while a
// laptop sleeps, so that neighbours, fixes and frames from before are old afterwards.
type uptime struct {
	start  time.Time
	asleep func() time.Duration // since boot
	before time.Duration        // asleep at the start
	slept  time.Duration
	skew   time.Duration // of the wall clock, when slept was last read
}

func newUptime(asleep func() time.Duration) uptime {
	return uptime{start: time.Now(), asleep: asleep, before: asleep()}
}

func (u *uptime) now() clock.Time {
	now := time.Now()
	return u.at(now.Sub(u.start), time.Duration(now.UnixNano()-u.start.UnixNano()))
}

// at takes the time since the start by two clocks. Asking the kernel costs a
// system call, so the wall clock tells when to ask, but never the answer.
func (u *uptime) at(awake, wall time.Duration) clock.Time {
	const step = 50 * time.Millisecond
	if skew := wall - awake; (skew - u.skew).Abs() > step {
		if u.skew = skew; u.asleep()-u.before > u.slept+step {
			u.slept = u.asleep() - u.before
		}
	}
	return clock.Time(awake + u.slept)
}

func timeAsleep() time.Duration {
	var all, awake unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &all) // every kernel that Go runs on has both
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &awake)
	return time.Duration(all.Nano() - awake.Nano())
}
