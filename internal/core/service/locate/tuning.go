package locate

import (
	"time"

	"terminode/internal/wire"
)

// Tuning sets the service's pace.
type Tuning struct {
	// Update is how often a node tells a peer where it is.
	Update time.Duration
	// A location is used with RLF once it is Old, and not at all once it is Stale.
	Old, Stale, StaleAtRest time.Duration
	// Waits holds how long each request in turn waits for its reply.
	Waits []time.Duration

	// Horizon is how far ahead a peer is moved on by its velocity. With zero it
	// is not, and Drift and Doubt do not apply.
	Horizon time.Duration
	// Drift is how far, in metres, a node strays from where a peer expects it before it says so.
	Drift float64
	// Doubt is how long a peer may leave packets without an update before it is sought again.
	Doubt time.Duration

	// Retry is the time between requests for a node that is absent.
	Retry time.Duration

	// With Shared, all learn from every flood, a request asks for many nodes, and a
	// node that many want announces itself. Rings are the hops that the first
	// requests go, each waiting HopWait for a hop. A node at rest is taken to stay for Lease.
	Shared  bool
	Rings   []uint8
	HopWait time.Duration
	Lease   time.Duration

	// A reply waits ReplyDelay for the request to arrive by better ways, and has ReplyFlags.
	ReplyDelay time.Duration
	ReplyFlags wire.Flags
}

// Paper returns the pace of section VI, but for a quicker second request: a
// lost reply should not cost a person five seconds.
func Paper() Tuning {
	return Tuning{
		Update: 5 * time.Second,
		Old:    7 * time.Second, Stale: 20 * time.Second, StaleAtRest: 20 * time.Second,
		Waits: []time.Duration{time.Second, 2 * time.Second, 5 * time.Second}, Retry: 2 * time.Second,
	}
}

// Predictive returns a pace that moves peers on by their velocity, and tells
// them of a turn at once.
func Predictive() Tuning {
	return Tuning{
		Update: 4 * time.Second,
		Old:    7 * time.Second, Stale: 20 * time.Second, StaleAtRest: time.Minute,
		Waits:   []time.Duration{300 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second, 2 * time.Second},
		Horizon: 8 * time.Second, Drift: 80, Doubt: 9 * time.Second, Retry: 2 * time.Second,
	}
}

// Frugal returns the predictive pace with all that saves floods and updates. It
// needs a mode that returns a packet which finds nobody at its target.
func Frugal() Tuning {
	t := Predictive()
	t.Shared, t.Rings, t.HopWait, t.Lease = true, []uint8{8, 16}, 15*time.Millisecond, 10*time.Minute
	t.Waits = []time.Duration{400 * time.Millisecond, 500 * time.Millisecond, time.Second, 1500 * time.Millisecond}
	return t
}
