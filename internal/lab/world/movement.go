package world

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/track"
)

// maxWaypoints bounds the memory that tracks take, at about 250 MB.
const maxWaypoints = 10_000_000

// tooManyWaypoints counts before anything is stored, so that a refusal takes no memory.
func (w *World) tooManyWaypoints() bool {
	total := 0
	for k := range w.Scenario.Nodes {
		g := &w.Scenario.Nodes[k]
		for i := range w.Scenario.Members(g) {
			switch g.Movement {
			case scenario.Waypoint, scenario.Towns:
				for range w.roam(g, i) {
					if total++; total > maxWaypoints {
						return true
					}
				}
			case scenario.GPX, scenario.NS2:
				total += len(g.Tracks[i])
			}
		}
	}
	return total > maxWaypoints
}

// track returns the track of a group's i-th node.
func (w *World) track(g *scenario.Group, i int) track.Track {
	switch at := g.At.Vec(); g.Movement {
	case scenario.Line:
		return track.Still(at.Add(geo.Vec{X: float64(i) * g.Spacing}))
	case scenario.Grid:
		side := int(math.Ceil(math.Sqrt(float64(*g.Count))))
		return track.Still(at.Add(geo.Vec{X: float64(i % side), Y: float64(i / side)}.Scale(g.Spacing)))
	case scenario.Ring:
		return track.Still(at.Add(onRing(i, *g.Count, g.Spacing, g.Gap)))
	case scenario.Scatter:
		return track.Still(within(w.Random("movement "+g.Name, i), at, g.Width, g.Height))
	case scenario.Waypoint, scenario.Towns:
		return slices.Collect(w.roam(g, i))
	default:
		tr := slices.Clone(g.Tracks[i])
		for k := range tr {
			tr[k].Pos = tr[k].Pos.Add(at)
		}
		return tr
	}
}

func within(random *rand.Rand, corner geo.Vec, width, height float64) geo.Vec {
	return corner.Add(geo.Vec{X: random.Float64() * width, Y: random.Float64() * height})
}

// onRing places nodes on a circle round the origin, with the gap to the south.
func onRing(i, count int, spacing, gap float64) geo.Vec {
	if gap == 0 {
		gap = spacing
	}
	// The gap closes as the angle between neighbours grows.
	steps := float64(count - 1)
	low, high := 0.0, 2*math.Pi/steps
	for range 60 {
		if mid := (low + high) / 2; spacing*math.Sin(steps*mid/2)/math.Sin(mid/2) > gap {
			low = mid
		} else {
			high = mid
		}
	}
	return geo.Polar(spacing/2/math.Sin(high/2), math.Pi/2+(steps/2-float64(i))*high)
}

// roam is the random waypoint model: pause, go to the next place at a random speed, repeat.
func (w *World) roam(g *scenario.Group, i int) iter.Seq[track.Waypoint] {
	return func(yield func(track.Waypoint) bool) {
		random := w.Random("movement "+g.Name, i)
		next := func() geo.Vec { return within(random, g.At.Vec(), g.Width, g.Height) }
		if g.Movement == scenario.Towns {
			next = w.tour(g, random, i)
		}
		end := w.Scenario.End()
		for here := (track.Waypoint{Pos: next()}); yield(here) && g.MaxSpeed > 0; {
			if here.At += g.Pause.Duration; here.At >= end || g.Pause.Duration > 0 && !yield(here) {
				return
			}
			speed := g.MaxSpeed - random.Float64()*(g.MaxSpeed-g.MinSpeed)
			here = here.Towards(next(), speed)
		}
	}
}

func (w *World) joinTowns() {
	w.exits = make([][]int, len(w.Scenario.Towns))
	for _, h := range w.Scenario.Highways() {
		w.exits[h[0]], w.exits[h[1]] = append(w.exits[h[0]], h[1]), append(w.exits[h[1]], h[0])
	}
}

// tour returns the places of the restricted random waypoint model ("A Location
// Based Routing Method for Irregular Mobile Ad Hoc Networks", VI-B): Stay of
// them in one town, then as many in a town that a highway leads to.
func (w *World) tour(g *scenario.Group, random *rand.Rand, i int) func() geo.Vec {
	towns := w.Scenario.Towns
	// Nodes begin at any point of their stay, so they do not all leave at once.
	here, left := i%len(towns), 1+random.IntN(g.Stay)
	return func() geo.Vec {
		if left == 0 {
			exits := w.exits[here]
			if left = g.Stay; len(exits) > 0 {
				here = exits[random.IntN(len(exits))]
			}
		}
		left--
		t := &towns[here]
		return within(random, t.Corners()[0], t.Size, t.Size)
	}
}

func (w *World) townMap() *townmap.Map {
	var m townmap.Map
	for _, t := range w.Scenario.Towns {
		town := townmap.Town{Name: t.Name, Centre: w.Plane.Point(t.At.Vec())}
		for _, corner := range t.Corners() {
			town.Outline = append(town.Outline, w.Plane.Point(corner))
		}
		m.Towns = append(m.Towns, town)
	}
	for _, h := range w.Scenario.Highways() {
		m.Highways = append(m.Highways, townmap.Highway{From: h[0], To: h[1]})
	}
	return &m
}
