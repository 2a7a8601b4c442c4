package web_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/google/go-cmp/cmp"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/ops/tiles"
	"terminode/internal/ops/web"
	"terminode/internal/status"
	"terminode/internal/wire"
)

var paths = []string{"/", "/map.css", "/map.js", "/planview.js", "/earth.js", "/words.js", "/scene.js", "/map.geojson", "/tiles.json", "/metrics"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func nodeAt(number byte, name string, lat, lon float64) status.Node {
	id, at := wire.ID{2, 0, 0, 0, 0, number}, geo.Point{Lat: int32(lat * 1e7), Lon: int32(lon * 1e7)}
	return status.Node{ID: id, Name: name, IPv6: id.IPv6(), Position: &at}
}

// config describes a mesh that lies across the date line.
func config() web.Config {
	self, near, far := nodeAt(1, "self", -16, 179.5), nodeAt(2, "<b>near", -17, -179.5), nodeAt(3, "far", -16, 178.5)
	lost := status.Node{ID: wire.ID{2, 0, 0, 0, 0, 4}, IPv6: wire.ID{2, 0, 0, 0, 0, 4}.IPv6()}
	path := status.Path{Anchors: []geo.Point{{Lat: -155_000_000, Lon: 1_790_000_000}}, Origin: status.ByFAPD, InUse: true}
	snapshot := status.Snapshot{
		Self:      self,
		Neighbors: []status.Neighbor{{Node: near, Quality: 0.5, Distance: new(1234.0), Age: 1}},
		Routes:    []status.Route{{Node: near}, {Node: far, Hops: 3, Age: 2, Paths: []status.Path{path}}},
		Gateways:  []status.Gateway{{Node: far, Prefix: netip.MustParsePrefix("192.0.2.0/24")}},
	}
	trace := status.Trace{Target: "x", Hops: []status.Hop{{Node: self}, {Node: lost}, {Node: far}}, Reason: drop.DeadEnd}
	return web.Config{
		Listen: "base.example.org:9770", ShowPositions: true,
		Snapshot: func(context.Context) (status.Snapshot, error) { return snapshot, nil },
		Team:     func(context.Context, time.Duration) (status.Team, error) { return status.Team{}, nil },
		Traces:   func() []status.Trace { return []status.Trace{trace} },
		Metrics:  http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "up 1\n") }),
	}
}

func request(cfg web.Config, method, host, origin, path string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
	r.Host = host
	r.Header.Set("Origin", origin)
	web.New(cfg).ServeHTTP(w, r)
	return w
}

func geoJSON(cfg web.Config) *httptest.ResponseRecorder {
	return request(cfg, http.MethodGet, "localhost", "", "/map.geojson")
}

func TestChecksMethodHostAndOriginOnEveryPath(t *testing.T) {
	for _, c := range []struct {
		method, host, origin string
		want                 int
	}{
		{"GET", "127.0.0.1:9770", "", 200},
		{"GET", "[fdb7:8f3e:51c4::1]:9770", "", 200},
		{"GET", "[fe80::1%eth0]:9770", "", 200},
		{"HEAD", "localhost:8080", "http://localhost:8080", 200},
		{"GET", "rover", "", 200},
		{"GET", "Rover.local.:9770", "", 200},
		{"GET", "BASE.example.org", "https://base.example.org", 200},
		{"GET", "other.example.org:9770", "", 403},
		{"GET", "127.0.0.1.example.org", "", 403},
		{"GET", "localhost.example.org", "", 403},
		{"GET", "localhost:9770", "http://example.org", 403},
		{"GET", "localhost:9770", "http://localhost:3000", 403},
		{"GET", "localhost:9770", "null", 403},
		{"POST", "localhost", "", 405},
		{"DELETE", "localhost", "", 405},
	} {
		for _, path := range paths {
			if w := request(config(), c.method, c.host, c.origin, path); w.Code != c.want {
				t.Errorf("%+v for %s: %d %s", c, path, w.Code, w.Body)
			}
		}
	}
}

