package report

import (
	"bytes"
	"context"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/lab/sweep"
	"terminode/internal/test/browsertest"
)

const chain = `
description = "<b id=markup>bold</b></script>"
warmup = 10
duration = 20
nodes = {count = 4, spacing = 200}
traffic = {from = "n1", to = "n4"}
events = [
	{at = 5, action = "move", node = "n4", to = [600, 100], speed = 20},
	{at = 15, action = "kill", node = "n2"},
]
`

func runSweep(t *testing.T, seeds int, axes ...sweep.Axis) *sweep.Sweep {
	t.Helper()
	return runText(t, chain, seeds, axes...)
}

func runText(t *testing.T, text string, seeds int, axes ...sweep.Axis) *sweep.Sweep {
	t.Helper()
	s, err := sweep.New(sweep.Plan{Source: &scenario.Source{Path: "chain", Text: []byte(text)}, Axes: axes, Seeds: seeds})
	if err != nil {
		t.Fatal(err)
	}
	s.KeepJourneys = true
	if err := s.Run(t.Context(), 2, sim.Run); err != nil {
		t.Fatal(err)
	}
	return s
}

func write(t *testing.T, s *sweep.Sweep) []byte {
	t.Helper()
	var page bytes.Buffer
	if err := Write(&page, s); err != nil {
		t.Fatal(err)
	}
	return page.Bytes()
}

var rates = sweep.Axis{Key: "traffic.rate", Values: []string{"2", "1"}}

func TestTheSameSeedGivesTheSamePage(t *testing.T) {
	if !bytes.Equal(write(t, runSweep(t, 2, rates)), write(t, runSweep(t, 2, rates))) {
		t.Error("two pages differ")
	}
}

func TestASweepIsPlottedAgainstItsFirstAxis(t *testing.T) {
	modes := sweep.Axis{Key: "routing.forwarding", Values: []string{"auto", "gpsr"}}
	points := []Point{{X: 1, Y: 20}, {X: 2, Y: 40}}
	want := Chart{XLabel: "traffic.rate (datagrams/s)", YLabel: "datagrams sent", Series: []Series{{"auto", points}, {"gpsr", points}}}
	if diff := cmp.Diff(want, SweepChart(runSweep(t, 2, rates, modes), scenario.Sent)); diff != "" {
		t.Error(diff)
	}
	named := SweepChart(runSweep(t, 1, modes), scenario.Sent)
	if svg, err := named.Render("svg"); err != nil || !bytes.Contains(svg, []byte(">gpsr<")) {
		t.Errorf("%v: %s", err, svg)
	}
}

func TestALongLegendFitsInAWiderFont(t *testing.T) {
	chart := Chart{Series: slices.Repeat([]Series{{"cbf-suppression active, without retries", []Point{{X: 1, Y: 1}}}}, 40)}
	svg, err := chart.Render("svg")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "chart.svg")
	if err := os.WriteFile(path, bytes.ReplaceAll(svg, []byte("Liberation Sans,"), []byte("DejaVu Sans,Verdana,")), 0o600); err != nil {
		t.Fatal(err)
	}
	clipped := browsertest.Eval[int](browsertest.Open(t, "file://"+path), `{
		const page = document.documentElement.getBoundingClientRect();
		[...document.querySelectorAll("text")].map(text => text.getBoundingClientRect())
			.filter(box => box.right > page.right || box.bottom > page.bottom).length
	}`)
	if clipped > 0 {
		t.Errorf("%d labels are clipped", clipped)
	}
}

func TestARunWithoutTrafficOrWarmupHasAPage(t *testing.T) {
	s := runSweep(t, 1, sweep.Axis{Key: "traffic.flows", Values: []string{"0"}}, sweep.Axis{Key: "warmup", Values: []string{"0"}})
	if page := write(t, s); !bytes.Contains(page, []byte(`"name":"n4"`)) {
		t.Errorf("the film is missing from %s", page)
	}
}

func touch(kind input.DispatchTouchEventType, points ...*input.TouchPoint) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: points})
		return err
	})
}

func TestTheReportInChromium(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, write(t, runSweep(t, 2, rates)), 0o600); err != nil {
		t.Fatal(err)
	}
	p := browsertest.Open(t, "file://"+path)
	holds := func(what, expression string) {
		t.Helper()
		if !browsertest.Eval[bool](p, expression) {
			t.Errorf("%s: %s is false", what, expression)
		}
	}
	seek := func(seconds string) {
		browsertest.Eval[bool](p, `$("time").value = `+seconds+`; $("time").dispatchEvent(new Event("input"))`)
	}
	holds("plots", `document.images.length >= 8 && [...document.images].every((i) => i.naturalWidth > 300)`)
	holds("table", `$("figures").rows.length === 3`)
	holds("offline", `performance.getEntriesByType("resource").length === 0`)
	holds("text stays text", `!$("markup") && document.body.innerText.includes("<b id=markup>")`)

	seek("4")
	holds("links and a path", `view.scene.lines.filter((l) => l.arrows).length === 3 && view.scene.lines.length === 6`)
	holds("painted", `view.canvas.getContext("2d").getImageData(...view.toScreen([200, 0]).map((v) => v * devicePixelRatio), 1, 1).data[3] > 0`)
	seek("17")
	holds("a dead node", `view.scene.nodes[1].shape === "square" && view.scene.nodes[3].y === 100`)
	seek("5")
	p.Do(chromedp.Click(chromedp.ID("play")))
	p.Await(`view.scene.nodes[3].y > 10`)
	seek("4")

	at := browsertest.Eval[[2]float64](p, `{
		view.canvas.scrollIntoView();
		const box = view.canvas.getBoundingClientRect(), [x, y] = view.toScreen([0, 0]);
		[box.left + x, box.top + y]
	}`)
	p.Do(chromedp.MouseClickXY(at[0], at[1]))
	p.Await(`$("story").textContent.includes("arrived after 3 hops")`)

	before := browsertest.Eval[float64](p, `view.scale`)
	fingers := func(gap float64) []*input.TouchPoint {
		return []*input.TouchPoint{{X: 600 - gap, Y: at[1], ID: new(1.0)}, {X: 600 + gap, Y: at[1], ID: new(2.0)}}
	}
	p.Do(touch(input.DispatchTouchEventTypeTouchStart, fingers(50)...), touch(input.DispatchTouchEventTypeTouchMove, fingers(100)...),
		touch(input.DispatchTouchEventTypeTouchEnd, []*input.TouchPoint{}...))
	p.Await(`view.steered && view.pointers.size === 0`)
	if after := browsertest.Eval[float64](p, `view.scale`); math.Abs(after/before-2) > 0.05 {
		t.Errorf("a pinch to twice the width takes the scale from %v to %v", before, after)
	}
}
