// Package medium carries Ethernet frames between the radios of a testbed.
package medium

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/geo"
)

// A Medium joins stations that are TAP devices.
type Medium interface {
	// Plug makes station i's interface in the calling thread's namespace.
	Plug(i int, name string) error
	// SetPower switches station i's radio on, as it is at first, or off.
	SetPower(i int, on bool)
	// SetMotion puts station i on a course that begins now.
	SetMotion(i int, m Motion)
	// SetFault replaces the fault of one direction of a link.
	SetFault(from, to int, f Fault)
	// Transmit sends a frame as if station i had.
	Transmit(i int, frame []byte)
	// Watch calls f with each frame sent, until stop is called. f must not call the Medium.
	Watch(f Watcher) (stop func())
	// Sent returns how much station i has handed to its radio.
	Sent(i int) (frames, bytes uint64)
	// Airtime returns how long all radios have sent, or zero if frames take no time.
	Airtime() time.Duration
	// Lag returns how late the medium has run since the last call: for 99% of that time, and at worst.
	Lag() (p99, worst time.Duration)
	// Close stops the medium and removes all interfaces.
	Close() error
}

// A Fault spoils one direction of a link.
type Fault struct {
	UnicastLoss    float64
	BroadcastLoss  float64
	MaxFrame       int
	BroadcastDelay time.Duration
}

// Motion is a straight course.
type Motion struct {
	At, Velocity geo.Vec
	Since        time.Time
}

// Position returns where the course is at a time.
func (m Motion) Position(now time.Time) geo.Vec {
	if m.Velocity == (geo.Vec{}) {
		return m.At
	}
	return m.At.Add(m.Velocity.Scale(now.Sub(m.Since).Seconds()))
}

// openTAP makes an interface in the calling thread's namespace, which lasts as long as the descriptor.
func openTAP(name string) (int, error) {
	tap, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	req, err := unix.NewIfreq(name)
	if err == nil {
		req.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(tap, unix.TUNSETIFF, req)
	}
	if err != nil {
		unix.Close(tap)
		return -1, fmt.Errorf("make the TAP device %s: %w", name, err)
	}
	return tap, nil
}
