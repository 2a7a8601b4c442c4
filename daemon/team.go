package daemon

import (
	"context"
	"time"

	"terminode/config"
	"terminode/internal/core/node"
	"terminode/internal/status"
)

func teamOf(cfg *config.Config) node.Team {
	return node.Team{
		Watch: cfg.Watches(), Withhold: cfg.SharePosition.Off,
		AutoAddress: cfg.Address.Auto(), LAN: cfg.LAN != "", LANRange: cfg.LANRange.Prefix,
	}
}

// Team implements control.Daemon.
func (d *daemon) Team(ctx context.Context, tracks time.Duration) (status.Team, error) {
	var team status.Team
	if err := d.loop.do(ctx, func() { team = d.loop.router.Team(d.loop.now, tracks) }); err != nil {
		return status.Team{}, err
	}
	now := time.Now().UTC()
	for i := range team.Nodes {
		m := &team.Nodes[i]
		m.LastSeen = now.Add(-time.Duration(m.Age * float64(time.Second))).Round(time.Second)
	}
	return team, nil
}
