// Package stress makes whole scenarios from seeds, and checks that the mesh recovers in each.
//
// A scenario has light traffic throughout, and opens with a storm: too much traffic, power cycles and
// cut cables. From ten seconds after the storm, the light traffic must arrive again.
package stress

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"terminode/internal/core/node"
	"terminode/internal/lab/scenario"
)

const (
	recoverySeconds = 10
	judgedSeconds   = 10
	leastDelivery   = 95
	maxNodes        = 150
)

type generator struct {
	*rand.Rand
	strings.Builder
	nodes    int
	side     float64 // of the field, roughly
	storm    int     // seconds
	about    []string
	restarts bool
	atRest   bool
	mbit     float64    // of a radio with fixed rates
	links    *rand.Rand // draws what radios and tunnels are like, and leaves the layout of a seed alone
}

func newGenerator(seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), links: rand.New(rand.NewPCG(seed, 1)), mbit: math.Inf(1)}
	g.nodes, g.storm = int(spread(g.Rand, 4, maxNodes)), 5+g.IntN(16)
	return g
}

// Scenario returns the scenario of a seed.
func Scenario(seed uint64) *scenario.Source {
	g := newGenerator(seed)
	for _, part := range []func(){g.radio, g.field, g.positions, g.base, g.lightTraffic, g.stormTraffic, g.powerCycles, g.wire, g.groups} {
		part()
	}
	const head = `description = %q
seed = %d
warmup = %d
duration = %d
count-from = %d
expect.delivery = ">= %d"
`
	calm := g.storm + recoverySeconds
	text := fmt.Appendf(nil, head, strings.Join(g.about, ", "), seed, oneOf(g, 1, 5, 20), calm+judgedSeconds, calm, leastDelivery)
	if !g.restarts { // a node that restarts cannot know what it had delivered
		text = fmt.Appendln(text, `expect.duplicates = "== 0"`)
	}
	return &scenario.Source{Path: fmt.Sprint("stress-", seed), Text: append(text, g.String()...)}
}

func oneOf[T any](r interface{ IntN(int) int }, choices ...T) T { return choices[r.IntN(len(choices))] }

func (g *generator) sometimes() bool { return g.IntN(4) == 0 }

// spread draws evenly on a logarithmic scale.
func spread(r *rand.Rand, low, high float64) float64 { return low * math.Pow(high/low, r.Float64()) }

func (g *generator) line(format string, args ...any) { fmt.Fprintf(g, format+"\n", args...) }

func (g *generator) table(name string) { g.line("\n[[%s]]", name) }

func (g *generator) note(format string, args ...any) {
	g.about = append(g.about, fmt.Sprintf(format, args...))
}

func (g *generator) anyNode() string { return fmt.Sprint("n", 1+g.IntN(g.nodes)) }

func (g *generator) field() {
	neighbors := spread(g.Rand, 6, 80)
	spacing := node.DefaultRange * math.Sqrt(math.Pi/neighbors)
	g.side = spacing * math.Sqrt(float64(g.nodes))
	movement := oneOf(g, scenario.Grid, scenario.Ring, scenario.Scatter, scenario.Waypoint, scenario.Waypoint)
	if g.atRest && movement == scenario.Waypoint {
		movement = scenario.Scatter
	}
	g.table("nodes")
	g.line("count = %d\nmovement = %q", g.nodes, movement)
	g.note("%d nodes, %v", g.nodes, movement)
	switch stretch := spread(g.Rand, 1, 3); movement {
	case scenario.Grid:
		g.line("spacing = %.0f", spacing)
	case scenario.Ring:
		g.line("spacing = %.0f", min(2*node.DefaultRange/neighbors, 6000/float64(g.nodes)))
	default:
		g.line("width = %.0f\nheight = %.0f", g.side*stretch, g.side/stretch)
	}
	if movement == scenario.Waypoint {
		g.line("min-speed = 1\nmax-speed = %d", oneOf(g, 2, 10, 20))
	}
}

func (g *generator) positions() {
	if g.sometimes() {
		share := oneOf(g, 20, 50, 100)
		g.line(`no-fix = "%d%%"`, share)
		g.note("%d%% without a fix", share)
	}
	if g.sometimes() {
		g.line("gps-error = %d\ngps-wander = %d", oneOf(g, 10, 25, 50), oneOf(g, 0, 30))
		g.note("poor fixes")
	}
}

