package operatortest_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/testbed"
)

var (
	medicAt  = testbed.Point{X: -240}
	hutAt    = testbed.Point{X: 600}
	vanRoute = []testbed.Point{{Y: 100}, {Y: 200}, {X: -900, Y: 900}, {X: -900, Y: -900}, {Y: -200}, {Y: -100}} // the middle is out of range
)

// TestASearch is one story, since a loss takes 40 s. The hut is reached through the bridge and the ridge.
func TestASearch(t *testing.T) {
	t.Parallel()
	nodes := []testbed.NodeConfig{
		{Name: "base"}, {Name: "medic", At: medicAt}, {Name: "van", At: vanRoute[0]},
		{Name: "bridge", At: testbed.Point{X: 200}}, {Name: "ridge", At: testbed.Point{X: 400}}, {Name: "hut", At: hutAt},
		{Name: "truck", At: testbed.Point{X: 60, Y: 60}, GPS: testbed.GPS{NoFix: true}},
	}
	settings := newSettings(t, `mission = "Monday"`)
	nodes[0].Flags = []string{"--cot", takAddress, "--config", settings.path}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base, medic, van, ridge := watcherOf(t, mesh), mesh.Nodes[1], mesh.Nodes[2], mesh.Nodes[4]
	base.sees("medic", medicAt)
	base.sees("hut", hutAt)
	base.sees("van", vanRoute[0])

	medic.SetGPS(testbed.GPS{NoFix: true})
	van.Move(vanRoute[1])
	base.sees("van", vanRoute[1])
	van.Move(vanRoute[2])
	base.says(`\nmedic .* 240 m +270° .* ok, no fix, near base`, "nodes")
	must(t, medic.Kill())
	must(t, ridge.Kill())
	base.says(`\ntruck +10.77.0.7 +near [a-z, ]+ +- +- +- +1 `, "nodes")
	base.says(`\ntruck +\S+ +\S+ +no fix +- `, "neighbors")
	base.marker(`medic \(fix \d+ s old\)`)

	van.Move(vanRoute[3])
	base.awaits("van", "silent", func(m status.Member) bool { return m.Age > 20 })
	for _, at := range vanRoute[4:] {
		van.Move(at)
		base.sees("van", at)
	}
	hasAGap(base)

	p := openMap(t, base.Node, 390, 844)
	for _, name := range []string{"medic", "ridge", "hut"} {
		base.awaits(name, "lost", func(m status.Member) bool { return m.Lost })
	}
	keepsTheLastFix(base)
	showsWhereTheWayEnds(base, p)
	p.Do(chromedp.Navigate("about:blank")) // which would report the restarts in its console
	if !regexp.MustCompile(`a node is lost.*medic.*` + named(base.team().Nodes, "medic").Position.String()).MatchString(base.Log()) {
		t.Errorf("the log lacks the medic's loss and place:\n%s", base.Log())
	}

	forgetsNothing(base, base.Kill)
	forgetsNothing(base, base.Stop)
	keepsTheLastFix(base)
	hasAGap(base)

	base.says("Reached", "trace", "van")
	settings.reload(base.Node, `mission = "Tuesday"`)
	base.says("The mission is Tuesday", "nodes")
	if drawn, err := get(base.Host, "http://"+testbed.HTTPAddress+"/map.geojson"); err != nil || strings.Contains(string(drawn), `"kind":"trace"`) {
		t.Errorf("the new mission's map has %s: %v", drawn, err)
	}
	must(t, base.Stop())
	must(t, base.Start(t.Context()))
	if m := base.sees("van", vanRoute[5]); len(m.Track) > 2 || named(base.team().Nodes, "medic").Name != "" {
		t.Errorf("the new mission has %+v", base.team())
	}
}

