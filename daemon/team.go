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

func (s sink) team(team status.Team) {
	var present, lost float64
	for _, m := range team.Nodes {
		if m.Lost {
			lost++
		} else if !m.Self {
			present++
		}
	}
	const help = "Other nodes that this watcher knows of."
	s.gauge("team_nodes", help, present, "state", "present")
	s.gauge("team_nodes", help, lost, "state", "lost")
}
