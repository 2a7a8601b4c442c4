package report

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"terminode/internal/base/geo"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
	"terminode/internal/lab/world"
	"terminode/internal/test/browsertest"
)

// rush loses datagrams in many ways, among nodes that move too fast for any one moment to stand for another.
const rush = `
warmup = 8
duration = 12
radio = {model = "rough"}
nodes = {count = 14, movement = "waypoint", width = 1100, height = 300, min-speed = 30, max-speed = 60}
traffic = {flows = 6, rate = 2}
events = {at = 6, action = "kill", node = "n3"}
`

func placeAt(w *world.World, node int, s figures.Spot) geo.Vec {
	pos, _ := w.Nodes[node].Track.At(s.At)
	return pos
}

func TestAWayLeadsFromTheSourceToTheEndWithoutItsCopies(t *testing.T) {
	t.Parallel()
	copies := 0
	for _, mode := range []string{"auto", "terminode", "cbf", "lgf"} {
		w, tally := runText(t, rush, 1, sweep.Axis{Key: "routing.forwarding", Values: []string{mode}}).First()
		for _, j := range tally.Journeys() {
			at := w.Flows[j.Flow].From
			for _, hop := range j.Way {
				if hop.Node == at && w.Chance(at, hop.To, hop.At) > 0 {
					at = hop.To
				}
			}
			if copies += len(j.Copies); at != j.End.Node || len(j.Way) != j.End.Hops {
				t.Errorf("%s: the way does not lead to the end: %+v", mode, j)
			}
		}
	}
	if copies == 0 {
		t.Error("no copies to tell from the way")
	}
}

func TestASampleSaysSoAndKeepsItsLosses(t *testing.T) {
	t.Parallel()
	s := runText(t, `
		warmup = 5
		duration = 11
		open = true
		radio = {contention = false}
		nodes = {count = 2, spacing = 100}
		traffic = {from = "n1", rate = 2000, size = 8}
		events = {at = 10.9, action = "kill", node = "n2"}`, 1)
	r := s.Points[0].Runs[0]
	lost := r.Values[scenario.Sent] - r.Values[scenario.Arrived]
	page := write(t, s)
	for _, want := range []string{"one datagram in 2", fmt.Sprintf("through %v of the %[1]v losses", lost), "counts only the 21800 that"} {
		if lost < 200 || !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page lacks %q: %s", want, regexp.MustCompile(`"counting">.*`).Find(page))
		}
	}
}

func TestTheWordsAndBarsCountGroupsAndEarlyLosses(t *testing.T) {
	t.Parallel()
	s := runText(t, `
		warmup = 5
		duration = 4
		count-all = true
		count-from = 1
		nodes = [{count = 4, spacing = 200}, {name = "far", at = [0, 900]}]
		traffic = [{from = "n1", group = "239.2.3.1", rate = 1}, {from = "n1", to = "far", rate = 1}]`, 1)
	w, _ := s.First()
	r := s.Points[0].Runs[0]
	const want = "Of 4 datagrams sent to one node, 4 never arrived. " +
		"Delivery counts only the 3 that were sent from 1 s on, with 3 of the losses, and leaves out the other 1. " +
		"The 4 datagrams to groups count once for each node that they should reach: 12 times, with 3 misses. That makes a delivery of 60%."
	if got := counting(w.Scenario, r); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	var lost float64
	for _, n := range runLosses(r).parts[0].values {
		lost += n
	}
	if lost != 4+3 {
		t.Errorf("the bars are %+v", runLosses(r))
	}
}

func TestAPercentageEndsAt100(t *testing.T) {
	svg, err := Chart{Percent: true, Series: []Series{{Points: []Point{{1, 95, 30}, {2, 60, 70}}}}}.Render("svg")
	if err != nil || !bytes.Contains(svg, []byte(">100<")) || bytes.Contains(svg, []byte(">120<")) {
		t.Errorf("%v: %s", err, svg)
	}
	if got := figures.Brief(figures.Round(99.9999)); got != "99.99" {
		t.Errorf("a loss in a million shows as %s", got)
	}
}

func TestASweepShowsWhyItLost(t *testing.T) {
	t.Parallel()
	s := runText(t, rush, 1, sweep.Axis{Key: "radio.range", Values: []string{"200", "300"}}, sweep.Axis{Key: "routing.forwarding", Values: []string{"gpsr"}})
	b := sweepLosses(s)
	for i, p := range s.Points {
		total := p.Runs[0].Values[scenario.Delivery]
		for _, part := range b.parts {
			total += part.values[i]
		}
		if len(b.parts) < 2 || figures.Round(total+1) != 101 {
			t.Errorf("%s: delivery and %d kinds of loss make %v%%", b.rows[i], len(b.parts), total)
		}
	}
	if b.rows[0] != "range 200 m, gpsr" {
		t.Errorf("the rows are %q", b.rows)
	}
	for key, want := range map[string]string{
		"nodes.cars.pause": "s", "warmup": "s", "traffic.size": "bytes", "towns.size": "m", "nodes.count": "", "x.y": "",
		"tunnels.delay": "s", "cables.rate": "Mbit/s", "routing.experiment.hello-interval": "s",
	} {
		if got := scenario.Unit(key); got != want {
			t.Errorf("%s is in %q, want %q", key, got, want)
		}
	}
}

