package medium

import (
	"sync"
	"time"
)

// A Watcher is shown a frame, and when it was handed to which radio. It must not keep the frame.
type Watcher func(at time.Time, from int, frame []byte)

// A ledger keeps the accounts of a Medium.
type ledger struct {
	mu       sync.Mutex
	sent     []struct{ frames, bytes uint64 }
	watchers map[*Watcher]struct{}
	airtime  time.Duration
	lag      lagMeter
}

func newLedger(stations int) *ledger {
	return &ledger{sent: make([]struct{ frames, bytes uint64 }, stations), watchers: map[*Watcher]struct{}{}}
}

func (l *ledger) note(at time.Time, from int, frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sent[from].frames++
	l.sent[from].bytes += uint64(len(frame))
	for watch := range l.watchers {
		(*watch)(at, from, frame)
	}
}

func (l *ledger) late(lag, round time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lag.observe(lag, round)
}

func (l *ledger) setAirtime(total time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.airtime = total
}

func (l *ledger) Watch(f Watcher) (stop func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watchers[&f] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.watchers, &f)
	}
}

func (l *ledger) Sent(i int) (frames, bytes uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sent[i].frames, l.sent[i].bytes
}

func (l *ledger) Airtime() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.airtime
}

func (l *ledger) Lag() (p99, worst time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lag.take()
}
