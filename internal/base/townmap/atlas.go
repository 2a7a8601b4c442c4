package townmap

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
)

// An Atlas is a Map made ready for searches.
type Atlas struct {
	*Map
	areas []area
	exits [][]Exit // by town
}

// An Exit is the way along one highway to a town.
type Exit struct {
	Highway, Town int
	Bends         []geo.Point
	Length        float64 // metres to the town's centre
}

// A Spot is a position's place on the map: in a town, or else on a highway.
type Spot struct {
	At      geo.Point
	Town    int // or -1
	Highway int // or -1
	passed  int // bends between the highway's start and the spot
}

// NewAtlas indexes a map.
func NewAtlas(m *Map) *Atlas {
	a := &Atlas{Map: m, exits: make([][]Exit, len(m.Towns))}
	for i := range m.Towns {
		a.areas = append(a.areas, m.Towns[i].area())
	}
	for i, h := range m.Highways {
		a.exits[h.From] = append(a.exits[h.From], a.exit(m.Towns[h.From].Centre, i, h.To, h.Bends))
		a.exits[h.To] = append(a.exits[h.To], a.exit(m.Towns[h.To].Centre, i, h.From, geo.Reversed(h.Bends)))
	}
	return a
}

func (a *Atlas) exit(from geo.Point, highway, town int, bends []geo.Point) Exit {
	return Exit{highway, town, bends, geo.Length(from, bends, a.Towns[town].Centre)}
}

// Find returns the town that p is in, or else the nearest town or highway within reach metres.
func (a *Atlas) Find(p geo.Point, reach float64) (Spot, bool) {
	town, gap := nearestOfAll(a.areas, p)
	spot, plane := Spot{At: p, Town: town, Highway: -1}, geo.NewPlane(p)
	for i := 0; i < len(a.Highways) && gap > 0; i++ {
		course := project(plane, a.course(a.Highways[i]))
		for leg := range len(course) - 1 {
			// Near its ends a highway is as good as its town, and the town has more exits.
			if d := (geo.Vec{}).DistanceToSegment(course[leg], course[leg+1]); d < gap-1 {
				spot, gap = Spot{p, -1, i, leg}, d
			}
		}
	}
	return spot, gap <= reach
}

// Exits returns all that a local view holds: the highways out of a town, or the two ends of a highway.
func (a *Atlas) Exits(s Spot) []Exit {
	if s.Town >= 0 {
		return a.exits[s.Town]
	}
	h := a.Highways[s.Highway]
	return []Exit{
		a.exit(s.At, s.Highway, h.From, geo.Reversed(h.Bends[:s.passed])),
		a.exit(s.At, s.Highway, h.To, h.Bends[s.passed:]),
	}
}

// ends returns the ways from a spot to the towns where a search can start or finish.
func (a *Atlas) ends(s Spot) []Exit {
	if s.Town >= 0 {
		return []Exit{{Highway: -1, Town: s.Town}}
	}
	return a.Exits(s)
}

// A Way leads from one spot to another.
type Way struct {
	// Points holds the bends and the centres of the towns passed through. The
	// first and the last town need no anchor.
	Points   []geo.Point
	Highways []int
}

func (w *Way) add(highway int, points ...geo.Point) {
	if highway >= 0 {
		w.Points, w.Highways = append(w.Points, points...), append(w.Highways, highway)
	}
}

// A label is the best known way to a town: by an exit from the town before, which is -1 at the start.
type label struct {
	cost   float64
	before int
	by     Exit
}

// Way returns the shortest way between two spots. A highway counts longer by
// its share of itself in penalty.
func (a *Atlas) Way(from, to Spot, penalty map[int]float64) (Way, bool) {
	cost := func(e Exit) float64 { return e.Length * (1 + penalty[e.Highway]) }
	labels := a.search(a.ends(from), cost)
	var last Exit
	least := math.Inf(1)
	for _, e := range a.ends(to) {
		if c := labels[e.Town].cost + cost(e); c < least {
			last, least = e, c
		}
	}
	if along, ok := a.Along(from, to); ok && geo.Length(from.At, along, to.At)*(1+penalty[from.Highway]) <= least {
		return Way{along, []int{from.Highway}}, true
	}
	if math.IsInf(least, 1) {
		return Way{}, false
	}
	var exits []Exit
	for town := last.Town; town >= 0; town = labels[town].before {
		exits = append(exits, labels[town].by)
	}
	var w Way
	for _, e := range slices.Backward(exits) {
		w.add(e.Highway, append(slices.Clone(e.Bends), a.Towns[e.Town].Centre)...)
	}
	if w.add(last.Highway, geo.Reversed(last.Bends)...); to.Town >= 0 && len(w.Points) > 0 {
		w.Points = w.Points[:len(w.Points)-1]
	}
	return w, true
}

// Along returns the bends between two spots, if they are on one highway.
func (a *Atlas) Along(from, to Spot) ([]geo.Point, bool) {
	if from.Highway < 0 || from.Highway != to.Highway {
		return nil, false
	}
	bends := a.Highways[from.Highway].Bends
	if from.passed > to.passed {
		return geo.Reversed(bends[to.passed:from.passed]), true
	}
	return bends[from.passed:to.passed], true
}

// search labels every town, by Bellman-Ford with a queue: maps are small and sparse.
func (a *Atlas) search(starts []Exit, cost func(Exit) float64) []label {
	labels := slices.Repeat([]label{{cost: math.Inf(1)}}, len(a.Towns))
	queued := make([]bool, len(a.Towns))
	var queue []int
	relax := func(before int, sofar float64, exits []Exit) {
		for _, e := range exits {
			if c := sofar + cost(e); c < labels[e.Town].cost {
				if labels[e.Town] = (label{c, before, e}); !queued[e.Town] {
					queue, queued[e.Town] = append(queue, e.Town), true
				}
			}
		}
	}
	for relax(-1, 0, starts); len(queue) > 0; {
		town := queue[0]
		queue, queued[town] = queue[1:], false
		relax(town, labels[town].cost, a.exits[town])
	}
	return labels
}