func TestWhatIsDrawnAgreesWithTheRun(t *testing.T) {
	t.Parallel()
	s := runText(t, rush+`routing = {forwarding = "terminode"}`, 1)
	dir := t.TempDir()
	for name, text := range map[string][]byte{"report.html": write(t, s), "other.html": []byte("<p id=other>")} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	p := browsertest.Open(t, "file://"+dir+"/report.html#t=-8")
	w, tally := s.First()
	lossesAgree(t, p, w, tally.Journeys())

	// A click beside all nodes keeps the flow, and a tip stays whole and up to date.
	browsertest.Eval[bool](p, `choose({flow: 2, loss: -1, t: 3}), view.canvas.scrollIntoView(), true`)
	corner := browsertest.Eval[[2]float64](p, `{ const box = view.canvas.getBoundingClientRect(); [box.left, box.top] }`)
	p.Do(chromedp.MouseClickXY(corner[0]+5, corner[1]+5))
	p.Await(`view.pointed && $("flow").value === "2" && state.flow === 2`)
	at := browsertest.Eval[[2]float64](p, `$("plan").style.width = "260px", showLoss(0), view.fit(film.bounds), view.toScreen([view.scene.nodes.at(-1).x, view.scene.nodes.at(-1).y])`)
	p.Do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, corner[0]+at[0], corner[1]+at[1]))
	p.Await(`view.tip.innerText.includes("sent at") && view.tip.getBoundingClientRect().right <= view.canvas.getBoundingClientRect().right && view.tip.scrollWidth <= view.tip.offsetWidth`)
	browsertest.Eval[bool](p, `choose({loss: -1, t: -7}), true`)
	p.Await(`view.tip.style.display === "none" || !view.tip.innerText.includes("sent at")`)

	const controls = `JSON.stringify([$("time").value, $("flow").value, $("links").checked, $("story").textContent, view.scene.lines])`
	before := browsertest.Eval[string](p, `$("links").click(), choose({flow: 4, t: 7.5}), `+controls)
	p.Do(chromedp.Navigate("file://" + dir + "/other.html"))
	browsertest.Eval[bool](p, `setTimeout(() => history.back()), true`)
	p.AwaitLoad(`window.onpageshow`)
	if after := browsertest.Eval[string](p, controls); after != before {
		t.Errorf("Back shows\n%s, and not\n%s", after, before)
	}
}

// lossesAgree steps through every loss, and compares the picture with the tally and the nodes' true tracks.
func lossesAgree(t *testing.T, p *browsertest.Page, w *world.World, journeys []figures.Journey) {
	type picture struct {
		Story   string
		Crosses []geo.Vec
		Way     [][2][2]float64
	}
	pictures := browsertest.Eval[[]picture](p, `{
		const pictures = [];
		while (!$("next").disabled) {
			$("next").click();
			pictures.push({
				story: $("story").textContent, crosses: view.scene.nodes.filter((n) => n.shape === "cross").map(({x, y}) => ({x, y})),
				way: view.scene.lines.filter((l) => l.arrows && !l.copy).map((l) => l.points),
			});
		}
		pictures
	}`)
	lost := slices.DeleteFunc(journeys, func(j figures.Journey) bool { return j.Arrived })
	relayed := slices.ContainsFunc(lost, func(j figures.Journey) bool { return len(j.Way) > 0 })
	if len(pictures) != len(lost) || !relayed {
		t.Fatalf("%d steps for %d losses, of which some are at a relay: %v", len(pictures), len(lost), relayed)
	}
	near := func(a geo.Vec, b [2]float64) bool { return a.Distance(geo.Vec{X: b[0], Y: b[1]}) < 0.5 }
	for _, j := range lost {
		flow, end := &w.Flows[j.Flow], placeAt(w, j.End.Node, j.End)
		words := regexp.MustCompile(fmt.Sprintf(`%s → %s: .* at %s at \S+ s after %d hop`, w.Nodes[flow.From].Name, w.Nodes[flow.To].Name, w.Nodes[j.End.Node].Name, j.End.Hops))
		i := slices.IndexFunc(pictures, func(p picture) bool {
			return words.MatchString(p.Story) && strings.Contains(p.Story, "not count") != j.Counted &&
				len(p.Crosses) == 1 && p.Crosses[0].Distance(end) < 0.5 &&
				slices.EqualFunc(j.Way, p.Way, func(hop figures.Hop, line [2][2]float64) bool {
					return near(placeAt(w, hop.Node, hop.Spot), line[0]) && near(placeAt(w, hop.To, hop.Spot), line[1])
				})
		})
		if i < 0 {
			t.Fatalf("no picture shows %+v, which ended at %v; left are %+v", j, end, pictures)
		}
		pictures = slices.Delete(pictures, i, i+1)
	}
}

func TestTheFilmShowsHowADatagramSpreadsToAGroup(t *testing.T) {
	t.Parallel()
	s := runText(t, `
		warmup = 5
		duration = 3
		count-all = true
		nodes = [{count = 4, spacing = 200}, {name = "far", at = [0, 900]}]
		traffic = {from = "n1", group = "239.2.3.1", rate = 1}`, 1)
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, write(t, s), 0o600); err != nil {
		t.Fatal(err)
	}
	p := browsertest.Open(t, "file://"+path+"#t=2&flow=0")
	story := browsertest.Eval[string](p, `document.getElementById("story").textContent`)
	if !regexp.MustCompile(`^n1 → 239.2.3.1: sent at \S+ s, reached 3 nodes in \S+ ms with 3 copies, and missed 1.$`).MatchString(story) {
		t.Errorf("the story is %q", story)
	}
	story = browsertest.Eval[string](p, `choose({t: -1}), $("next").click(), $("story").textContent`)
	if !regexp.MustCompile(`^Loss 1 of 3\. .* missed 1\.$`).MatchString(story) {
		t.Errorf("the first miss is told as %q", story)
	}
}
