package operatortest_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/testbed"
)

var watchFor = flag.Duration("watch", 0, "measure a watcher among 50 moving nodes on ns-3 for this long")

func teamOf(t *testing.T, n *testbed.Node) []status.Member {
	t.Helper()
	team, err := control.Client{Path: n.Socket}.Team(t.Context(), false)
	must(t, err)
	return team.Nodes
}

// named returns the zero Member if there is none of that name.
func named(team []status.Member, name string) status.Member {
	if i := slices.IndexFunc(team, func(m status.Member) bool { return m.Name == name }); i >= 0 {
		return team[i]
	}
	return status.Member{}
}

// sendNMEA gives a sentence to a daemon with --gps udp://:10110.
func sendNMEA(t *testing.T, from net.PacketConn, body string) {
	t.Helper()
	var sum byte
	for _, c := range []byte(body) {
		sum ^= c
	}
	_, err := from.WriteTo(fmt.Appendf(nil, "$%s*%02X", body, sum), &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 10110})
	must(t, err)
}

func TestABaseTellsTAKOfANodeThatAPhoneLocates(t *testing.T) {
	t.Parallel()
	nodes := testbed.Chain(3, 200)
	nodes[0].Flags = []string{"--cot", "127.0.0.1:6969"}
	nodes[1].Flags = []string{"--share-position", "off"}
	nodes[2].Flags = []string{"--gps", "udp://:10110"}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base := mesh.Nodes[0]
	tak, err := base.ListenPacket("udp", "127.0.0.1:6969")
	must(t, err)
	defer tak.Close()
	phone, err := mesh.Nodes[2].ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer phone.Close()

	eventually(t, func() error {
		sendNMEA(t, phone, "GPGGA,"+time.Now().UTC().Format("150405.00")+",4631.2000,N,00634.5000,E,1,09,0.9,400.0,M,48.0,M,,")
		must(t, tak.SetReadDeadline(time.Now().Add(100*time.Millisecond)))
		buf := make([]byte, 1500)
		n, _, _ := tak.ReadFrom(buf)
		event := string(buf[:n])
		if strings.Contains(event, `callsign="n1"`) {
			t.Fatalf("a withheld place went out: %s", event)
		}
		if !strings.Contains(event, `callsign="n2"`) || !strings.Contains(event, `lat="46.5200000" lon="6.5750000"`) {
			return fmt.Errorf("the last event is %q", event)
		}
		return nil
	})
	for option, want := range map[string]string{
		"--json=false": "withheld", "--json": `"lost": false`, "--gpx": "<name>n2</name>", "--geojson": "46.52", "--netjson": `"target"`,
	} {
		if out, err := base.Terminoded(t.Context(), "nodes", option); err != nil || !strings.Contains(out, want) {
			t.Errorf("nodes %s lacks %s: %v\n%s", option, want, err, out)
		}
	}
	metrics, err := base.Metrics(t.Context())
	must(t, err)
	if present := metrics.Sum("terminoded_team_nodes", `state="present"`); present != 2 {
		t.Errorf("the metric counts %v nodes", present)
	}
}

// roam moves nodes by random waypoints at 1 to 20 m/s, in the field of the scenario moving-50.
func roam(t *testing.T, nodes []*testbed.Node) {
	for i, n := range nodes {
		go func() {
			random := rand.New(rand.NewPCG(2, uint64(i)))
			for {
				from := n.Position()
				way, speed := geo.Vec(anywhere(random)).Sub(geo.Vec(from)), 1+19*random.Float64()
				n.Travel(from, testbed.Point(way.Scale(speed/way.Len())))
				select {
				case <-t.Context().Done():
					return
				case <-time.After(time.Duration(way.Len() / speed * float64(time.Second))):
				}
			}
		}()
	}
}

func anywhere(random *rand.Rand) testbed.Point {
	return testbed.Point{X: 1556 * random.Float64(), Y: 424 * random.Float64()}
}

