package web_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/chromedp/chromedp"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/ops/tiles"
	"terminode/internal/ops/web"
	"terminode/internal/status"
	"terminode/internal/test/browsertest"
	"terminode/internal/wire"
)

var pictures = flag.String("pictures", "", "write pictures of the page to this `folder`")

// A camp is a watcher's knowledge, which a test changes under an open page. Three members
// hang on the link from relay to ridge, shy withholds its place, and truck never had a fix.
type camp struct {
	mu     sync.Mutex
	team   status.Team
	traces []status.Trace
	tiles  string
	ready  chan struct{} // closed once the server may answer
}

func newCamp() *camp {
	c := &camp{ready: make(chan struct{}), team: status.Team{Watching: true, Time: time.Date(2031, 6, 1, 12, 0, 0, 0, time.UTC)}}
	plane := geo.NewPlane(geo.Point{Lat: 465e6, Lon: 65e6})
	places := map[string]geo.Vec{"base": {}, "relay": {X: 180, Y: 60}, "ridge": {X: 400, Y: 160}, "hut": {X: 560, Y: 60}, "pass": {X: 600, Y: -120}, "medic": {X: 60, Y: -170}}
	for i, name := range []string{"base", "relay", "ridge", "hut", "pass", "medic", "shy", "truck"} {
		id := wire.ID{2, 0, 0, 0, 0, byte(i + 1)}
		m := status.Member{Node: status.Node{ID: id, Name: name, IPv6: id.IPv6(), IPv4: netip.AddrFrom4([4]byte{10, 77, 0, byte(i + 1)})}, State: status.Present, Age: 2}
		if at, ok := places[name]; ok {
			m.Position, m.PositionAge = new(plane.Point(at)), new(2.0)
			m.Distance, m.Bearing = new(at.Len()), new(at.Bearing())
		}
		c.team.Nodes = append(c.team.Nodes, m)
	}
	base, truck := c.member("base"), c.member("truck")
	base.Self, base.State, base.Distance = true, status.ThisNode, nil
	truck.NoFix, truck.Estimated, truck.Near = true, true, []wire.ID{c.member("medic").ID}
	c.member("shy").Withheld = true
	for _, l := range []struct {
		from, to string
		quality  float64
	}{{"relay", "ridge", 0.13}, {"ridge", "hut", 0.95}, {"hut", "pass", 0.9}, {"relay", "medic", 0.2}, {"relay", "shy", 0.9}, {"medic", "truck", 0.9}} {
		from := c.member(l.from)
		from.Links = append(from.Links, status.MemberLink{To: c.member(l.to).ID, Quality: l.quality, Rate: 6})
	}
	return c
}

func (c *camp) member(name string) *status.Member {
	return &c.team.Nodes[slices.IndexFunc(c.team.Nodes, func(m status.Member) bool { return m.Name == name })]
}

