package cli

import (
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

func sampleTeam() status.Team {
	now := time.Date(2026, 6, 14, 14, 6, 21, 0, time.Local)
	id := func(number byte) wire.ID { return wire.ID{2, 0, 0, 0, 0, number} }
	member := func(number byte, name string, hops int, age float64) status.Member {
		node := status.Node{ID: id(number), Name: name, IPv4: netip.AddrFrom4([4]byte{10, 77, 0, number})}
		return status.Member{Node: node, State: status.Present, Hops: hops, Age: age, LastSeen: now.Add(-time.Duration(age) * time.Second)}
	}
	place := func(m *status.Member, lat, lon int32, age, distance, bearing float64) {
		m.Position, m.PositionAge, m.Distance, m.Bearing = &geo.Point{Lat: 10 * lat, Lon: 10 * lon}, &age, &distance, &bearing
	}
	base, medic, ridge := member(1, "base", 0, 0), member(4, "medic", 3, 2.1), member(3, "ridge", 2, 250)
	truck, van := member(7, "truck", 1, 1.2), member(2, "van", 1, 3)
	base.Self, base.Position, base.PositionAge = true, &geo.Point{Lat: 465191000, Lon: 65668000}, new(0.4)
	place(&medic, 46520089, 6574098, 2.6, 571, 79)
	place(&ridge, 46519280, 6571882, 251, 390, 87)
	place(&van, 46519990, 6566800, 390, 99, 0)
	ridge.State, ridge.Lost = status.Lost, true
	truck.NoFix, truck.Near = true, []wire.ID{base.ID, van.ID}
	van.NoFix, van.Near = true, []wire.ID{base.ID, truck.ID}
	return status.Team{Watching: true, Time: now, Nodes: []status.Member{base, medic, ridge, truck, van}}
}

func TestTheTeamIsAsInTheManual(t *testing.T) {
	var out strings.Builder
	showTeam(&out, sampleTeam())
	manual, err := os.ReadFile("../../../docs/watching.md")
	if err != nil || !strings.Contains(string(manual), "$ terminoded nodes\n"+out.String()+"```") {
		t.Errorf("the manual should show this (%v):\n%s", err, &out)
	}
}

func TestTheTeamsTableSaysWhatItDoesNotKnow(t *testing.T) {
	team := sampleTeam()
	team.Rough, team.CutOff, team.Down, team.Mission = true, true, []string{"wlan1"}, "a\x1b[2J"
	team.Time = team.Time.AddDate(0, 0, 1)
	team.Nodes[1].Doubted, team.Nodes[3].State = true, status.Unheard
	var out strings.Builder
	showTeam(&out, team)
	for _, want := range []string{"~600 m    ~E ", "fix doubted", "LOST since 2026-06-14 14:02:11", "was near base, van", "wlan1 is down", "bearings are rough"} {
		if !strings.Contains(out.String(), want) || strings.Contains(out.String(), "\x1b") {
			t.Errorf("no %q, or an escape, in\n%s", want, &out)
		}
	}
}
