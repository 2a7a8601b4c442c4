package graph

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"terminode/internal/base/geo"
	"terminode/internal/ops/export"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// One network in each format: a poor radio link, and a tunnel to a server without a position.
var formsOfOneNetwork = map[string]string{
	"NetJSON": `{"type": "NetworkGraph", "protocol": "OLSR", "version": null, "metric": "ETX",
		"nodes": [
			{"id": "10.0.0.1", "label": "mill", "properties": {"location": {"lat": 46.5, "lng": 6.5}}},
			{"id": "10.0.0.2", "local_addresses": ["10.0.1.2"], "location": {"lat": 46.501, "lng": 6.5}, "properties": {"hostname": "barn"}},
			{"id": "hub", "properties": {"location": "in the cellar"}}],
		"links": [
			{"source": "10.0.1.2", "target": "10.0.0.1", "cost": 2.5, "properties": {"link_quality": 0.8, "neighbor_link_quality": 0.5}},
			{"source": "10.0.0.1", "target": "hub", "cost": 1, "properties": {"status": "down"}},
			{"source": "10.0.0.2", "target": "hub", "cost": 1, "properties": {"type": "vpn"}}]}`,
	"NetJSON with a cost for each direction": `{"type": "NetworkCollection", "collection": [{"type": "DeviceMonitoring"},
		{"links": [{"source": "mill", "target": "barn", "cost": 1600}, {"source": "barn", "target": "mill", "cost": 4096},
			{"source": "hub", "target": "barn", "cost": 1024, "type": "tunnel"}],
		"nodes": [{"id": "mill", "properties": {"latitude": 46.5, "longitude": 6.5}}, {"id": "barn", "properties": {"lat": 46.501, "lon": 6.5}}, {"id": "hub"}],
		"metric": "etx", "type": "NetworkGraph"}]}`,
	"NetJSON with OLSRv2's networks, and numbers in quotes": `{"type": "NetworkGraph", "metric": "TQ",
		"nodes": [{"id": "mill", "properties": {"type": "local", "lat": "46.5", "lng": "6.5"}}, {"id": "office", "properties": {"type": "lan"}},
			{"id": "barn", "location": {"lat": "46.501", "lng": "6.5"}}, {"id": "hub"}, {"id": "world", "properties": {"type": "attached"}}],
		"links": [{"source": "mill", "target": "barn", "cost": "1.250"}, {"source": "barn", "target": "mill", "cost": "2.000"},
			{"source": "mill", "target": "office", "cost": 1}, {"source": "hub", "target": "world", "cost": 1},
			{"source": "hub", "target": "barn", "cost": "1.000", "type": "vpn"}]}`,
	"meshviewer": `{"timestamp": "2026-05-01T09:00:00+0000", "nodes": [
			{"node_id": "", "hostname": "", "is_online": true},
			{"node_id": "aa01", "hostname": "mill", "is_online": true, "location": {"longitude": 6.5, "latitude": 46.5}, "firmware": {"base": "x"}},
			{"node_id": "aa02", "hostname": "barn", "is_online": true, "location": {"longitude": 6.5, "latitude": 46.501}},
			{"node_id": "aa03", "hostname": "gone", "is_online": false},
			{"node_id": "aa04", "hostname": "hub", "is_online": true, "location": {"longitude": 0, "latitude": 0}}],
		"links": [
			{"type": "wifi", "source": "aa01", "target": "aa02", "source_tq": 0.3, "target_tq": 0.3},
			{"type": "wifi", "source": "aa02", "target": "aa01", "source_tq": 0.5, "target_tq": 0.8},
			{"type": "wifi", "source": "aa02", "target": "aa03", "source_tq": 1, "target_tq": 1},
			{"type": "wifi", "source": "aa02", "target": "hidden", "source_tq": 1, "target_tq": 1},
			{"type": "vpn", "source": "aa02", "target": "aa04", "source_tq": 1, "target_tq": 0}]}`,
	"meshnet-lab": `{"links": [{"source": 0, "target": 1, "source_tq": 0.8, "target_tq": 0.5, "type": "wifi"}, {"source": "1", "target": "hub", "type": "vpn"}],
		"nodes": [{"id": 0, "name": "mill", "x": 46.5, "y": 6.5}, {"id": 1, "name": "barn", "x": 46.501, "y": 6.5}]}`,
}

func TestEveryFormatGivesTheSameGraph(t *testing.T) {
	want := &Graph{
		Nodes: []Node{
			{Name: "mill", Placed: true, Point: geo.Point{Lat: 46_5000000, Lon: 6_5000000}},
			{Name: "barn", Placed: true, Point: geo.Point{Lat: 46_5010000, Lon: 6_5000000}}, {Name: "hub"},
		},
		Links: []Link{{[2]int{0, 1}, Radio, [2]float64{0.8, 0.5}}, {[2]int{1, 2}, Tunnel, [2]float64{1, 1}}},
	}
	for form, text := range formsOfOneNetwork {
		got, err := Parse("g.json", []byte(text))
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)); err != nil || diff != "" {
			t.Errorf("%s: %v %s", form, err, diff)
		}
	}
}