func TestGeoJSON(t *testing.T) {
	const want = `{"type": "FeatureCollection", "forwarding": "auto", "positions_hidden": false, "watching": false,
	"time": "0001-01-01T00:00:00Z", "phone": {"url": "http://[fdb7:8f3e:51c4::ff:fe00:1]:9770/", "settings": ["expose-positions = true"]}, "features": [
	{"type": "Feature", "geometry": {"type": "Point", "coordinates": [179.5, -16]},
	 "properties": {"kind": "self", "node": "02:00:00:00:00:01", "name": "self", "ipv6": "fdb7:8f3e:51c4::ff:fe00:1", "mgrs": "60L YH 67551 29454"}},
	{"type": "Feature", "geometry": {"type": "Point", "coordinates": [-179.5, -17]},
	 "properties": {"kind": "neighbor", "node": "02:00:00:00:00:02", "name": "<b>near", "ipv6": "fdb7:8f3e:51c4::ff:fe00:2", "hops": 1, "age_s": 1,
	                "position_age_s": 1, "mgrs": "01K BB 33821 18746", "distance_m": 153765, "bearing_deg": 136}},
	{"type": "Feature", "geometry": {"type": "MultiLineString", "coordinates": [[[179.5, -16], [180, -16.5]], [[-180, -16.5], [-179.5, -17]]]},
	 "properties": {"kind": "link", "node": "02:00:00:00:00:02", "quality": 0.5, "distance_m": 1234, "dependents": 1}},
	{"type": "Feature", "geometry": {"type": "Point", "coordinates": [178.5, -16]},
	 "properties": {"kind": "peer", "node": "02:00:00:00:00:03", "name": "far", "ipv6": "fdb7:8f3e:51c4::ff:fe00:3", "hops": 3, "age_s": 2,
	                "position_age_s": 2, "mgrs": "60L XH 60503 30485", "distance_m": 107033, "bearing_deg": 270, "prefixes": ["192.0.2.0/24"]}},
	{"type": "Feature", "geometry": {"type": "Point", "coordinates": [179, -15.5]},
	 "properties": {"kind": "anchor", "node": "02:00:00:00:00:03", "origin": "fapd", "in_use": true}},
	{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[179.5, -16], [179, -15.5], [178.5, -16]]},
	 "properties": {"kind": "path", "node": "02:00:00:00:00:03", "origin": "fapd", "in_use": true}},
	{"type": "Feature", "geometry": null,
	 "properties": {"kind": "peer", "node": "02:00:00:00:00:04", "ipv6": "fdb7:8f3e:51c4::ff:fe00:4", "hops": 1}},
	{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[179.5, -16], [178.5, -16]]},
	 "properties": {"kind": "trace", "target": "x", "nodes": ["02:00:00:00:00:01", "02:00:00:00:00:04", "02:00:00:00:00:03"],
	                "hop_positions": [{"lat": -16, "lon": 179.5}, null, {"lat": -16, "lon": 178.5}],
	                "reached": false, "reason": "dead_end", "meaning": "every way on was tried", "qualities": [null, null, null]}}]}`
	var wanted, got map[string]any
	if err := errors.Join(json.Unmarshal([]byte(want), &wanted), json.Unmarshal(geoJSON(config()).Body.Bytes(), &got)); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(wanted, got); diff != "" {
		t.Error(diff)
	}
}

func TestPlacesARelayWhereATraceSawIt(t *testing.T) {
	cfg, relay := config(), nodeAt(4, "", 1, 2)
	snapshot, _ := cfg.Snapshot(t.Context())
	snapshot.Routes = []status.Route{{Node: status.Node{ID: relay.ID}}}
	cfg.Snapshot = func(context.Context) (status.Snapshot, error) { return snapshot, nil }
	cfg.Traces = func() []status.Trace { return []status.Trace{{Hops: []status.Hop{{Node: relay}}}} }
	if body := geoJSON(cfg).Body.String(); !strings.Contains(body, `{"type":"Point","coordinates":[2,1]}`) {
		t.Error(body)
	}
}

