package export_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/export"
	"terminode/internal/status"
	"terminode/internal/test/need"
	"terminode/internal/wire"
)

const markup = `<b>"rover" & co`

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func sample() status.Team {
	base, rover, gone, shy := wire.ID{2, 1}, wire.ID{2, 2}, wire.ID{2, 3}, wire.ID{2, 4}
	member := func(id wire.ID, name string, at *geo.Point, links ...status.MemberLink) status.Member {
		return status.Member{Node: status.Node{ID: id, Name: name, IPv6: id.IPv6(), Position: at}, State: status.Present,
			LastSeen: noon, PositionAge: new(0.0), PositionTime: noon, Links: links}
	}
	nodes := []status.Member{
		member(base, "base", &geo.Point{Lat: 465e6, Lon: 1}, status.MemberLink{To: rover, Quality: 0.6}, status.MemberLink{To: gone, Quality: 1}),
		member(rover, markup, &geo.Point{Lat: 466e6, Lon: 65e6}, status.MemberLink{To: base, Quality: 0.4}),
		member(gone, "gone", &geo.Point{Lat: 467e6, Lon: 66e6}),
		member(shy, "shy", nil, status.MemberLink{To: base, Quality: 1}),
	}
	nodes[0].Self, nodes[0].State = true, status.ThisNode
	nodes[2].Lost, nodes[2].State = true, status.Lost
	nodes[2].PositionAge, nodes[2].PositionTime = new(300.0), noon.Add(-5*time.Minute)
	nodes[3].PositionAge, nodes[3].NoFix, nodes[3].Near = nil, true, []wire.ID{base}
	point := func(lat int32, age int64, afterGap bool) status.TrackPoint {
		return status.TrackPoint{Position: geo.Point{Lat: lat, Lon: 65e6}, Unix: noon.Unix() - age, AfterGap: afterGap}
	}
	nodes[1].Track = status.Track{point(461e6, 900, false), point(464e6, 90, true), point(466e6, 0, false)}
	return status.Team{Watching: true, Time: noon, Mission: markup, Nodes: nodes}
}

func holds(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %s in\n%s", part, text)
		}
	}
}

func TestGPX(t *testing.T) {
	var b bytes.Buffer
	var read struct {
		Names    []string `xml:"wpt>name"`
		Segments []struct {
			Points []struct{} `xml:"trkpt"`
		} `xml:"trk>trkseg"`
	}
	if export.GPX(&b, sample()) != nil || xml.Unmarshal(b.Bytes(), &read) != nil || len(read.Names) != 3 || read.Names[1] != markup {
		t.Errorf("the waypoints are %q", read.Names)
	}
	holds(t, b.String(), `<wpt lat="46.5000000" lon="0.0000001">`, `<trkpt lat="46.4000000" lon="6.5000000">`, "<time>2026-06-01T11:58:30Z</time>", "lost; last heard",
		"<time>2026-06-01T11:55:00Z</time><name>gone</name>", "shy has had no fix: near base.")
	if len(read.Segments) != 2 || len(read.Segments[0].Points) != 1 || len(read.Segments[1].Points) != 2 {
		t.Errorf("the track has the segments %v", read.Segments)
	}
}

func TestGeoJSONAndNetJSON(t *testing.T) {
	var b bytes.Buffer
	if err := export.GeoJSON(&b, sample()); err != nil || !json.Valid(b.Bytes()) {
		t.Errorf("%v: %s", err, &b)
	}
	holds(t, b.String(), `"Point","coordinates":[6.5,46.1]`, `"position_time":"2026-06-01T11:55:00Z","position_age_s":300`, `"near":["02:01:00:00:00:00"]`,
		`"LineString","coordinates":[[6.5,46.4],[6.5,46.6]]`, `"times":["2026-06-01T11:58:30Z","2026-06-01T12:00:00Z"]`, `"geometry":null`)

	graph := export.NetJSON(sample())
	if len(graph.Nodes) != 3 || len(graph.Links) != 2 || graph.Links[0].Cost != 2 || graph.Links[1].Cost != 1 {
		t.Errorf("the graph is %+v", graph)
	}
	text, _ := json.Marshal(graph)
	holds(t, string(text), `"type":"NetworkGraph"`, `"router_id":"02:01:00:00:00:00"`, `"location":{"lat":46.6,"lng":6.5}`)
}

func TestCoT(t *testing.T) {
	nodes := sample().Nodes
	holds(t, string(export.CoT(&nodes[1], noon)), `<event version="2.0" uid="terminode-02:02:00:00:00:00" type="a-f-G-U-C" how="m-g"`,
		`stale="2026-06-01T12:00:35.000Z"`, `<point lat="46.6000000" lon="6.5000000" hae="9999999"`,
		`<detail><contact callsign="&lt;b&gt;&#34;rover&#34; &amp; co"></contact></detail>`)
	holds(t, string(export.CoT(&nodes[2], noon)), `callsign="gone (lost, fix 5 min old)"`)
	for callsign, change := range map[string]func(*status.Member){
		"base":                     func(m *status.Member) { m.PositionAge = new(9.0) },
		"base (fix 9 s old)":       func(m *status.Member) { m.PositionAge, m.NoFix = new(9.0), true },
		"base (fix 20 s old)":      func(m *status.Member) { m.PositionAge, m.State = new(20.0), status.Unheard },
		"base (fix 2 h 5 min old)": func(m *status.Member) { m.PositionAge = new(7500.0) },
		"base (doubted)":           func(m *status.Member) { m.Doubted = true },
	} {
		m := nodes[0]
		change(&m)
		holds(t, string(export.CoT(&m, noon)), `callsign="`+callsign+`"`)
	}
	if event := export.CoT(&nodes[3], noon); event != nil {
		t.Errorf("a node without a place gives %s", event)
	}
}

// A heapGauge notes the most live memory while it is written to.
type heapGauge struct{ written, most uint64 }

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (g *heapGauge) Write(b []byte) (int, error) {
	const every = 8 << 20
	if (g.written+uint64(len(b)))/every > g.written/every {
		g.most = max(g.most, liveHeap())
	}
	g.written += uint64(len(b))
	return len(b), nil
}

func TestADayOfALargeTeamIsWrittenAsItGoes(t *testing.T) {
	need.Time(t)
	team := status.Team{Nodes: make([]status.Member, 100)}
	for i := range team.Nodes {
		for j := range int32(10_000) {
			team.Nodes[i].Track = append(team.Nodes[i].Track, status.TrackPoint{Position: geo.Point{Lat: 465e6 + 1357*j, Lon: 65e6 + 7*j}, Unix: noon.Unix() + 8*int64(j)})
		}
	}
	for name, write := range map[string]func(io.Writer, status.Team) error{"GPX": export.GPX, "GeoJSON": export.GeoJSON} {
		var gauge heapGauge
		before, start := liveHeap(), time.Now()
		err := write(&gauge, team)
		t.Logf("%s: %d MB in %v", name, gauge.written/1e6, time.Since(start))
		if err != nil || gauge.written < 40e6 || gauge.most > before+8<<20 {
			t.Errorf("%s wrote %d bytes, and the heap went from %d to %d: %v", name, gauge.written, before, gauge.most, err)
		}
	}
}