// base adds a node that many talk to, and some that are never switched on.
func (g *generator) base() {
	g.table("nodes")
	g.line("name = \"base\"\nat = [%.0f, %.0f]", g.side*g.Float64()/2, g.side*g.Float64()/3)
	if g.sometimes() {
		g.line("gps-error = %d\ngps-wander = \"24h\"", oneOf(g, 500, 50_000))
		g.note("a base that is lost")
	}
	if g.sometimes() {
		absent := 2 + g.IntN(20)
		g.table("nodes")
		g.line("name = \"absent\"\ncount = %d\nspacing = 10", absent)
		g.event(-1, scenario.Kill, "node", "absent")
		g.traffic("absent", 2*absent, 1, 64, 0)
		g.note("%d absent nodes", absent)
	}
}

// traffic adds flows that send for so many seconds, or with zero to the end.
func (g *generator) traffic(to string, flows int, rate float64, size, seconds int) {
	g.table("traffic")
	g.line("from = \"n\"\nto = %q\nflows = %d\nrate = %g\nsize = %d\nipv6 = %t", to, flows, rate, size, g.sometimes())
	if seconds > 0 {
		g.line("datagrams = %.0f", rate*float64(seconds))
	}
}

func (g *generator) lightTraffic() {
	rate := min(2, 2*g.mbit) // light for a slow radio too
	g.traffic("n", 6, rate, 64, 0)
	g.traffic("base", 3, rate, 64, 0)
	g.traffic("n", 3, rate, 64, 0)
	g.line("start = %d", g.storm+recoverySeconds) // these pairs have yet to find each other
}

func (g *generator) stormTraffic() {
	storms := []func(){
		func() {
			g.traffic("n", min(10*g.nodes, 600), 1, 64, g.storm)
			g.note("many pairs")
		},
		func() {
			g.traffic("base", g.nodes, float64(1+g.IntN(10)), oneOf(g, 64, 500), g.storm)
			g.note("all to the base")
		},
		func() {
			g.traffic("n", 1+g.IntN(6), oneOf(g, 100.0, 400), 1200, g.storm)
			g.note("video")
		},
	}
	for _, i := range g.Perm(len(storms))[:1+g.IntN(2)] {
		storms[i]()
	}
}

func (g *generator) event(at float64, action scenario.Action, key, name string) {
	g.restarts = g.restarts || action == scenario.Restart
	g.table("events")
	g.line("at = %.1f\naction = %q\n%s = %q", at, action, key, name)
}

// outage takes something away and brings it back, within the storm.
func (g *generator) outage(away, back scenario.Action, key, name string) {
	a, b := g.Float64()*float64(g.storm), g.Float64()*float64(g.storm)
	g.event(min(a, b), away, key, name)
	g.event(max(a, b), back, key, name)
}

func (g *generator) powerCycles() {
	switch g.IntN(5) {
	case 0:
		g.outage(scenario.Kill, scenario.Restart, "node", "n")
		g.note("a blackout")
	case 1:
		g.outage(scenario.Kill, scenario.Restart, "node", "base")
		g.note("the base restarts")
	case 2:
		for range 1 + g.nodes/4 {
			g.outage(scenario.Kill, scenario.Restart, "node", g.anyNode())
		}
		g.note("restarts")
	case 3:
		for range 1 + g.nodes/10 {
			g.event(g.Float64()*float64(g.storm), scenario.Kill, "node", g.anyNode())
		}
		g.note("deaths")
	}
}

func (g *generator) wire() {
	if !g.sometimes() {
		return
	}
	kind := oneOf(g, "cable", "tunnel")
	g.table(kind + "s")
	g.line("name = \"backhaul\"\nbetween = [\"base\", %q]", g.anyNode())
	g.note("a %s", kind)
	if kind == "tunnel" {
		g.path()
	}
	if g.IntN(2) == 0 {
		g.outage(scenario.Cut, scenario.Mend, "link", "backhaul")
	} else {
		g.event(g.Float64()*float64(g.storm), scenario.Cut, "link", "backhaul")
	}
}

func (g *generator) groups() {
	const flows = "group = \"239.2.3.1\"\nflows = %d\nrate = %g\nsize = 300"
	if g.sometimes() {
		g.table("traffic")
		g.line(flows, 3, 0.2)
		g.note("a group")
	}
	if g.sometimes() {
		g.table("traffic")
		g.line(flows+"\ndatagrams = %d", min(g.nodes, 20), 10.0, 10*g.storm)
		g.note("a group's flood")
	}
}
