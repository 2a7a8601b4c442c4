package stress

import (
	"math"

	"terminode/internal/lab/scenario"
)

const (
	leastMbit, mostMbit = 0.15, 54
	// nodesPerMbit keeps a mesh from being larger than anyone would build on so slow a radio.
	nodesPerMbit = 100
	mostHaLow    = 3.3 // Mbit/s at 1 MHz
	// haLowReport is how much too high a common HaLow driver reports its rates.
	haLowReport = 20
)

func (g *generator) radio() {
	model, rates := oneOf(g, scenario.Disk, scenario.Rough), oneOf(g, scenario.Fixed, scenario.Minstrel)
	g.line("\n[radio]\nmodel = %q\nrate-control = %q", model, rates)
	reported := oneOf(g.links, 0, 1)
	switch {
	case rates == scenario.Minstrel:
		standard := oneOf(g.links, scenario.Dot11a, scenario.Dot11g, scenario.Dot11n, scenario.Dot11n, scenario.Dot11n)
		g.line("standard = %q", standard)
		g.note("%v %v", model, standard)
	case g.links.IntN(6) == 0:
		turn, size := spread(g.links, 2, 20), spread(g.links, 8_000, 80_000)
		g.line("turn = \"%.1fms\"\nturn-size = %.0f", turn, size)
		g.note("%v radio with %.0f kB each %.1f ms", model, size/1000, turn)
	default:
		g.mbit = math.Round(100*spread(g.links, max(leastMbit, float64(g.nodes)/nodesPerMbit), mostMbit)) / 100
		g.line("rate = %g", g.mbit)
		g.note("%v radio of %g Mbit/s", model, g.mbit)
		if g.mbit <= mostHaLow && g.links.IntN(2) == 0 {
			g.line("standard = %q", scenario.Dot11ah)
			reported *= haLowReport
		}
	}
	g.line("reported-rate = %d", reported)
}

// path makes a tunnel anything from a wired line to a poor mobile one.
func (g *generator) path() {
	g.line("rate = %.2f\ndelay = \"%.0fms\"", spread(g.links, 0.5, 50), spread(g.links, 5, 300))
	g.line("jitter = \"%dms\"\nreorder = \"%dms\"", oneOf(g.links, 0, 10, 50), oneOf(g.links, 0, 0, 5))
	g.line("buffer = \"%dms\"", oneOf(g.links, 50, 200, 2000))
}
