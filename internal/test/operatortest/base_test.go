package operatortest_test

import (
	"encoding/xml"
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/testbed"
)

// A watcher is a base, as its operator questions it.
type watcher struct {
	*testbed.Node
	t    *testing.T
	mesh *testbed.Mesh
}

func watcherOf(t *testing.T, mesh *testbed.Mesh) watcher { return watcher{mesh.Nodes[0], t, mesh} }

func (w watcher) team() status.Team {
	w.t.Helper()
	var team status.Team
	eventually(w.t, func() (err error) {
		team, err = control.Client{Path: w.Socket}.Team(w.t.Context(), true)
		return err
	})
	return team
}

// awaits waits until a member meets a condition, and returns it.
func (w watcher) awaits(name, what string, holds func(status.Member) bool) (m status.Member) {
	w.t.Helper()
	eventually(w.t, func() error {
		m = named(w.team().Nodes, name)
		if m.Name == "" || !holds(m) {
			return fmt.Errorf("%s is not %s: %+v", name, what, m)
		}
		return nil
	})
	return m
}

// sees waits until a member is shown at a point.
func (w watcher) sees(name string, at testbed.Point) status.Member {
	w.t.Helper()
	return w.awaits(name, fmt.Sprint("at ", at), func(m status.Member) bool { return w.isAt(m.Position, at) })
}

func (w watcher) isAt(shown *geo.Point, at testbed.Point) bool {
	truth, _ := geo.FromDegrees(w.mesh.LatLon(at).Lat, w.mesh.LatLon(at).Lon)
	return shown != nil && geo.Distance(*shown, truth) < 1
}

// says waits until a command's output matches a pattern, whatever its exit status.
func (w watcher) says(pattern string, args ...string) {
	w.t.Helper()
	eventually(w.t, func() error {
		if out, err := w.Terminoded(w.t.Context(), args...); !regexp.MustCompile(pattern).MatchString(out) {
			return fmt.Errorf("%v does not match %s (%w):\n%s", args, pattern, err, out)
		}
		return nil
	})
}

type gpxPoint struct {
	Lat  float64   `xml:"lat,attr"`
	Lon  float64   `xml:"lon,attr"`
	Time time.Time `xml:"time"`
	Name string    `xml:"name"`
}

type gpxFile struct {
	Waypoints []gpxPoint `xml:"wpt"`
	Tracks    []struct {
		Name     string `xml:"name"`
		Segments []struct {
			Points []gpxPoint `xml:"trkpt"`
		} `xml:"trkseg"`
	} `xml:"trk"`
}

func (w watcher) gpx() (file gpxFile) {
	w.t.Helper()
	out, err := w.Terminoded(w.t.Context(), "nodes", "--gpx")
	must(w.t, err)
	must(w.t, xml.Unmarshal([]byte(out), &file))
	return file
}

// takAddress is for --cot.
const takAddress = "127.0.0.1:6969"

// marker waits for the next event whose callsign matches a pattern, and returns it.
func (w watcher) marker(callsign string) (event string) {
	w.t.Helper()
	var tak net.PacketConn
	eventually(w.t, func() (err error) { // a child that another test is starting may still hold the last socket
		tak, err = w.ListenPacket("udp", takAddress)
		return err
	})
	defer tak.Close()
	must(w.t, tak.SetReadDeadline(time.Now().Add(patience)))
	var seen []string
	for buf := make([]byte, 1500); !regexp.MustCompile(`callsign="` + callsign + `"`).MatchString(event); {
		n, _, err := tak.ReadFrom(buf)
		if err != nil {
			w.t.Fatalf("no marker is called %s: %v\n%s", callsign, err, strings.Join(seen, "\n"))
		}
		event = string(buf[:n])
		seen = append(seen, event)
	}
	return event
}

// receiverOf returns a socket from which to feed a node that has --gps udp://:10110.
func receiverOf(t *testing.T, n *testbed.Node) net.PacketConn {
	conn, err := n.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}