func (c *camp) change(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// trace adds one that took a way some time ago. It fell short unless the way ends at the target.
func (c *camp) trace(age time.Duration, target string, way ...string) {
	t := status.Trace{Time: c.team.Time.Add(-age), Target: target, Reached: way[len(way)-1] == target}
	for _, name := range way {
		t.Hops = append(t.Hops, status.Hop{Node: c.member(name).Node})
	}
	if !t.Reached {
		t.Reason, t.Toward = drop.DeadEnd, new(c.member(target).Node)
	}
	c.traces = append(c.traces, t)
}

func (c *camp) config(t *testing.T) web.Config {
	cfg := config()
	cfg.Listen, cfg.ShowPositions = ":9770", false
	cfg.Snapshot = func(context.Context) (s status.Snapshot, _ error) {
		<-c.ready
		c.change(func() {
			s.Self = c.member("base").Node
			if !c.team.CutOff {
				s.Neighbors = []status.Neighbor{{Node: c.member("relay").Node, Quality: 0.9}, {Node: c.member("medic").Node, Quality: 0.7}}
			}
		})
		return s, nil
	}
	cfg.Team = func(context.Context, time.Duration) (team status.Team, _ error) {
		c.change(func() { team, team.Nodes = c.team, slices.Clone(c.team.Nodes) })
		return team, nil
	}
	cfg.Traces = func() (traces []status.Trace) {
		c.change(func() { traces = slices.Clone(c.traces) })
		return traces
	}
	cfg.Tiles = tiles.NewSource(func() (path string) {
		c.change(func() { path = c.tiles })
		return path
	}, func(context.Context) *geo.Point { return nil })
	t.Cleanup(cfg.Tiles.Close)
	return cfg
}

// paintedTiles returns a folder whose one tile covers the camp.
func paintedTiles(t *testing.T, paint color.RGBA) string {
	var picture bytes.Buffer
	dir := t.TempDir()
	must(t, png.Encode(&picture, image.NewPaletted(image.Rect(0, 0, 256, 256), color.Palette{paint})))
	must(t, os.CopyFS(dir, fstest.MapFS{"10/530/362.png": {Data: picture.Bytes()}}))
	return dir
}

// A tab is the page of a camp. The narrow one is worked by touch.
type tab struct {
	*browsertest.Page
	*camp
	t     *testing.T
	width int64
}

const helpers = `
	var mark = (name) => view.scene.nodes?.find((n) => n.label && n.label.split(" ")[0] === name);
	var pixelOf = ({ x, y }) => view.toScreen([x, y]);
	var colorAt = (pixel) => view.canvas.getContext("2d").getImageData(...pixel, 1, 1).data.join();
	var row = (name) => [...byId("nodes").children].find((item) => item.querySelector("b").textContent === name).innerText;
	var lines = (role) => view.scene.lines.filter((line) => line.role === role);
	var isAt = ([x, y], name) => Math.hypot(x - mark(name).x, y - mark(name).y) < 1;
	var end = () => view.scene.nodes.find((n) => n.role === "end");`

// tap takes an expression for a pixel of the plan.
func (p tab) tap(pixel string) {
	p.t.Helper()
	at := browsertest.Eval[[2]float64](p.Page, "("+pixel+").map((v, axis) => v + view.canvas.getBoundingClientRect()[axis ? 'top' : 'left'])")
	if p.width < 700 {
		p.Do(chromedp.TapXY(at[0], at[1]))
	} else {
		p.Do(chromedp.MouseClickXY(at[0], at[1]))
	}
}

func (p tab) picture(name string) {
	p.Shows(`document.documentElement.scrollWidth <= innerWidth && view.size[0] > innerWidth / 2 && view.size[1] > 300`)
	if *pictures != "" {
		must(p.t, os.WriteFile(filepath.Join(*pictures, fmt.Sprintf("%s-%d.png", name, p.width)), p.Screenshot(), 0o600))
	}
}

func TestThePageInChromium(t *testing.T) {
	t.Parallel()
	for _, width := range []int64{390, 1280} {
		t.Run(fmt.Sprint(width), func(t *testing.T) {
			t.Parallel()
			c := newCamp()
			server := httptest.NewServer(web.New(c.config(t)))
			answer := sync.OnceFunc(func() { close(c.ready) })
			t.Cleanup(server.Close)
			t.Cleanup(answer)
			p := tab{browsertest.Open(t, server.URL), c, t, width}
			p.Do(chromedp.EmulateViewport(width, 800, chromedp.EmulateTouch), chromedp.Evaluate[chromedp.Void](helpers))

			p.tap("[100, 100]") // before the first data; an exception fails the test
			p.Do(chromedp.Click("#show-trails"), chromedp.Click("#show-trails"))
			answer()
			p.Shows(`mark("pass")`)
			p.Do(chromedp.Evaluate[chromedp.Void](`document.querySelector("aside").scrollTop = 0`))

			p.showsTheWeakLink()
			p.showsNoGuess()
			p.keepsTheSelection()
			p.showsWhereATraceEnds()
			p.tellsOfALossWhileHidden()
			p.followsTheTiles()
			p.namesItsRadio()
			p.Shows(`/expose-positions = true\s+Join .* open http:..10.77.0.1:9770/.test(byId("phone").innerText)`)
		})
	}
}

func (p tab) showsTheWeakLink() {
	p.Shows(`/^relay – ridge\s+link 13%% · 6 Mbit.s · 3 nodes depend on it$/.test(byId("weak").innerText.trim())`)
	p.Shows(`view.labels.some((box) => box.label === "13%% · 3 nodes") && colorAt(pixelOf(mark("13%%"))) === "207,48,48,255"`)
	// The other poor link has a good way round it.
	p.Shows(`view.scene.lines.every((line) => line.id === mark("13%%").id || line.width < 6)`)
	p.picture("weak-link")
	p.tap(`pixelOf({ x: (mark("hut").x + mark("pass").x) / 2, y: (mark("hut").y + mark("pass").y) / 2 })`)
	p.Shows(`view.tip.innerText === "hut – pass\nlink 90%% · 6 Mbit/s\n1 node depends on it"`)
}

func (p tab) showsNoGuess() {
	p.Shows(`row("truck").includes("no fix · near medic") && mark("truck").shape === "halo" && mark("truck").label === "truck (near medic)"`)
	p.Do(chromedp.Click(`li[data-node="02:00:00:00:00:08"] button`))
	p.Shows(`view.tip.innerText.startsWith("truck") && !/°|MGRS|\d m\b/.test(view.tip.innerText + row("truck"))`)
	p.tap("[20, 20]")
	p.Shows(`selected === null`)
}

func (p tab) keepsTheSelection() {
	const name = `((box) => [(box.left + box.right) / 2 + 8, box.top + 7])(view.labels.find((box) => box.label === "ridge"))`
	const chosen = `selected === mark("ridge").id && view.tip.style.display === "block" && view.tip.innerText.startsWith("ridge") && view.shows(mark("ridge"))`
	for range 2 {
		p.tap(name)
		p.Shows(chosen)
	}
	p.Shows(`row("ridge").includes("to relay: link 13%% · 6 Mbit/s")`)
	p.picture("selected")
	p.tap(`[view.tip.offsetLeft + 20, view.tip.offsetTop + 12]`)
	p.Shows(chosen)
	for range 6 {
		p.Do(chromedp.Click(`button[title="Zoom in"]`))
	}
	p.Shows(chosen + ` && !view.shows(mark("base"))`)
	p.Do(chromedp.Evaluate[chromedp.Void](`view.canvas.dispatchEvent(new WheelEvent("wheel", { deltaY: -1500, clientX: 5, clientY: 400 }))`))
	p.Shows(chosen)
	p.Do(chromedp.Click(`button[title="Show everything"]`))
	p.tap("[20, 20]")
}

func (p tab) showsWhereATraceEnds() {
	p.change(func() {
		p.trace(time.Minute, "hut", "base", "relay", "ridge", "hut")
		p.trace(20*time.Second, "pass", "base", "relay", "shy")
		p.trace(0, "hut", "base", "relay")
	})
	p.Shows(`end() && isAt([end().x, end().y], "relay") && lines("trace").length === 1 && isAt(lines("rest")[0].points[1], "hut")`)
	p.picture("failed-trace")
	p.Do(chromedp.Click(`#traces li:nth-child(2) button`))
	p.Shows(`!end() && isAt(lines("rest")[0].points[1], "pass") && byId("traces").children[1].innerText.includes("Stopped at shy")`)
	p.Do(chromedp.Click(`#traces li:nth-child(3) button`))
	p.Shows(`lines("trace").length === 3 && lines("trace").every((line) => !line.dashed) && lines("rest").length === 0`)
}

func (p tab) tellsOfALossWhileHidden() {
	p.Hide(true)
	p.change(func() {
		ridge, hut := p.member("ridge"), p.member("hut")
		ridge.State, ridge.Lost, ridge.Age, ridge.PositionAge = status.Lost, true, 300, new(420.0)
		hut.NoFix, hut.PositionAge, hut.Near = true, new(90.0), []wire.ID{p.member("pass").ID}
		p.member("pass").Doubted = true
	})
	p.Shows(`document.hidden && document.title === "1 lost · base · terminoded"`)
	p.Hide(false)
	p.Shows(`mark("ridge").label === "ridge (lost, fix 7 min old)" && mark("hut").label === "hut (fix 1 min old)" && mark("pass").label === "pass (doubted)"`)
	// The browser's clock is years from the node's.
	p.Shows(`row("ridge").includes("LOST 5 min ago, at " + new Date("2031-06-01T11:55Z").toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" }))`)
	p.Shows(`lines("trace").length === 3 && lines("trace").every((line) => line.dashed) && byId("traces").innerText.includes("ridge has been lost since")`)
	p.picture("lost")
}

func (p tab) followsTheTiles() {
	for _, paint := range []color.RGBA{{230, 245, 220, 255}, {245, 235, 215, 255}} {
		dir := paintedTiles(p.t, paint)
		p.change(func() { p.tiles = dir })
		p.Shows(`colorAt(view.toScreen([300, -100])) === "%d,%d,%d,255" && byId("notice").hidden`, paint.R, paint.G, paint.B)
	}
	p.Do(chromedp.Evaluate[chromedp.Void](`view.fit([[60e3, 0]]); view.steered = true`))
	p.Shows(`byId("attribution").innerText === "The background has no tiles of this area."`)
	p.Do(chromedp.Evaluate[chromedp.Void](`view.fit()`))
	faulty := paintedTiles(p.t, color.RGBA{220, 235, 245, 255})
	must(p.t, os.WriteFile(filepath.Join(faulty, "metadata.json"), []byte("{"), 0o600))
	p.change(func() { p.tiles = faulty })
	p.Shows(`byId("notice").innerText.includes("metadata.json: it is not JSON") && colorAt(view.toScreen([300, -100])) === "220,235,245,255"`)
	p.picture("faulty-tiles")
	p.change(func() { p.tiles = "page_test.go" })
	p.Shows(`byId("notice").innerText.includes("page_test.go is not an MBTiles file") && colorAt(view.toScreen([300, -100])) === "0,0,0,0" && mark("base")`)
}

func (p tab) namesItsRadio() {
	p.change(func() {
		p.team.CutOff, p.team.Down, p.team.Rough, p.team.Time = true, []string{"wlan1"}, true, p.team.Time.Add(time.Hour)
		p.traces = p.traces[:2]
		for i := range p.team.Nodes {
			if m := &p.team.Nodes[i]; m.State == status.Present {
				m.State, m.Age = status.Unheard, 50
			}
		}
	})
	p.Shows(`byId("lost").innerText === "wlan1 is down" && document.title.startsWith("wlan1 is down") && byId("notice").innerText.includes("bearings are rough")`)
	p.Shows(`row("relay").includes("last heard 50 s ago · roughly 200 m E") && row("truck").includes("was near medic") && !mark("truck")`)
	p.Shows(`view.scene.lines.length === 0`) // neither links nor an old trace
	p.picture("cut-off")
}
