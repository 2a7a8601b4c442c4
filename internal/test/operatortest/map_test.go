package operatortest_test

import (
	"bytes"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"terminode/internal/test/browsertest"
	"terminode/testbed"
)

var picture = flag.String("picture", "", "write the manual's picture of the map to this `file`, and a phone's beside it")

// A page is a node's map in Chromium.
type page struct {
	*browsertest.Page
	t *testing.T
}

func openMap(t *testing.T, n *testbed.Node, width, height int64) page {
	address, err := n.Expose(t.Context(), testbed.HTTPAddress)
	must(t, err)
	p := page{browsertest.Open(t, "http://"+address), t}
	p.Do(chromedp.EmulateViewport(width, height))
	return p
}

// drawsAt waits until the canvas has a node's mark and label some metres from this node.
func (p page) drawsAt(name string, at testbed.Point) {
	p.t.Helper()
	p.Shows(`view.scene.nodes?.some((n, _, [self]) => {
		const [x, y] = view.toScreen([n.x, n.y]), opaque = view.canvas.getContext("2d").getImageData(x, y, 1, 1).data[3] === 255;
		return n.label === %q && opaque && Math.hypot(n.x - self.x - (%v), n.y - self.y - (%v)) < 2;
	})`, name, at.X, at.Y)
}

// quadrants writes tiles of zoom 16 round a position, red to the west of the date line and blue to the east.
func quadrants(t *testing.T, at testbed.LatLon) string {
	const zoom, count = 16, 1 << 16
	dir := t.TempDir()
	row := int((1 - math.Asinh(math.Tan(at.Lat*math.Pi/180))/math.Pi) / 2 * count)
	for x, paint := range map[int]color.RGBA{count - 1: {255, 225, 225, 255}, 0: {225, 225, 255, 255}} {
		var picture bytes.Buffer
		must(t, png.Encode(&picture, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{paint})))
		must(t, os.MkdirAll(fmt.Sprintf("%s/%d/%d", dir, zoom, x), 0o755))
		for y := row - 1; y <= row+1; y++ {
			must(t, os.WriteFile(fmt.Sprintf("%s/%d/%d/%d.png", dir, zoom, x, y), picture.Bytes(), 0o644))
		}
	}
	must(t, os.WriteFile(dir+"/attribution.txt", []byte("© The Mappers"), 0o644))
	return dir
}

