package world

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/lab/track"
)

// epoch is how long a View's lists of nearby nodes last.
const epoch = time.Second

// A View answers questions about positions quickly, as long as the times asked
// about move on by small steps. It serves one goroutine.
type View struct {
	w    *World
	legs []leg

	from     time.Duration // the epoch's start
	settled  bool          // nothing moves in this epoch
	anchor   []geo.Vec     // each node's position at the epoch's start
	slack    []float64     // how far it gets from there
	maxSlack float64
	cells    map[[2]int32][]int32
	near     [][]int32
	listed   []bool

	depth []int32 // for Hops
	queue []int32
}

// A leg is the straight piece of a track that holds from start until end.
type leg struct {
	start, end    time.Duration
	pos, velocity geo.Vec // velocity in metres a nanosecond
}

// NewView returns a View of the world.
func (w *World) NewView() *View {
	n := len(w.Nodes)
	return &View{
		w: w, legs: make([]leg, n), from: -epoch,
		anchor: make([]geo.Vec, n), slack: make([]float64, n), cells: map[[2]int32][]int32{},
		near: make([][]int32, n), listed: make([]bool, n), depth: make([]int32, n),
	}
}

// Position returns where a node truly is.
func (v *View) Position(i int, t time.Duration) geo.Vec {
	l := &v.legs[i]
	if t < l.start || t >= l.end {
		*l = legAt(v.w.Nodes[i].Track, t)
	}
	return l.pos.Add(l.velocity.Scale(float64(t - l.start)))
}

func legAt(tr track.Track, t time.Duration) leg {
	k := tr.Leg(t)
	switch {
	case t < tr[k].At:
		return leg{end: tr[k].At, pos: tr[k].Pos}
	case k == len(tr)-1:
		return leg{start: tr[k].At, end: math.MaxInt64, pos: tr[k].Pos}
	}
	from, to := tr[k], tr[k+1]
	return leg{from.At, to.At, from.Pos, to.Pos.Sub(from.Pos).Scale(1 / float64(to.At-from.At))}
}

// Near returns, in order, every other node that may hear node i at t, and a
// few that are just too far. The list is valid until the View is asked about another time.
func (v *View) Near(i int, t time.Duration) []int32 {
	if v.w.links != nil {
		return v.w.links.neighbors[i]
	}
	if t < v.from || t >= v.from+epoch {
		v.survey(t.Truncate(epoch))
	}
	if !v.listed[i] {
		v.list(i)
	}
	return v.near[i]
}

func (v *View) survey(from time.Duration) {
	unchanged := v.settled
	v.from, v.maxSlack = from, 0
	for i := range v.anchor {
		pos, tr := v.Position(i, from), v.w.Nodes[i].Track
		unchanged = unchanged && pos == v.anchor[i]
		slack := pos.Distance(v.Position(i, from+epoch))
		for k := tr.Leg(from) + 1; k < len(tr) && tr[k].At <= from+epoch; k++ {
			slack = max(slack, pos.Distance(tr[k].Pos))
		}
		v.anchor[i], v.slack[i], v.maxSlack = pos, slack, max(v.maxSlack, slack)
	}
	if v.settled = v.maxSlack == 0; unchanged && v.settled {
		return
	}
	clear(v.listed)
	for key, cell := range v.cells {
		if v.cells[key] = cell[:0]; len(cell) == 0 {
			delete(v.cells, key)
		}
	}
	for i := range v.anchor {
		key := v.cell(i)
		v.cells[key] = append(v.cells[key], int32(i))
	}
}

// cell returns a node's square of a grid so coarse that only adjacent squares hear each other.
func (v *View) cell(i int) [2]int32 {
	size := v.w.reach + 2*v.maxSlack + 1
	return [2]int32{int32(math.Floor(v.anchor[i].X / size)), int32(math.Floor(v.anchor[i].Y / size))}
}

func (v *View) list(i int) {
	near, home := v.near[i][:0], v.cell(i)
	for k := range int32(9) {
		for _, j := range v.cells[[2]int32{home[0] + k%3 - 1, home[1] + k/3 - 1}] {
			gap := v.anchor[i].Distance(v.anchor[j]) - v.slack[i] - v.slack[j]
			if gap <= v.w.reach && int(j) != i && gap <= v.w.limit(i, int(j)) {
				near = append(near, j)
			}
		}
	}
	slices.Sort(near)
	v.near[i], v.listed[i] = near, true
}

func (v *View) linked(i, j int, t time.Duration) bool {
	if l := v.w.links; l != nil {
		return min(l.chance(i, j), l.chance(j, i)) >= 0.5
	}
	r := v.w.linkedWithin(i, j)
	return r > 0 && v.Position(i, t).Distance(v.Position(j, t)) <= r
}

// Hops returns the length of the shortest path at t over living nodes that are
// linked, or 0 if there is none.
func (v *View) Hops(from, to int, t time.Duration) int {
	if !v.w.Nodes[from].Alive(t) || !v.w.Nodes[to].Alive(t) {
		return 0
	}
	return v.search(from, to, t)
}

// search goes breadth first until it finds a node, and leaves a depth on all that it met.
func (v *View) search(from, to int, t time.Duration) int {
	for _, i := range v.queue {
		v.depth[i] = 0
	}
	v.queue, v.depth[from] = append(v.queue[:0], int32(from)), 1
	for head := 0; head < len(v.queue); head++ {
		i := int(v.queue[head])
		visit := func(j int) {
			if v.w.Nodes[j].Alive(t) {
				v.queue, v.depth[j] = append(v.queue, int32(j)), v.depth[i]+1
			}
		}
		for _, j := range v.Near(i, t) {
			if v.depth[j] == 0 && v.linked(i, int(j), t) {
				visit(int(j))
			}
		}
		for _, x := range v.w.Nodes[i].Wires {
			if j := x.Other(i); v.depth[j] == 0 && x.Loss <= 0.5 && x.Whole(t) {
				visit(j)
			}
		}
		if to != Everyone && v.depth[to] > 0 {
			return int(v.depth[to]) - 1
		}
	}
	return 0
}

// Audience returns the nodes that a flow to a group should reach at t: those
// in its scope that its source has a path to, or with all set any in its scope.
func (v *View) Audience(f *Flow, t time.Duration, all bool) (nodes []int) {
	centre := v.Position(f.From, t)
	if f.Scope.Fixed {
		centre = v.w.Plane.Project(f.Scope.Circle.Centre)
	}
	v.search(f.From, Everyone, t)
	for i := range v.w.Nodes {
		inside := f.Scope.Circle.Radius == 0 || v.Position(i, t).Distance(centre) <= float64(f.Scope.Circle.Radius)
		if f.For(i) && inside && (all || v.depth[i] != 0) {
			nodes = append(nodes, i)
		}
	}
	return nodes
}
