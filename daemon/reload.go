package daemon

import (
	"context"
	"os"
	"slices"
	"strings"

	"terminode/config"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/status"
)

const checkSettings = "settings"

// followSettings runs the source of positions, and reloads the settings at each hang-up.
func (d *daemon) followSettings(ctx context.Context, hangups <-chan os.Signal, load func() (*config.Config, error)) {
	stopPositions := d.startPositions(ctx)
	defer func() { stopPositions() }()
	for {
		notifyReady(ctx)
		select {
		case <-ctx.Done():
			return
		case <-hangups:
		}
		notifyReloading()
		was := d.config.Load()
		if now := d.reload(ctx, load); now.GPS != was.GPS || now.Position != was.Position {
			stopPositions()
			_ = d.loop.do(ctx, func() { d.resetPosition(now) })
			stopPositions = d.startPositions(ctx)
		}
	}
}

// reload returns the settings that hold afterwards.
func (d *daemon) reload(ctx context.Context, load func() (*config.Config, error)) *config.Config {
	next, err := load()
	if err != nil {
		problem := seal.Redact(err.Error())
		failure := status.Findingf(checkSettings, status.Fail, "the last reload failed, so the old settings and keys are in use: %s; then reload again", problem)
		_ = d.loop.do(ctx, func() { d.reloadFindings = []status.Finding{failure} }) // nobody asks a daemon that is stopping
		d.failedReloads.Add(1)
		d.log.Error("cannot reload; the old settings stay", "problem", problem)
		return d.config.Load()
	}
	cfg, changed, waiting := d.config.Load().Reload(next)
	if d.loop.do(ctx, func() {
		d.config.Store(cfg)
		d.reloadFindings = awaitRestart(waiting)
		d.applyLive()
		if cfg.Mission != "" && slices.Contains(changed, "mission") {
			d.traces = nil // they would bring the last mission's nodes back onto the map
		}
	}) != nil {
		return cfg
	}
	d.wantRoutes()
	d.level.Set(cfg.LogLevel.Level())
	d.log.Info("reloaded", "changed", strings.Join(changed, ","), "keys", len(cfg.Keys))
	if len(waiting) > 0 {
		d.log.Warn("some settings change only with a restart", "settings", strings.Join(waiting, ","))
	}
	d.warnAbout(cfg)
	d.reloads.Add(1)
	return cfg
}

// awaitRestart tells of the keys that a reload could not apply, if there are any.
func awaitRestart(keys []string) []status.Finding {
	if len(keys) == 0 {
		return nil
	}
	return []status.Finding{status.Findingf(checkSettings, status.Warn, "a reload cannot change %s; restart the daemon", strings.Join(keys, ", "))}
}

// applyLive gives the router what may change while it runs. It runs on the loop's goroutine.
func (d *daemon) applyLive() {
	cfg := d.config.Load()
	d.loop.router.Reload(d.loop.now, router.Live{
		Keys: cfg.Keys, Name: cfg.Name, Announce: d.host.Offered, AcceptDefault: cfg.AcceptDefault, Withhold: teamOf(cfg).Withhold,
		Mission: cfg.Mission, Groups: cfg.Groups(),
	})
}