func TestMapOnAPhoneAndALaptop(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror="document.title='run'"><b>rover`
	// The date line runs 107 m east of the first node. The last never has a fix.
	origin := testbed.LatLon{Lat: -16.8, Lon: 179.999}
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: 200}, testbed.Point{X: 400}, testbed.Point{X: 400, Y: 3}, testbed.Point{X: 460})
	nodes[0].Flags = []string{"--watch", "--listen", ":9770", "--tiles", quadrants(t, origin)}
	nodes[1].Flags = []string{"--name", markup}
	nodes[4].GPS.NoFix = true
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Origin: &origin})
	// The trace must have one way to show, and young links may make one through n3 seem the cheaper.
	mesh.SetLinkFault(mesh.Nodes[1], mesh.Nodes[3], testbed.Fault{UnicastLoss: 1, BroadcastLoss: 1})
	p := openMap(t, mesh.Nodes[0], 390, 844)

	p.drawsAt("n2", testbed.Point{X: 400})
	p.drawsAt(markup, testbed.Point{X: 200})
	p.Do(chromedp.Click(`li[data-node="02:00:00:00:00:02"] button`))
	p.Shows(`/200 m at 090° E · \d+ s ago\n16.80000° S, 179.99912° W\nMGRS 01K AB \d{5} \d{5}$/.test(view.tip.innerText)`)
	p.Shows(`/link \d+%% · .* Mbit.s · wlan0 \d+%% busy/.test(byId("nodes").innerText)`)
	mesh.Nodes[1].Move(testbed.Point{X: 180, Y: 90})
	p.drawsAt(markup, testbed.Point{X: 180, Y: 90})
	p.Shows(`view.tip.innerText.includes("201 m at 063° NE") && byId("nodes").innerText.includes("16.79919° S") && mesh.trails.length > 0`)
	p.Do(chromedp.Click(`li[data-node="02:00:00:00:00:02"] button`))

	eventually(t, func() error {
		_, err := mesh.Nodes[0].Terminoded(t.Context(), "trace", "n2")
		return err
	})
	p.Shows(`byId("traces").innerText.includes(%q) && / s ago · 2 hops · [\d.]+ ms/.test(byId("traces").innerText)`, "n0 → "+markup+" → n2")
	p.Shows(`byId("nodes").innerText.includes(%q) && !document.querySelector("img, b b") && document.title !== "run"`, markup)
	p.Shows(`/n4\s+no fix · near n[23]/.test(byId("nodes").innerText) && view.scene.nodes.some((n) => /^n4 .near n[23]/.test(n.label))`)
	for _, width := range []int64{390, 1280} {
		p.Do(chromedp.EmulateViewport(width, 844))
		p.Shows(`innerWidth === %d && document.documentElement.scrollWidth <= innerWidth && view.size[0] > innerWidth / 2 && view.size[1] > 300`, width)
		p.Shows(`view.labels.filter((box) => box.node.shape !== "none").length === 5 && view.labels.every((a) => view.labels.every((b) =>
			a === b || a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top))`)
		p.Shows(`[100, 114].map((east) => view.canvas.getContext("2d").getImageData(...view.toScreen([east, -30]), 1, 1).data)
			.map(([red, , blue]) => Math.sign(red - blue)).join() === "1,-1"`)
	}
	p.Shows(`byId("attribution").innerText === "© The Mappers" && performance.getEntriesByType("resource").every((r) => r.name.startsWith(origin))`)

	// A node that hangs, unlike one that is off, puts no error in the console.
	must(t, mesh.Nodes[0].Signal(syscall.SIGSTOP))
	p.Shows(`/^The node does not answer. What you see is from \d+ s ago/.test(byId("notice").innerText)`)
	must(t, mesh.Nodes[0].Signal(syscall.SIGCONT))
	p.Shows(`byId("notice").hidden`)

	if far, err := get(mesh.Nodes[1].Host, "http://10.77.0.1:9770/map.geojson"); err != nil || bytes.Contains(far, []byte("coordinates")) {
		t.Errorf("another node gets %s: %v", far, err)
	}
}

func TestPictureOfTheMap(t *testing.T) {
	if *picture == "" {
		t.Skip("run with -picture FILE to make it")
	}
	nodes := []testbed.NodeConfig{
		{Name: "base-camp", Flags: []string{"--watch"}},
		{Name: "kitchen", At: testbed.Point{X: -130, Y: -90}},
		{Name: "truck", At: testbed.Point{X: -150, Y: 100}, GPS: testbed.GPS{NoFix: true}},
		{Name: "medic", At: testbed.Point{X: 40, Y: -225}},
		{Name: "bridge", At: testbed.Point{X: 45, Y: 160}},
		{Name: "ridge", At: testbed.Point{X: 175, Y: 290}},
		{Name: "hut", At: testbed.Point{X: 360, Y: 310}},
		{Name: "pass", At: testbed.Point{X: 520, Y: 210}},
		{Name: "dam", At: testbed.Point{X: 600, Y: 45}},
		{Name: "search-team", At: testbed.Point{X: 540, Y: -125}},
	}
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base := mesh.Nodes[0]
	mesh.SetLinkFault(base, mesh.Nodes[2], testbed.Fault{UnicastLoss: 0.1, BroadcastLoss: 0.1})
	mesh.SetLinkFault(base, mesh.Nodes[3], testbed.Fault{UnicastLoss: 0.25, BroadcastLoss: 0.25})
	mesh.SetLinkFault(mesh.Nodes[7], mesh.Nodes[8], testbed.Fault{UnicastLoss: 0.45, BroadcastLoss: 0.45})
	p := openMap(t, base, 1280, 720)
	scout := mesh.Nodes[1]
	for _, velocity := range []testbed.Point{{X: 3, Y: -6}, {X: 7, Y: -2}, {X: 4, Y: -6}} {
		scout.Travel(scout.Position(), velocity)
		time.Sleep(8 * time.Second)
	}
	must(t, scout.Kill())
	p.Shows(`byId("lost").innerText`)
	must(t, base.Reach(t.Context(), mesh.Nodes[9].IPv4))
	watcherOf(t, mesh).says("Reached", "trace", "search-team")
	p.drawsAt("search-team", nodes[9].At)
	p.Shows(`mesh.traces[0]?.reached && !byId("weak-links").hidden`)
	p.Do(chromedp.Click(`li[data-node="02:00:00:00:00:04"] button`))
	must(t, os.WriteFile(*picture, p.Screenshot(), 0o644))
	p.Do(chromedp.EmulateViewport(390, 844))
	p.Shows(`view.size[0] === 390`)
	must(t, os.WriteFile(strings.TrimSuffix(*picture, ".png")+"-phone.png", p.Screenshot(), 0o644))
}
