package gps

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

const (
	maxSilence = 10 * time.Second // before a receiver is opened afresh
	minRetry   = 250 * time.Millisecond
	maxRetry   = 2 * time.Second
	maxProbe   = 15 * time.Second
)

// A system says where to look for receivers.
type system struct {
	dev, sys, proc, locks string
	gpsd                  string
}

var thisMachine = system{"/dev", "/sys", "/proc", "/run/lock", "localhost:" + gpsdPort}

// Watch follows a source until ctx ends, through every unplugging and restart.
// It calls update with each fix and each change of state, one call at a time
// and none after it returns. A fix that is not renewed ends after five seconds.
func Watch(ctx context.Context, source Source, log *slog.Logger, update func(Update)) {
	thisMachine.watch(ctx, source, log, update)
}

func (sys system) watch(ctx context.Context, source Source, log *slog.Logger, update func(Update)) {
	w := newWatcher(sys, source, log, update)
	defer w.stop()
	for pause := minRetry; ctx.Err() == nil; pause = min(2*pause, maxRetry) {
		start := time.Now()
		if w.attempt(ctx); time.Since(start) > maxRetry {
			pause = minRetry
		}
		sleep(ctx, pause)
	}
}

// Probe tries a source once, for up to 15 seconds, and says what it found. A
// receiver that a running daemon holds shows as busy.
func Probe(ctx context.Context, source Source) Update { return thisMachine.probe(ctx, source) }

func (sys system) probe(ctx context.Context, source Source) Update {
	ctx, cancel := context.WithTimeout(ctx, maxProbe)
	defer cancel()
	var last Update
	w := newWatcher(sys, source, slog.New(slog.DiscardHandler), func(u Update) {
		if last = u; u.state == hasFix {
			cancel()
		} else if u.state == noFix || u.state == unreadable {
			time.AfterFunc(2*voidGrace, cancel)
		}
	})
	w.attempt(ctx)
	w.stop()
	if last.state != hasFix && last.Problem == "" {
		if last.Receiver == "" {
			last.set(notFound(nil))
		} else {
			last.set(silent(last.Receiver))
		}
	}
	return last
}

// A watcher remembers what one attempt has learned for the next.
type watcher struct {
	*monitor
	system
	source Source
	baud   int    // the last rate that worked
	alias  string // the name under /dev/serial/by-id of source.device
	visits map[string]*visit
}

func newWatcher(sys system, source Source, log *slog.Logger, update func(Update)) *watcher {
	return &watcher{monitor: newMonitor(log, update), system: sys, source: source, visits: map[string]*visit{}}
}

// attempt reads the source for as long as it works.
func (w *watcher) attempt(ctx context.Context) {
	var err error
	switch s := w.source; {
	case s.fixed:
		w.ageing.Stop()
		w.change(func(u *Update) { u.state, u.Receiver, u.Fix.Point, u.Time = hasFix, "fixed", s.point, time.Now() })
		<-ctx.Done()
	case s.gpsd != "":
		err = w.readGPSD(ctx, s.gpsd)
	case s.udp != "":
		err = w.readUDP(ctx)
	case s.device != "":
		err = w.readNamed(ctx)
	default:
		err = w.readAny(ctx)
	}
	if f := (fault{}); ctx.Err() == nil && errors.As(err, &f) {
		w.fail(f)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
