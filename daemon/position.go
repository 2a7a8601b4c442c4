package daemon

import (
	"cmp"
	"context"

	"terminode/config"
	"terminode/gps"
	"terminode/internal/ops/control"
)

// startPositions feeds the router from the source that the settings name.
func (d *daemon) startPositions(ctx context.Context) (stop func()) {
	cfg := d.config.Load()
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if source, ok := cfg.PositionSource(); ok {
			gps.Watch(ctx, source, d.log, func(u gps.Update) { _ = d.loop.do(ctx, func() { d.setPosition(u) }) })
		}
	}()
	return func() { cancel(); <-done }
}

// resetPosition takes a fixed position at once, and forgets any other. It runs on the loop's goroutine.
func (d *daemon) resetPosition(cfg *config.Config) {
	u := gps.Update{}
	switch {
	case cfg.Position.Given:
		u = gps.Probe(context.Background(), gps.Fixed(cfg.Position.Point))
	case cfg.GPS == config.Off:
		u.Problem = "gps is off"
	}
	d.setPosition(u)
}

func (d *daemon) setPosition(u gps.Update) {
	d.gps = control.Position(cmp.Or(d.config.Load().GPS, "fixed"), u)
	switch l := d.loop; {
	case u.HasFix() && (d.fix == nil || *d.fix != u.Fix || !u.Time.Equal(d.fixTime)):
		d.fix, d.fixTime = &u.Fix, u.Time
		if !u.UTC.IsZero() {
			l.router.SetTime(l.now, u.UTC, true)
		}
		l.router.SetFix(l.now, u.Fix)
	case !u.HasFix() && d.fix != nil:
		d.fix = nil
		l.router.LoseFix(l.now)
	}
}
