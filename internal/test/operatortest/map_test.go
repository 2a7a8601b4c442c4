package operatortest_test

import (
	"flag"
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"terminode/internal/test/browsertest"
	"terminode/testbed"
)

var picture = flag.String("picture", "", "write the manual's picture of the map to this `file`")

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

// shows waits until a JavaScript condition holds. A failure shows the page's text.
func (p page) shows(condition string, args ...any) {
	p.t.Helper()
	condition = fmt.Sprintf(condition, args...)
	eventually(p.t, func() error {
		if !browsertest.Eval[bool](p.Page, "Boolean("+condition+")") {
			return fmt.Errorf("%s does not hold on this page:\n%s", condition, browsertest.Eval[string](p.Page, "document.body.innerText"))
		}
		return nil
	})
}

// drawsAt waits until the canvas has a node's mark and label some metres from this node.
func (p page) drawsAt(name string, at testbed.Point) {
	p.t.Helper()
	p.shows(`view.scene.nodes?.some((n, _, [self]) => {
		const [x, y] = view.toScreen([n.x, n.y]), opaque = view.canvas.getContext("2d").getImageData(x, y, 1, 1).data[3] === 255;
		return n.label === %q && opaque && Math.hypot(n.x - self.x - (%v), n.y - self.y - (%v)) < 2;
	})`, name, at.X, at.Y)
}

func TestMapInAPhonesBrowser(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror="document.title='run'"><b>rover`
	nodes := testbed.Chain(3, 200)
	nodes[1].Flags = []string{"--name", markup}
	// The date line runs between the first two nodes.
	mesh := testbed.New(t, testbed.Config{Nodes: nodes, Origin: &testbed.LatLon{Lat: -16.8, Lon: 179.999}})
	p := openMap(t, mesh.Nodes[0], 375, 667)

	p.drawsAt(markup, testbed.Point{X: 200})
	mesh.Nodes[1].Move(testbed.Point{X: 180, Y: 90})
	p.drawsAt(markup, testbed.Point{X: 180, Y: 90})

	eventually(t, func() error {
		_, err := mesh.Nodes[0].Terminoded(t.Context(), "trace", "n2")
		return err
	})
	p.drawsAt("n2", testbed.Point{X: 400})
	p.shows(`byId("traces").innerText.includes(%q)`, "n0 → "+markup+" → n2")
	p.shows(`byId("nodes").innerText.includes(%q) && !document.querySelector("img, b b") && document.title !== "run"`, markup)
	p.shows(`document.documentElement.scrollWidth <= innerWidth && view.size[1] > 300`)

	// A node that hangs, unlike one that is off, puts no error in the console.
	must(t, mesh.Nodes[0].Signal(syscall.SIGSTOP))
	p.shows(`byId("notice").innerText.includes("does not answer")`)
	must(t, mesh.Nodes[0].Signal(syscall.SIGCONT))
	p.shows(`byId("notice").hidden`)
}

func TestPictureOfTheMap(t *testing.T) {
	if *picture == "" {
		t.Skip("run with -picture FILE to make it")
	}
	nodes := []testbed.NodeConfig{
		{Name: "base-camp"},
		{Name: "kitchen", At: testbed.Point{X: -130, Y: -90}},
		{Name: "truck", At: testbed.Point{X: -215, Y: 45}, Flags: []string{"--announce", "0.0.0.0/0"}},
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
	p := openMap(t, base, 1100, 620)
	p.shows(`mesh?.links.size === 4 && [...mesh.nodes.values()].every((node) => node.kind === "peer" || node.name) &&
		new Set([...mesh.links.values()].map(gradeOf)).size > 1 && performance.now() > 40e3`)
	must(t, base.Reach(t.Context(), mesh.Nodes[9].IPv4))
	_, err := base.Terminoded(t.Context(), "trace", "search-team")
	must(t, err)
	p.drawsAt("search-team", nodes[9].At)
	must(t, os.WriteFile(*picture, p.Screenshot(), 0o644))
}
