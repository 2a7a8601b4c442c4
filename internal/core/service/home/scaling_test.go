package home_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/report"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

var scalingPlot = flag.String("scaling", "", "measure from 100 to 10,000 nodes, and plot to this `FILE`")

const (
	// window is the seconds in which every node looks up one other.
	window = 30
	// Floods do nothing between lookups, so a sample of lookups tells the cost of all.
	sampledFloods = 50
)

// cost returns the location service's transmissions a second in a field of constant density.
func cost(t *testing.T, service string, nodes int) float64 {
	lookups := nodes
	if service == "flood" {
		lookups = min(nodes, sampledFloods)
	}
	side := 118 * math.Sqrt(float64(nodes))
	text := fmt.Sprintf(`
		warmup = "15s"
		duration = "%[1]ds"
		open = true
		radio.contention = false
		aids.link-failures = true
		routing = {forwarding = "terminode", location = %[2]q}
		nodes = [{count = %[3]d, movement = "waypoint", width = %.0[4]f, height = %.0[4]f, min-speed = 1, max-speed = 2}]
		traffic = [{flows = %[5]d, datagrams = 1, spread = "%[6]ds"}]
	`, window, service, nodes, side, lookups, window-1)
	w := worldtest.Load(t, text)
	r, err := sim.Run(t.Context(), w, figures.NewTally(w))
	if err != nil {
		t.Fatal(err)
	}
	perSecond := float64(r.Frames["location"]) * float64(nodes) / float64(lookups) / window
	t.Logf("%s, %d nodes: %.0f frames a second, delivery %.1f%%, %v", service, nodes, perSecond, r.Values[scenario.Delivery], r.Discoveries)
	return perSecond
}

// exponent returns the least-squares slope on logarithmic axes.
func exponent(points []report.Point) float64 {
	var n, x, y, xx, xy float64
	for _, p := range points {
		lx, ly := math.Log(p.X), math.Log(p.Y)
		n, x, y, xx, xy = n+1, x+lx, y+ly, xx+lx*lx, xy+lx*ly
	}
	return (n*xy - x*y) / (n*xx - x*x)
}

func TestSectionVID_HomeRegionsGrowMoreSlowlyThanFloods(t *testing.T) {
	need.Time(t)
	sizes := []int{80, 240}
	if *scalingPlot != "" {
		sizes = []int{100, 300, 1000, 3000, 10_000}
	}
	chart := report.Chart{XLabel: "nodes", YLabel: "location frames a second, whole mesh", LogX: true, LogY: true}
	for _, c := range []struct {
		service     string
		least, most float64
	}{{"flood", 1.8, 2.1}, {"home", 1.1, 1.65}} {
		var points []report.Point
		for _, nodes := range sizes {
			points = append(points, report.Point{X: float64(nodes), Y: cost(t, c.service, nodes)})
		}
		power := exponent(points)
		if t.Logf("%s grows as N^%.2f", c.service, power); power < c.least || power > c.most {
			t.Errorf("want a power from %v to %v", c.least, c.most)
		}
		chart.Series = append(chart.Series, report.Series{Name: fmt.Sprintf("%s: N^%.2f", c.service, power), Points: points})
	}
	if *scalingPlot == "" {
		return
	}
	image, err := chart.Render(strings.TrimPrefix(filepath.Ext(*scalingPlot), "."))
	if err == nil {
		err = os.WriteFile(filepath.Join(need.Root(t), *scalingPlot), image, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}