func TestWhatAWatcherWritesCanBePlayed(t *testing.T) {
	at, mill, barn := geo.Point{Lat: 46_5000000, Lon: 6_5000000}, wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{2, 0, 0, 0, 0, 2}
	text, err := json.Marshal(export.NetJSON(status.Team{Nodes: []status.Member{
		{Node: status.Node{ID: mill, Name: "mill", Position: &at}, Links: []status.MemberLink{{To: barn, Quality: 0.25}}},
		{Node: status.Node{ID: barn, Name: "barn"}},
	}}))
	if err != nil {
		t.Fatal(err)
	}
	want := &Graph{Nodes: []Node{{Name: "mill", Placed: true, Point: at}, {Name: "barn"}}, Links: []Link{{[2]int{0, 1}, Radio, [2]float64{0.5, 0.5}}}}
	if got, err := Parse("g.json", text); err != nil || !cmp.Equal(want, got) {
		t.Errorf("%s gives %+v, %v", text, got, err)
	}
}

func TestADrawingIsScaledAndAWrongPositionStaysFar(t *testing.T) {
	for text, want := range map[string]float64{
		`{"nodes": [{"id": 0, "x": 5, "y": 5}, {"id": 1, "x": 5, "y": 6}], "links": [{"source": 0, "target": 1}]}`:      170,
		`{"nodes": [{"id": 0, "x": 0, "y": 1}, {"id": 1, "x": 0.01, "y": 1}], "links": [{"source": 0, "target": 1}]}`:   170,
		`{"nodes": [{"id": 0, "x": 50, "y": 7}, {"id": 1, "x": 50.01, "y": 7}], "links": [{"source": 0, "target": 1}]}`: 1112,
		`{"nodes": [{"id": 0, "location": {"lat": 50, "lng": 7}}, {"id": 1, "location": {"lat": -50, "lng": 7}}]}`:      50_000,
		`{"links": [{"source": "a", "target": "b"}]}`:                                                                   85,
	} {
		g, err := Parse("g.json", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		centre, _ := g.Centre()
		places := g.Lay(geo.NewPlane(centre), 170, 50_000)
		if got := places[0].Distance(places[1]); math.Abs(got-want) > 1 {
			t.Errorf("%s: %.0f m apart, want %v", text, got, want)
		}
	}
}

func TestAMistakeHasItsLineAndCause(t *testing.T) {
	const netJSON = "{\"type\": \"NetworkGraph\", \"nodes\": [{\"id\": \"a\"},\n"
	for text, want := range map[string]string{
		"":                                             `g.json:1: it does not start with {`,
		`{"type": "FeatureCollection"}`:                `g.json: it is a "FeatureCollection"; a graph is`,
		`{"batadv": {}}`:                               `g.json: it has neither "nodes" nor "links"`,
		`{"nodes": [], "links": null}`:                 `g.json: it has no node`,
		"{\n\"nodes\": {}}":                            `g.json:2: the nodes must be an array`,
		"{\"nodes\": [\n{\"id\": 1},\n":                `g.json:2: the JSON is cut short`,
		"{\"nodes\": [{\"id\": 1}]}\n{}":               `g.json:2: more follows`,
		"{\"nodes\": [\n{\"id\": 1},\n{'id': 2}]}":     `g.json:3: not valid JSON`,
		"{\"nodes\": [\n{\"id\": 1, \"x\": \"5,5\"}]}": `g.json:2: node 1: "x" must be a number, and not a JSON string`,
		"{\"nodes\": [\n{\"nodeinfo\": {}}]}":          `g.json:2: node 1: this is a map's nodes.json`,
		"{\"links\": [\n\n{\"source\": 1}]}":           `g.json:3: link 1: it has no "target"`,

		`{"links": [{"source": 1, "target": 2, "source_tq": 255}]}`:          `g.json:1: link 1: its quality is 255, but must be from 0 to 1`,
		netJSON + `{"id": "a"}]}`:                                            `g.json:2: node 2: "a" is the ID of an earlier node too`,
		netJSON + `{}]}`:                                                     `g.json:2: node 2: it has neither`,
		netJSON + `{"id": "b", "location": {"lat": 91, "lng": 0}}]}`:         `g.json:2: node 2: latitude`,
		netJSON + `{"id": "b"}], "links": [{"source": "a", "target": "c"}]}`: `g.json:2: link 1: its target "c" is not among`,
		`{"nodes": [` + strings.Repeat(`{},`, maxNodes) + `{}]}`:             `g.json:1: there are more nodes than the limit of 20000`,
	} {
		if _, err := Parse("g.json", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.100q\n got %v\nwant %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range formsOfOneNetwork {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		g, err := Parse("g.json", text)
		if err != nil {
			return
		}
		for _, l := range g.Links {
			if q := l.Quality; l.Ends[0] >= l.Ends[1] || !(min(q[0], q[1]) >= 0 && max(q[0], q[1]) <= 1) {
				t.Errorf("the link %+v", l)
			}
		}
		centre, _ := g.Centre()
		for _, place := range g.Lay(geo.NewPlane(centre), 170, 1000) {
			if !(place.Len() < 1000+170*float64(len(g.Nodes))) {
				t.Errorf("the place %v", place)
			}
		}
	})
}
