package daemon

import (
	"context"
	"log/slog"
	"time"

	"terminode/config"
	"terminode/internal/core/node"
	"terminode/internal/status"
)

func teamOf(cfg *config.Config) node.Team {
	return node.Team{
		Watch: cfg.Watches(), Withhold: cfg.SharePosition.Off, Mission: cfg.Mission,
		AutoAddress: cfg.Address.Auto(), LAN: cfg.LAN != "", LANRange: cfg.LANRange.Prefix,
	}
}

// Team implements control.Daemon.
func (d *daemon) Team(ctx context.Context, tracks time.Duration) (status.Team, error) {
	var team status.Team
	if err := d.loop.do(ctx, func() {
		d.tellTime()
		team = d.loop.router.Team(d.loop.now, tracks)
	}); err != nil {
		return status.Team{}, err
	}
	return team, nil
}

// tellTime gives the router this machine's date, which counts until a receiver gives one. It runs on the loop's goroutine.
func (d *daemon) tellTime() { d.loop.router.SetTime(d.loop.now, time.Now(), false) }

func (d *daemon) logMember(m *status.Member) {
	attrs := []any{"node", m.Called(), "id", m.ID, "last_heard", m.LastSeen}
	if m.Position != nil {
		attrs = append(attrs, "last_position", m.Position.String(), "position_time", m.PositionTime)
	}
	if len(m.Near) > 0 {
		attrs = append(attrs, "near", m.Near)
	}
	// A whole party may be lost at once, and none of those lines may be thinned out.
	log := slog.New(d.log.Handler().(*limitedHandler).Handler)
	if m.Lost {
		log.Warn("a node is lost", attrs...)
	} else {
		log.Info("a lost node is heard again", attrs...)
	}
}
