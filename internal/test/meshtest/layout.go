package meshtest

import (
	"math"
	"math/rand/v2"
	"slices"

	"pgregory.net/rapid"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
)

// Chain returns positions 200 m apart in a line, so that each node hears only the next.
func Chain(nodes int) []geo.Vec { return Grid(nodes, 1, 200) }

// Grid returns positions row by row.
func Grid(columns, rows int, spacing float64) []geo.Vec {
	var at []geo.Vec
	for i := range columns * rows {
		at = append(at, geo.Vec{X: float64(i % columns), Y: float64(i / columns)}.Scale(spacing))
	}
	return at
}

// Horseshoe returns positions about 200 m apart along a ring whose ends are about 600 m apart.
func Horseshoe(nodes int) []geo.Vec {
	step := 2 * math.Pi / float64(nodes+2)
	var at []geo.Vec
	for i := range nodes {
		at = append(at, geo.Polar(200/step, step*float64(i)))
	}
	return at
}

// Connected returns a random connected unit-disk graph. Each node is put within
// range of an earlier one and clear of all others, which grows arms and voids.
// No pair is within a metre of the range, where rounding would decide.
func Connected(seed uint64, nodes int, clearance float64) []geo.Vec {
	random := rand.New(rand.NewPCG(seed, 1))
	at := []geo.Vec{{}}
	for len(at) < nodes {
		v := at[random.IntN(len(at))].Add(geo.Polar(node.DefaultRange*math.Sqrt(random.Float64()), 2*math.Pi*random.Float64()))
		if !slices.ContainsFunc(at, func(w geo.Vec) bool {
			d := v.Distance(w)
			return d < clearance || math.Abs(d-node.DefaultRange) < 1
		}) {
			at = append(at, v)
		}
	}
	return at
}

// DrawConnected draws a Connected graph of 2 to most nodes for a property test.
func DrawConnected(t *rapid.T, most int) (seed uint64, at []geo.Vec) {
	seed, nodes := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(2, most).Draw(t, "nodes")
	return seed, Connected(seed, nodes, rapid.Float64Range(1, 200).Draw(t, "clearance"))
}
