package townmap

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"terminode/internal/base/geo"
)

const (
	minTownRadius = 10 // metres
	maxTownRadius = 50_000
	// snap is the metres by which a line may miss the town or line that it is meant to join.
	snap = 100
)

// A feature is how errors name a part of the file.
type feature struct {
	number int
	name   string
}

func (f feature) String() string {
	if f.name == "" {
		return fmt.Sprintf("feature %d", f.number)
	}
	return fmt.Sprintf("feature %d (%.60q)", f.number, f.name)
}

type shape struct {
	feature
	points []geo.Point
}

// A drawing is the shapes in a file, on their way to becoming a Map.
type drawing struct {
	Map
	areas          []area // beside Towns
	lines, markers []shape
	points         int
}

// An area is a town's outline, ready for geometry.
type area struct {
	plane  geo.Plane
	ring   ring
	radius float64 // of a circle about the plane's origin that holds the ring
}

func newArea(t *Town) area {
	a := area{plane: geo.NewPlane(t.Centre)}
	if a.ring = project(a.plane, t.Outline); len(a.ring) == 0 {
		a.ring = ring{{}}
	}
	for _, v := range a.ring {
		a.radius = max(a.radius, v.Len())
	}
	return a
}

func (d *drawing) add(t Town) {
	d.Towns, d.areas = append(d.Towns, t), append(d.areas, newArea(&t))
}

func (d *drawing) addTown(f feature, outline []geo.Point) error {
	plane := geo.NewPlane(outline[0])
	r := ring(project(plane, outline))
	centre, size := r.centroid()
	switch {
	case slices.ContainsFunc(r, func(v geo.Vec) bool { return v.Len() > 2.01*maxTownRadius }):
		return fmt.Errorf("it is over %d km across, too large for a town; look for a stray corner", 2*maxTownRadius/1000)
	case size < minTownRadius*minTownRadius:
		return errors.New("it encloses no area, or its outline crosses itself; draw it again")
	case len(d.Towns) == maxFeatures:
		return fmt.Errorf("it takes the map past %d towns", maxFeatures)
	}
	if !r.contains(centre) { // a town round a bay: take the middle of its widest part at that latitude
		xs, widest := r.crossings(centre.Y), 0.0
		slices.Sort(xs)
		for i := 0; i+1 < len(xs); i += 2 {
			if xs[i+1]-xs[i] > widest {
				widest, centre.X = xs[i+1]-xs[i], (xs[i]+xs[i+1])/2
			}
		}
		if widest == 0 {
			return errors.New("its outline crosses itself; draw it again")
		}
	}
	d.add(Town{Name: cmp.Or(f.name, f.String()), Centre: plane.Point(centre), Outline: outline})
	return nil
}

// nearest returns the town nearest to p, and the metres to it. Of towns that
// overlap at p, it is the one with the nearest centre.
func nearest(areas []area, p geo.Point) (town int, metres float64) {
	at, toCentre := p.Space(), 0.0
	// The circles round the towns rule out most of them, which spares a look at their outlines.
	within := math.Inf(1)
	for i := range areas {
		within = min(within, at.Distance(areas[i].plane.Origin())+areas[i].radius)
	}
	metres = math.Inf(1)
	for i, a := range areas {
		if away := at.Distance(a.plane.Origin()); away-a.radius <= min(metres, within) {
			if gap := a.ring.distance(a.plane.Flatten(at)); gap < metres || gap == metres && away < toCentre {
				town, metres, toCentre = i, gap, away
			}
		}
	}
	return town, metres
}

func (d *drawing) build() (*Map, error) {
	if len(d.Towns) == 0 {
		return nil, errors.New(`it has no town; draw each as a polygon, or as a point with a "radius" property in metres`)
	}
	if len(d.lines) > maxFeatures {
		return nil, fmt.Errorf("it has %d lines, and at most %d fit; keep only the roads between towns", len(d.lines), maxFeatures)
	}
	for _, m := range d.markers {
		town, gap := nearest(d.areas, m.points[0])
		if gap > 0 {
			return nil, fmt.Errorf(`%v: the point is %.0f m outside town %q; move it inside to mark that town's centre, or give it a "radius" property in metres to make it a town`, m.feature, gap, d.Towns[town].Name)
		}
		d.Towns[town].Centre = m.points[0]
	}
	for i, line := range d.lines {
		for _, end := range []geo.Point{line.points[0], line.points[len(line.points)-1]} {
			if err := d.join(i, end); err != nil {
				return nil, fmt.Errorf("%v: %w", line.feature, err)
			}
		}
	}
	for _, line := range d.lines {
		if !d.addHighways(line.points) {
			return nil, fmt.Errorf("%v: the line does not join two towns; draw a highway from one town to another, and a town as a polygon", line.feature)
		}
	}
	return &Map{d.Towns, d.Highways}, nil
}

// join makes a junction where the end of a line meets no town but another line.
func (d *drawing) join(line int, end geo.Point) error {
	town, gap := nearest(d.areas, end)
	if gap <= snap {
		return nil
	}
	plane := geo.NewPlane(end)
	for i, other := range d.lines {
		if i != line && distanceToLine(project(plane, other.points)) <= snap {
			d.add(Town{Name: "junction at " + end.String(), Centre: end})
			return nil
		}
	}
	return fmt.Errorf("the highway ends at %v, %.0f m from %q; end it in a town or on another highway", end, gap, d.Towns[town].Name)
}

// distanceToLine returns the distance from the origin to a line of several segments.
func distanceToLine(line []geo.Vec) float64 {
	metres := math.Inf(1)
	for i := 1; i < len(line); i++ {
		metres = min(metres, geo.Vec{}.DistanceToSegment(line[i-1], line[i]))
	}
	return metres
}

// addHighways cuts a line at each town that it passes, and reports whether it joins any two.
func (d *drawing) addHighways(line []geo.Point) bool {
	before := len(d.Highways)
	from, _ := nearest(d.areas, line[0])
	var bends []geo.Point
	reach := func(town int) {
		if town != from && len(d.Highways) < maxPoints {
			d.Highways = append(d.Highways, Highway{from, town, bends})
		}
		from, bends = town, nil
	}
	for i := 1; i < len(line); i++ {
		for _, town := range d.passed(line[i-1], line[i]) {
			if town != from {
				reach(town)
			}
		}
		if town, gap := nearest(d.areas, line[i]); gap == 0 || i == len(line)-1 {
			reach(town)
		} else {
			bends = append(bends, line[i])
		}
	}
	return len(d.Highways) > before
}

// passed returns the towns that the segment from p to q enters, in order.
func (d *drawing) passed(p, q geo.Point) (towns []int) {
	entries := map[int]float64{}
	from, to := p.Space(), q.Space()
	for i, area := range d.areas {
		a, b := area.plane.Flatten(from), area.plane.Flatten(to)
		if (geo.Vec{}).DistanceToSegment(a, b) > area.radius+snap {
			continue
		}
		t, ok := area.ring.entry(a, b)
		if area.radius == 0 { // a junction
			t, ok = -a.Dot(b.Sub(a))/b.Sub(a).Dot(b.Sub(a)), a.Len() > snap
		}
		if ok && t > 0 {
			entries[i], towns = t, append(towns, i)
		}
	}
	slices.SortStableFunc(towns, func(i, j int) int { return cmp.Compare(entries[i], entries[j]) })
	return towns
}