func TestHidesPositionsAndDistances(t *testing.T) {
	cfg := config()
	cfg.ShowPositions = false
	body := geoJSON(cfg).Body.String()
	for _, secret := range []string{"coordinates", "179", "178", "1234", "mgrs", "distance", "bearing"} {
		if strings.Contains(body, secret) {
			t.Errorf("%q shows in %s", secret, body)
		}
	}
	if !strings.Contains(body, `"positions_hidden":true`) || !strings.Contains(body, `"name":"far"`) {
		t.Errorf("too much is hidden: %s", body)
	}
}

func TestSaysWhyItHasNoData(t *testing.T) {
	cfg := config()
	cfg.Snapshot = func(context.Context) (status.Snapshot, error) { return status.Snapshot{}, errors.New("stopping") }
	if w := geoJSON(cfg); w.Code != http.StatusServiceUnavailable || w.Body.String() != "stopping\n" {
		t.Errorf("%d %s", w.Code, w.Body)
	}
}

func TestAWatcherShowsWhatNodesReport(t *testing.T) {
	cfg := config()
	shy, gone := nodeAt(2, "shy", 0, 0), nodeAt(5, "gone", 3, 4)
	shy.Position = nil
	track := status.Track{{}, {Position: geo.Point{Lon: 1e7}}, {Position: geo.Point{Lat: 1e7, Lon: 2e7}, AfterGap: true}, {Position: *gone.Position}}
	cfg.Team = func(context.Context, time.Duration) (status.Team, error) {
		return status.Team{Watching: true, Nodes: []status.Member{{Node: shy, Withheld: true}, {Node: gone, Lost: true, Speed: 3, Track: track}}}, nil
	}
	body := geoJSON(cfg).Body.String()
	for part, shown := range map[string]bool{`"lost":true`: true, `[[0,0],[1,0]]`: true, `[[2,1],[4,3]]`: true, `"position_withheld":true`: true, "-179.5": false, "1234": false} {
		if strings.Contains(body, part) != shown {
			t.Errorf("want %s to show: %t, in %s", part, shown, body)
		}
	}
	cfg.ShowPositions = false
	if body := geoJSON(cfg).Body.String(); strings.Contains(body, "coordinates") || strings.Contains(body, "speed") || !strings.Contains(body, `"lost":true`) {
		t.Errorf("without positions: %s", body)
	}
}

func TestAWatcherShowsNoPlaceThatOnlyATraceGave(t *testing.T) {
	cfg := config()
	cfg.Team = func(context.Context, time.Duration) (status.Team, error) { return status.Team{Watching: true}, nil }
	cfg.Traces = func() []status.Trace { return []status.Trace{{Hops: []status.Hop{{Node: nodeAt(9, "shy", 1, 2)}}}} }
	if body := geoJSON(cfg).Body.String(); strings.Contains(body, "[2,1]") || strings.Contains(body, `"lat"`) {
		t.Error(body)
	}
}

func TestALinkIsDrawnOnceWhicheverEndsTellOfIt(t *testing.T) {
	low, high := nodeAt(7, "low", 3, 4), nodeAt(8, "high", 3, 5)
	up, down := []status.MemberLink{{To: high.ID, Quality: 1}}, []status.MemberLink{{To: low.ID, Quality: 1}}
	for _, told := range [][2][]status.MemberLink{{up, down}, {up, nil}, {nil, down}} {
		cfg := config()
		cfg.Team = func(context.Context, time.Duration) (status.Team, error) {
			return status.Team{Watching: true, Nodes: []status.Member{{Node: low, Links: told[0]}, {Node: high, Links: told[1]}}}, nil
		}
		if lines := strings.Count(geoJSON(cfg).Body.String(), `"far_link"`); lines != 1 {
			t.Errorf("%v gives %d lines", told, lines)
		}
	}
}

