package townmap

import (
	"cmp"
	"iter"
	"slices"

	"terminode/internal/base/geo"
)

// A ball holds a shape. On a plane, Z is zero.
type ball struct {
	centre geo.Space
	radius float64
}

func ballOf(a, b geo.Space) ball { return ball{a.Add(b).Scale(0.5), a.Distance(b) / 2} }

func (b ball) gap(at geo.Space) float64 { return b.centre.Distance(at) - b.radius }

func (b ball) gapToSegment(from, to geo.Space) float64 {
	along, t := to.Sub(from), 0.0
	if along != (geo.Space{}) {
		t = max(0, min(1, b.centre.Sub(from).Dot(along)/along.Dot(along)))
	}
	return b.gap(from.Add(along.Scale(t)))
}

// An index finds the shapes at a place without a look at the others. It is a tree of balls within balls.
type index struct {
	ball
	halves *[2]index
	shapes []int // of a leaf
}

func newIndex(balls []ball) index { return subIndex(balls, upTo(len(balls))) }

func subIndex(balls []ball, shapes []int) (ix index) {
	for _, i := range shapes {
		ix.centre = ix.centre.Add(balls[i].centre.Scale(1 / float64(len(shapes))))
	}
	var widest geo.Space
	for _, i := range shapes {
		out := balls[i].centre.Sub(ix.centre)
		if ix.radius = max(ix.radius, out.Len()+balls[i].radius); out.Len() > widest.Len() {
			widest = out
		}
	}
	ix.radius++ // for rounding
	if len(shapes) <= 4 {
		ix.shapes = shapes
		return ix
	}
	slices.SortFunc(shapes, func(i, j int) int { return cmp.Compare(balls[i].centre.Dot(widest), balls[j].centre.Dot(widest)) })
	ix.halves = &[2]index{subIndex(balls, shapes[:len(shapes)/2]), subIndex(balls, shapes[len(shapes)/2:])}
	return ix
}

// effort counts the shapes that searches have had to look at.
type effort int

// search returns, in no order, every shape whose ball is near, and some more.
func (ix *index) search(spent *effort, near func(ball) bool) iter.Seq[int] {
	return func(yield func(int) bool) { ix.walk(spent, near, yield) }
}

func (ix *index) walk(spent *effort, near func(ball) bool, yield func(int) bool) bool {
	if !near(ix.ball) {
		return true
	}
	if ix.halves != nil {
		return ix.halves[0].walk(spent, near, yield) && ix.halves[1].walk(spent, near, yield)
	}
	*spent += effort(len(ix.shapes))
	return !slices.ContainsFunc(ix.shapes, func(i int) bool { return !yield(i) })
}