func keepsTheLastFix(base watcher) {
	t := base.t
	m := named(base.team().Nodes, "medic")
	if !m.Lost || !base.isAt(m.Position, medicAt) || *m.PositionAge <= m.Age || m.Age < 39 {
		t.Fatalf("the medic is %+v", m)
	}
	base.says(`\nmedic +10.77.0.2 +`+m.Position.String()+` .* LOST since`, "nodes")
	lat, lon := m.Position.Degrees()
	waypoints := base.gpx().Waypoints
	if !slices.Contains(waypoints, gpxPoint{lat, lon, m.PositionTime, "medic"}) || slices.ContainsFunc(waypoints, func(p gpxPoint) bool { return p.Name == "truck" }) {
		t.Errorf("the waypoints are %v", waypoints)
	}
	base.says(fmt.Sprintf(`\[%v,%v\]\},"properties":\{"kind":"node",[^}]*"medic"[^}]*"position_age_s"`, lon, lat), "nodes", "--geojson")
	if event := base.marker(`medic \(lost, fix \d+ (s|min) old\)`); !strings.Contains(event, fmt.Sprintf(`lat="%.7f" lon="%.7f"`, lat, lon)) {
		t.Errorf("TAK gets %s", event)
	}
}

// hasAGap checks that no format joins the van's places in the north to those in the south.
func hasAGap(base watcher) {
	t, baseLat := base.t, base.mesh.LatLon(testbed.Point{}).Lat
	var sides []string
	for _, track := range base.gpx().Tracks {
		for _, segment := range track.Segments {
			side := ""
			for _, p := range segment.Points {
				side += map[bool]string{true: "N", false: "S"}[p.Lat > baseLat]
			}
			if track.Name == "van" {
				sides = append(sides, side)
			}
		}
	}
	if !regexp.MustCompile(`^(N+ )+S+( S+)*$`).MatchString(strings.Join(sides, " ")) {
		t.Errorf("the van's segments lie %v", sides)
	}
	exported, err := base.Terminoded(t.Context(), "nodes", "--geojson")
	must(t, err)
	drawn, err := get(base.Host, "http://"+testbed.HTTPAddress+"/map.geojson")
	must(t, err)
	if strings.Count(exported, `"kind":"track","node":"02:00:00:00:00:03"`) < len(sides) || strings.Count(string(drawn), `"kind":"trail","node":"02:00:00:00:00:03"`) < len(sides) {
		t.Errorf("the van has %d segments, but not in\n%s\nand\n%s", len(sides), exported, drawn)
	}
}

func showsWhereTheWayEnds(base watcher, p page) {
	base.says(`The probe stopped at bridge: .*\nThe last known place of hut is [\d.,]+, 400 m from bridge\.`, "trace", "hut")
	for _, width := range []int64{390, 1280} {
		p.Do(chromedp.EmulateViewport(width, 844))
		p.Shows(`innerWidth === %d && byId("lost").innerText === "3 lost" && byId("traces").innerText.includes("Stopped at bridge")`, width)
		p.Shows(`view.scene.nodes.some((n) => n.role === "end" && Math.round(n.x) === 200 && view.shows(n))`)
		p.Shows(`view.scene.lines.find((line) => line.role === "rest").points.map(([x]) => Math.round(x)).join() === "200,600"`)
	}
}

// forgetsNothing ends the base in some way, and compares what it knows straight after the next start.
func forgetsNothing(base watcher, end func() error) {
	type memory struct {
		Lost     bool
		Position *geo.Point
		Track    []geo.Point
	}
	remembered := func() map[string]memory {
		all := map[string]memory{}
		for _, m := range base.team().Nodes {
			var track []geo.Point
			for _, p := range m.Track {
				track = append(track, p.Position)
			}
			all[m.Name] = memory{m.Lost, m.Position, slices.Compact(track)}
		}
		return all
	}
	before := remembered()
	must(base.t, end())
	must(base.t, base.Start(base.t.Context()))
	if diff := cmp.Diff(before, remembered()); diff != "" {
		base.t.Errorf("after a restart:\n%s", diff)
	}
}
