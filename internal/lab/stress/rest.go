package stress

import (
	"context"
	"fmt"
	"strings"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/route"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sim"
	"terminode/internal/lab/world"
)

const (
	// LeastScore is the share of what the best fixed route delivers that the mesh must.
	LeastScore = 0.95
	// LeastWorlds is the share of all worlds in which it must.
	LeastWorlds = 0.95

	// A flow of UDP sends between so many datagrams a second.
	leastRate, mostRate = 0.2, 2000
)

// AtRest returns the radio and the field of a seed with nobody moving, and steady traffic in place of the storm.
func AtRest(seed uint64) (*scenario.Source, error) {
	g := newGenerator(seed)
	g.atRest = true
	g.radio()
	g.field()
	g.positions()
	if g.sometimes() {
		g.table("tunnels")
		g.line(`between = ["n1", "n%d"]`, g.nodes)
		g.path()
		g.note("a tunnel")
	}
	seconds := 20
	if g.mbit < 2 {
		seconds = 60
	}
	source := func() *scenario.Source {
		const head = "description = %q\nseed = %d\nwarmup = %d\nduration = %d\n%s"
		return &scenario.Source{Path: fmt.Sprint("rest-", seed), Text: fmt.Appendf(nil, head, strings.Join(g.about, ", "), seed, seconds, seconds, g.String())}
	}
	g.table("traffic")
	if g.sometimes() {
		g.line("protocol = \"tcp\"\ncongestion = %q", oneOf(g, scenario.BBR, scenario.Cubic))
		g.note("TCP")
		return source(), nil
	}
	flows, size, burst := 1+g.IntN(8), oneOf(g, 200, 1200, 1200), oneOf(g, 1, 1, 1, 10)
	g.line("flows = %d\nsize = %d", flows, size)
	cost, err := airtime(source())
	if err != nil {
		return nil, err
	}
	// The load is what the flows would take of one channel. Distant links send at once, so a mesh may carry more than 1.
	load := spread(g.Rand, 0.1, 1)
	rate := min(max(load/cost, leastRate), mostRate)
	if rate < float64(burst) {
		burst = 1
	}
	g.line("burst = %d\nrate = %.3f", burst, rate/float64(burst))
	g.note("%d flows of %d × %d bytes at a load of %.2f", flows, burst, size, load)
	return source(), nil
}

// airtime returns the seconds that one full frame of every flow takes on the best fixed route.
func airtime(source *scenario.Source) (sum float64, _ error) {
	w, err := lay(source)
	if err != nil {
		return 0, err
	}
	routes, err := route.Best(w)
	for _, f := range w.Flows {
		sum += routes[f.To][f.From].Cost
	}
	return sum, err
}

// A Score compares the mesh with the best fixed route in one world at rest.
type Score struct {
	Seed        uint64
	Description string
	Figure      scenario.Figure
	Mesh, Route float64
}

// Judged reports whether there was anything to deliver.
func (s Score) Judged() bool { return s.Route > 0 }

// Short reports whether the mesh delivered too little.
func (s Score) Short() bool { return s.Mesh < LeastScore*s.Route }

func (s Score) String() string {
	return fmt.Sprintf("seed %d at rest: %s is %s, and %s by the fixed route (%s)", s.Seed, s.Figure, figures.Brief(s.Mesh), figures.Brief(s.Route), s.Description)
}

// Compare plays a seed's world at rest with the mesh and with the best fixed route.
func Compare(ctx context.Context, seed uint64, settings ...scenario.Setting) (Score, error) {
	source, err := AtRest(seed)
	if err != nil {
		return Score{}, err
	}
	w, err := lay(source, settings...)
	if err != nil {
		return Score{}, err
	}
	score := Score{Seed: seed, Description: w.Scenario.Description, Figure: scenario.Delivery}
	if !connected(w) {
		return score, nil
	}
	fixed, err := sim.RunFixedRoute(ctx, w, figures.NewTally(w))
	if err != nil {
		return Score{}, err
	}
	mesh, err := sim.Run(ctx, w, figures.NewTally(w))
	if err != nil {
		return Score{}, err
	}
	if _, tcp := fixed.Values[scenario.TCPGoodput]; tcp {
		score.Figure = scenario.TCPGoodput
	}
	score.Mesh, score.Route = mesh.Values[score.Figure], fixed.Values[score.Figure]
	return score, nil
}

// connected reports whether any flow has a path, as delivery counts them.
func connected(w *world.World) bool {
	view := w.NewView()
	for _, f := range w.Flows {
		if view.Hops(f.From, f.To, f.Start) > 0 {
			return true
		}
	}
	return false
}
