package operatortest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"terminode/internal/status"
	"terminode/testbed"
)

func TestADroneFarFromItsNeighboursIsShownWhereItIs(t *testing.T) {
	t.Parallel()
	droneAt := testbed.Point{Y: 4000}
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: 20}, testbed.Point{Y: 20}, testbed.Point{X: 20, Y: 20}, droneAt)
	nodes[0].Flags, nodes[4].Name = []string{"--cot", takAddress}, "drone"
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Radio: testbed.Disk(5000)})
	base := watcherOf(t, mesh)
	must(t, base.Reach(t.Context(), mesh.Nodes[4].IPv4))
	base.sees("drone", droneAt)
	// By the second round of markers the drone has long compared its fix with its neighbours'.
	for range 2 {
		base.marker("drone")
	}
	at := base.sees("drone", droneAt).Position.String()
	base.says(`\ndrone +\S+ +`+at+` +\S+ +4000 m +0° .* ok\n`, "nodes")
	base.says(`\ndrone .* `+at+` +4000 m `, "neighbors")
	base.says(` drone .* `+at+` `, "trace", "drone")
}

func TestABaseWithoutAFixOrARadioSaysSo(t *testing.T) {
	t.Parallel()
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: 150}, testbed.Point{X: -100, Y: 100}, testbed.Point{X: 350})
	nodes[0].Flags, nodes[0].GPS.NoFix = []string{"--watch"}, true
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base := watcherOf(t, mesh)
	base.says(`(?s)\nn0 +\S+ +near n.*\nn3 [^\n]* ~\d00 m +~E .*bearings are rough`, "nodes")
	must(t, base.Unplug())
	base.says(`(?s)unheard.*unheard.*unheard.*cut off: wlan0 is down`, "nodes")
	base.says(`No neighbours, because wlan0 is down`, "neighbors")
	metrics, err := base.Metrics(t.Context())
	must(t, err)
	for state, want := range map[string]float64{"present": 0, "unheard": 3, "lost": 0} {
		if got := metrics.Sum("terminoded_team_nodes", `state="`+state+`"`); got != want {
			t.Errorf("the metric has %v nodes %s, want %v", got, state, want)
		}
	}

	p := openMap(t, base.Node, 390, 844)
	base.awaits("n3", "silent for longer than a loss takes", func(m status.Member) bool { return m.Age > 44 })
	for _, m := range base.team().Nodes[1:] {
		if m.State != status.Unheard || m.Lost || m.Position == nil {
			t.Errorf("without a radio the base has %+v", m)
		}
	}
	for _, width := range []int64{390, 1280} {
		p.Do(chromedp.EmulateViewport(width, 844))
		p.Shows(`byId("lost").innerText === "wlan0 is down" && !/lost/i.test(document.title + byId("nodes").innerText)`)
	}
	must(t, base.Plug())
	base.says(`(?s) ok\n.* ok\n.* ok\n`, "nodes")
}

func TestTimesAreTheReceivers(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ receiverAhead, wantAhead time.Duration }{
		"the clock is five months behind":   {150 * 24 * time.Hour, 150 * 24 * time.Hour},
		"the receiver is 1024 weeks behind": {-1024 * 7 * 24 * time.Hour, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := testbed.Chain(2, 100)
			nodes[0].Flags = []string{"--cot", takAddress, "--gps", "udp://:10110"}
			mesh := testbed.New(t, testbed.Config{Nodes: nodes})
			base, receiver := watcherOf(t, mesh), receiverOf(t, mesh.Nodes[0])
			base.sees("n1", nodes[1].At) // before the base knows the date
			base.awaits("n0", "placed", func(m status.Member) bool {
				now := time.Now().Add(c.receiverAhead).UTC()
				sendNMEA(t, receiver, fmt.Sprintf("GPRMC,%s,A,4631.1460,N,00634.0080,E,0.0,0.0,%s,,,A", now.Format("150405.00"), now.Format("020106")))
				return m.Position != nil
			})
			check := func(what string, got time.Time) {
				if time.Now().Add(c.wantAhead).Sub(got).Abs() > 10*time.Minute {
					t.Errorf("%s has the time %v", what, got)
				}
			}
			file := base.gpx()
			if len(file.Waypoints) != 2 || len(file.Tracks) != 2 {
				t.Fatalf("the GPX is %+v", file)
			}
			for i := range 2 {
				check("a waypoint", file.Waypoints[i].Time)
				check("a track", file.Tracks[i].Segments[0].Points[0].Time)
			}
			_, stamp, _ := strings.Cut(base.marker("n1"), ` time="`)
			stamp, _, _ = strings.Cut(stamp, `"`)
			sent, err := time.Parse(time.RFC3339, stamp)
			must(t, err)
			check("a marker", sent)
		})
	}
}