func TestServesOnlyPicturesAsTilesAndOnlyWithPositions(t *testing.T) {
	dir, cfg := t.TempDir(), config()
	err := os.CopyFS(dir, fstest.MapFS{
		"3/1/2.png": {Data: []byte("\x89PNG\r\n\x1a\n")}, "3/1/3.png": {Data: []byte("<html>")}, "attribution.txt": {Data: []byte("\ufeffMappers\r\n")},
	})
	must(t, err)
	cfg.Tiles = tiles.NewSource(func() string { return dir }, func(context.Context) *geo.Point { return nil })
	defer cfg.Tiles.Close()
	get := func(path string) *httptest.ResponseRecorder {
		return request(cfg, http.MethodGet, "localhost", "", path)
	}
	for path, want := range map[string]int{"/tiles/3/1/2": 200, "/tiles/3/1/4": 204, "/tiles/3/1/3": 500, "/tiles/3/1/x": 404} {
		if got := get(path).Code; got != want {
			t.Errorf("%s gives %d, want %d", path, got, want)
		}
	}
	if info := get("/tiles.json").Body.String(); !strings.HasPrefix(info, `{"min_zoom":3,"max_zoom":3,"attribution":"Mappers","version":"`) {
		t.Error(info)
	}
	if cfg.ShowPositions = false; get("/tiles/3/1/2").Code != 404 || get("/tiles.json").Body.String() != "{}\n" {
		t.Error("the background shows while positions are hidden")
	}
}

func TestOnlyAClientOnLoopbackGetsPrivatePositions(t *testing.T) {
	cfg := config()
	cfg.Listen, cfg.ShowPositions = ":9770", false
	for _, c := range []struct {
		client, header string
		shown          bool
	}{
		{"127.0.0.1:4000", "Accept", true}, {"[::1]:4000", "Accept", true}, {"[::ffff:127.0.0.1]:4000", "Accept", true},
		{"10.77.0.2:4000", "Accept", false}, {"10.77.0.2:4000", "X-Forwarded-For", false}, {"127.0.0.1:4000", "X-Forwarded-For", false},
	} {
		r, w := httptest.NewRequest(http.MethodGet, "http://localhost/map.geojson", nil), httptest.NewRecorder()
		r.RemoteAddr = c.client
		r.Header.Set(c.header, "127.0.0.1")
		web.New(cfg).ServeHTTP(w, r)
		if strings.Contains(w.Body.String(), "179.5") != c.shown {
			t.Errorf("%+v gets %s", c, w.Body)
		}
	}
}

func TestListsTargetsForPrometheus(t *testing.T) {
	c := newCamp()
	cfg := c.config(t)
	c.team.Nodes = c.team.Nodes[:5]
	c.member("base").Age = 0
	c.member("relay").IPv4 = netip.Addr{}
	c.member("ridge").State, c.member("ridge").Age = status.Lost, 100
	c.member("hut").Age, c.member("hut").IPv4 = 100, c.member("pass").IPv4 // which has taken its address
	list := func(query string) (targets []string) {
		var groups []struct {
			Targets []string
			Labels  map[string]string
		}
		must(t, json.Unmarshal(request(cfg, http.MethodGet, "localhost", "", "/targets.json"+query).Body.Bytes(), &groups))
		for _, g := range groups {
			targets = append(targets, g.Targets[0]+" "+g.Labels["node"]+" "+g.Labels["__meta_terminoded_state"])
		}
		return targets
	}
	want := []string{"10.77.0.1:9770 base self", "10.77.0.3:9770 ridge lost", "10.77.0.5:9770 pass ok", "[fdb7:8f3e:51c4::ff:fe00:2]:9770 relay ok"}
	if diff := cmp.Diff(want, list("")); diff != "" {
		t.Error(diff)
	}
	cfg.Listen = "127.0.0.1:80"
	if got := list("?port=9771"); got[0] != "10.77.0.3:9771 ridge lost" || got[2] != "127.0.0.1:80 base self" {
		t.Error(got)
	}
	c.team.Watching = false
	for query, code := range map[string]int{"": http.StatusNotFound, "?port=x": http.StatusBadRequest} {
		if w := request(cfg, http.MethodGet, "localhost", "", "/targets.json"+query); w.Code != code {
			t.Errorf("%q gives %d %s", query, w.Code, w.Body)
		}
	}
}
