package export_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/export"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const markup = `<b>"rover" & co`

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func sample() status.Team {
	base, rover, gone, shy := wire.ID{2, 1}, wire.ID{2, 2}, wire.ID{2, 3}, wire.ID{2, 4}
	member := func(id wire.ID, name string, at *geo.Point, links ...status.MemberLink) status.Member {
		return status.Member{Node: status.Node{ID: id, Name: name, IPv6: id.IPv6(), Position: at}, LastSeen: noon, PositionTime: noon, PositionAge: new(0.0), Links: links}
	}
	nodes := []status.Member{
		member(base, "base", &geo.Point{Lat: 465e6, Lon: 1}, status.MemberLink{To: rover, Quality: 0.6}, status.MemberLink{To: gone, Quality: 1}),
		member(rover, markup, &geo.Point{Lat: 466e6, Lon: 65e6}, status.MemberLink{To: base, Quality: 0.4}),
		member(gone, "gone", &geo.Point{Lat: 467e6, Lon: 66e6}),
		member(shy, "shy", nil, status.MemberLink{To: base, Quality: 1}),
	}
	nodes[0].Self, nodes[2].Lost = true, true
	nodes[1].Track = []status.TrackPoint{{Position: geo.Point{Lat: 464e6, Lon: 65e6}, Unix: noon.Unix() - 90}, {Position: *nodes[1].Position, Unix: noon.Unix()}}
	return status.Team{Watching: true, Nodes: nodes}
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
		Names []string `xml:"wpt>name"`
	}
	if export.GPX(&b, sample()) != nil || xml.Unmarshal(b.Bytes(), &read) != nil || len(read.Names) != 3 || read.Names[1] != markup {
		t.Errorf("the waypoints are %q", read.Names)
	}
	holds(t, b.String(), `<wpt lat="46.5000000" lon="0.0000001">`, `<trkpt lat="46.4000000" lon="6.5000000">`, "<time>2026-06-01T11:58:30Z</time>", "lost; last heard")
}

func TestGeoJSONAndNetJSON(t *testing.T) {
	text, _ := json.Marshal(export.GeoJSON(sample()))
	holds(t, string(text), `"LineString","coordinates":[[6.5,46.4],[6.5,46.6]]`, `"times":["2026-06-01T11:58:30Z","2026-06-01T12:00:00Z"]`, `"geometry":null`)

	graph := export.NetJSON(sample())
	if len(graph.Nodes) != 3 || len(graph.Links) != 2 || graph.Links[0].Cost != 2 || graph.Links[1].Cost != 1 {
		t.Errorf("the graph is %+v", graph)
	}
	text, _ = json.Marshal(graph)
	holds(t, string(text), `"type":"NetworkGraph"`, `"router_id":"02:01:00:00:00:00"`, `"location":{"lat":46.6,"lng":6.5}`)
}

func TestCoT(t *testing.T) {
	nodes := sample().Nodes
	holds(t, string(export.CoT(&nodes[1], noon)), `<event version="2.0" uid="terminode-02:02:00:00:00:00" type="a-f-G-U-C" how="m-g"`,
		`stale="2026-06-01T12:00:35.000Z"`, `<point lat="46.6000000" lon="6.5000000" hae="9999999"`,
		`<detail><contact callsign="&lt;b&gt;&#34;rover&#34; &amp; co"></contact></detail>`)
	holds(t, string(export.CoT(&nodes[2], noon)), `callsign="gone (lost)"`)
	if event := export.CoT(&nodes[3], noon); event != nil {
		t.Errorf("a node without a place gives %s", event)
	}
}
