package cli

import (
	"context"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/test/need"
)

// A base answers with one team, and is asked nothing else.
type base struct {
	control.Daemon
	team status.Team
}

func (b base) Team(context.Context, time.Duration) (status.Team, error) { return b.team, nil }

func TestADayOfAHundredNodesComesThroughTheSocket(t *testing.T) {
	need.Time(t)
	const nodes, points = 100, 24 * 60 * 60 / 8 // a report for each call
	team := status.Team{Nodes: make([]status.Member, nodes)}
	for i := range team.Nodes {
		for j := range int32(points) {
			at := geo.Point{Lat: 465e6 + 1357*j, Lon: 65e6 + 911*j}
			team.Nodes[i].Track = append(team.Nodes[i].Track, status.TrackPoint{Position: at, Unix: 1.8e9 + 8*int64(j)})
		}
	}
	t.Chdir(t.TempDir())
	server, err := control.Listen("sock")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	go server.Serve(t.Context(), base{team: team})

	start := time.Now()
	gpx, complaint, code := run(t, "nodes", "--gpx", "--socket", "sock")
	t.Logf("%d MB in %v", len(gpx)/1e6, time.Since(start))
	if got := strings.Count(gpx, "<trkpt "); code != 0 || got != nodes*points {
		t.Errorf("%d of %d points came: %s", got, nodes*points, complaint)
	}
}