// reachable returns the nodes joined to the first by links that are sound on ns-3.
func reachable(nodes []*testbed.Node) []*testbed.Node {
	found := nodes[:1:1]
	for i := 0; i < len(found); i++ {
		for _, n := range nodes {
			if geo.Vec(n.Position()).Distance(geo.Vec(found[i].Position())) < 0.85*250 && !slices.Contains(found, n) {
				found = append(found, n)
			}
		}
	}
	return found[1:]
}

// airOfFifty runs 50 moving nodes and a base on ns-3, the same way each time. It switches the
// last node off, calls sample twice a second, and returns the percentage of the time that frames took.
func airOfFifty(t *testing.T, flags []string, sample func(mesh *testbed.Mesh, since time.Duration)) float64 {
	nodes, random := make([]testbed.NodeConfig, 51), rand.New(rand.NewPCG(1, 1))
	for i := range nodes {
		nodes[i].At = anywhere(random)
	}
	nodes[0] = testbed.NodeConfig{At: testbed.Point{X: 300, Y: 212}, Flags: flags}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, NS3: &testbed.NS3{}})
	roam(t, mesh.Nodes[1:])
	time.Sleep(15 * time.Second)
	must(t, mesh.Nodes[50].Kill())
	start, before := time.Now(), mesh.Airtime()
	for ; time.Since(start) < *watchFor; time.Sleep(500 * time.Millisecond) {
		sample(mesh, time.Since(start))
	}
	lag, _ := mesh.Lag()
	t.Logf("the medium's lag is %v", lag)
	return 100 * (mesh.Airtime() - before).Seconds() / time.Since(start).Seconds()
}

// A marker is a node's last fix. The node reports before it is 50 m from that, and at rest
// every 8 s. A lost report may put a marker further off, so only 99% must keep to these.
const (
	markerMetres  = 50
	markerSeconds = 8 + 4 + 3 // a missed report is asked for by the next call, and takes a wave
)

func TestWatchingFiftyMovingNodes(t *testing.T) {
	if *watchFor == 0 {
		t.Skip("make watch runs it")
	}
	var unwatched, watched, right, all float64
	var lostAfter time.Duration
	var offsets []float64
	t.Run("unwatched", func(t *testing.T) { unwatched = airOfFifty(t, nil, func(*testbed.Mesh, time.Duration) {}) })
	t.Run("watched", func(t *testing.T) {
		watched = airOfFifty(t, []string{"--watch"}, func(mesh *testbed.Mesh, since time.Duration) {
			team := teamOf(t, mesh.Nodes[0])
			if lostAfter == 0 && named(team, "n50").Lost {
				lostAfter = since
			}
			for _, n := range reachable(mesh.Nodes[:50]) {
				at := mesh.LatLon(n.Position())
				truth, _ := geo.FromDegrees(at.Lat, at.Lon)
				all++
				m := named(team, n.Name)
				if m.Position == nil {
					continue
				}
				offset := geo.Distance(*m.Position, truth)
				offsets = append(offsets, offset)
				if *m.PositionAge <= markerSeconds && offset <= markerMetres {
					right++
				}
			}
		})
	})
	if len(offsets) == 0 {
		t.Fatal("no node was shown")
	}
	slices.Sort(offsets)
	t.Logf("markers are off by %.0f m at the median and %.0f m at p99", offsets[len(offsets)/2], offsets[len(offsets)*99/100])
	t.Logf("%.2f%% of %.0f samples right; airtime %.2f%%, and %.2f%% unwatched; lost after %v", 100*right/all, all, watched, unwatched, lostAfter.Round(time.Second))
	if right/all < 0.99 || watched-unwatched >= 2 || lostAfter == 0 || lostAfter > time.Minute {
		t.Error("want 99% right, under 2% of the air for watching, and lost within a minute")
	}
}
