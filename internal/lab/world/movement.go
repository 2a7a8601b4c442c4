package world

import (
	"fmt"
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

// tracks returns the tracks of a group, and takes their waypoints off the budget.
func (w *World) tracks(g *scenario.Group, count int, budget *int) ([]track.Track, error) {
	tracks := make([]track.Track, count)
	for i := range tracks {
		random := w.Random("movement "+g.Name, i)
		inField := func() geo.Vec { return within(random, g.At.Vec(), g.Width, g.Height) }
		switch g.Movement {
		case scenario.Line:
			tracks[i] = track.Still(g.At.Vec().Add(geo.Vec{X: float64(i) * g.Spacing}))
		case scenario.Grid:
			side := int(math.Ceil(math.Sqrt(float64(count))))
			tracks[i] = track.Still(g.At.Vec().Add(geo.Vec{X: float64(i % side), Y: float64(i / side)}.Scale(g.Spacing)))
		case scenario.Ring:
			tracks[i] = track.Still(g.At.Vec().Add(onRing(i, count, g.Spacing, g.Gap)))
		case scenario.Scatter:
			tracks[i] = track.Still(inField())
		case scenario.Waypoint:
			tracks[i] = w.roam(g, random, inField, *budget)
		case scenario.Towns:
			tracks[i] = w.roam(g, random, w.tour(g, random, i), *budget)
		case scenario.GPX, scenario.NS2:
			tracks[i] = slices.Clone(g.Tracks[i])
			for k := range tracks[i] {
				tracks[i][k].Pos = tracks[i][k].Pos.Add(g.At.Vec())
			}
		}
		if *budget -= len(tracks[i]); *budget < 0 {
			return nil, fmt.Errorf("the nodes turn more than %d times in all; give them more room, less speed or less time", maxWaypoints)
		}
	}
	return tracks, nil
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
func (w *World) roam(g *scenario.Group, random *rand.Rand, next func() geo.Vec, budget int) track.Track {
	tr := track.Still(next())
	for g.MaxSpeed > 0 && len(tr) <= budget {
		leave := tr.Last().At + g.Pause.Duration
		if leave >= w.Scenario.End() {
			break
		}
		speed := g.MaxSpeed - random.Float64()*(g.MaxSpeed-g.MinSpeed)
		tr = tr.Divert(leave, next(), speed)
	}
	return tr
}

// tour returns the places of the restricted random waypoint model ("A Location
// Based Routing Method for Irregular Mobile Ad Hoc Networks", VI-B): Stay of
// them in one town, then as many in a town that a highway leads to.
func (w *World) tour(g *scenario.Group, random *rand.Rand, i int) func() geo.Vec {
	towns, highways := w.Scenario.Towns, w.Scenario.Highways()
	// Nodes begin at any point of their stay, so they do not all leave at once.
	here, left := i%len(towns), 1+random.IntN(g.Stay)
	return func() geo.Vec {
		if left == 0 {
			var exits []int
			for _, h := range highways {
				if h[0] == here || h[1] == here {
					exits = append(exits, h[0]+h[1]-here)
				}
			}
			if left = g.Stay; len(exits) > 0 {
				here = exits[random.IntN(len(exits))]
			}
		}
		left--
		t := towns[here]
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
