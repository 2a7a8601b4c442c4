package townmap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"terminode/internal/base/geo"
)

const (
	minTownRadius = 10 // metres
	maxTownRadius = 50_000
	// snap is the metres by which a line may miss the town or line that it is meant to join.
	snap = 100
	// maxEffort stops a map whose shapes lie so much on each other that no index parts them.
	maxEffort = 10_000_000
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

func (s shape) ends() [2]geo.Point { return [2]geo.Point{s.points[0], s.points[len(s.points)-1]} }

// A drawing is the shapes in a file, on their way to becoming a Map.
type drawing struct {
	Map
	areas          []area // beside Towns
	lines, markers []shape
	points, shapes int

	// places holds the towns, and then each end of a line, where a junction may come.
	places index
	townOf []int // by place, or -1
	spent  effort
}

func (d *drawing) add(t Town) {
	d.Towns, d.areas = append(d.Towns, t), append(d.areas, t.area())
}

func (d *drawing) addTown(f feature, outline []geo.Point) error {
	a := newArea(geo.NewPlane(outline[0]), outline)
	centre, size := a.ring.centroid()
	switch {
	case a.radius > 2.01*maxTownRadius:
		return fmt.Errorf("it is over %d km across, too large for a town; look for a stray corner", 2*maxTownRadius/1000)
	case size < minTownRadius*minTownRadius:
		return errors.New("it encloses no area, or its outline crosses itself; draw it again")
	case len(d.Towns) == maxFeatures:
		return fmt.Errorf("it takes the map past %d towns", maxFeatures)
	}
	if !a.contains(&d.spent, centre) { // a town round a bay: take the middle of its widest part at that latitude
		xs, widest := a.crossings(&d.spent, centre.Y), 0.0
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
	d.add(Town{Name: cmp.Or(f.name, f.String()), Centre: a.plane.Point(centre), Outline: outline})
	return nil
}

func (d *drawing) indexPlaces() {
	var balls []ball
	for i, a := range d.areas {
		balls, d.townOf = append(balls, ball{a.plane.Origin(), a.radius}), append(d.townOf, i)
	}
	for _, line := range d.lines {
		for _, end := range line.ends() {
			balls, d.townOf = append(balls, ball{centre: end.Space()}), append(d.townOf, -1)
		}
	}
	d.places = newIndex(balls)
}

// townsNear returns, in order, the towns whose circles are near, and some more.
func (d *drawing) townsNear(near func(ball) bool) (towns []int) {
	for place := range d.places.search(&d.spent, near) {
		if town := d.townOf[place]; town >= 0 {
			towns = append(towns, town)
		}
	}
	slices.Sort(towns)
	return towns
}

// townAt returns the nearest town, if that is within some metres of p.
func (d *drawing) townAt(p geo.Point, within float64) (town int, ok bool) {
	at := p.Space()
	town, gap := nearest(&d.spent, d.areas, d.townsNear(func(b ball) bool { return b.gap(at) <= within }), p, within)
	return town, gap <= within
}

func (d *drawing) checkCost() error {
	switch {
	case len(d.Highways) > maxPoints:
		return fmt.Errorf("it takes the map past %d highways, as each town on a line starts one; keep only the main roads", maxPoints)
	case d.spent > maxEffort:
		return fmt.Errorf("so many shapes lie on each other that joining them passes the limit of %d comparisons; merge or simplify them", maxEffort)
	}
	return nil
}

func (d *drawing) build() (*Map, error) {
	if len(d.Towns) == 0 {
		return nil, errors.New(`it has no town; draw each as a polygon, or as a point with a "radius" property in metres`)
	}
	d.indexPlaces()
	for _, m := range d.markers {
		if err := cmp.Or(d.mark(m.points[0]), d.checkCost()); err != nil {
			return nil, fmt.Errorf("%v: %w", m.feature, err)
		}
	}
	roads, place := newRoads(d.lines), len(d.Towns)
	for i, line := range d.lines {
		for _, end := range line.ends() {
			if err := cmp.Or(d.join(roads, i, end, place), d.checkCost()); err != nil {
				return nil, fmt.Errorf("%v: %w", line.feature, err)
			}
			place++
		}
	}
	for _, line := range d.lines {
		if err := d.addHighways(line.points); err != nil {
			return nil, fmt.Errorf("%v: %w", line.feature, err)
		}
	}
	return &Map{d.Towns, d.Highways}, nil
}

// mark makes p the centre of the town that it is in.
func (d *drawing) mark(p geo.Point) error {
	town, ok := d.townAt(p, 0)
	if !ok {
		town, gap := nearestOfAll(d.areas, p)
		return fmt.Errorf(`the point is %.0f m outside town %q; move it inside to mark that town's centre, or give it a "radius" property in metres to make it a town`, gap, d.Towns[town].Name)
	}
	d.Towns[town].Centre = p
	return nil
}

// roads are the straight pieces of all lines.
type roads struct {
	index
	pieces []piece
}

type piece struct {
	line     int
	from, to geo.Space
}

func newRoads(lines []shape) *roads {
	var pieces []piece
	var balls []ball
	for i, line := range lines {
		for k := 1; k < len(line.points); k++ {
			p := piece{i, line.points[k-1].Space(), line.points[k].Space()}
			pieces, balls = append(pieces, p), append(balls, ballOf(p.from, p.to))
		}
	}
	return &roads{newIndex(balls), pieces}
}

// join makes a junction where the end of a line meets no town but another line.
func (d *drawing) join(r *roads, line int, end geo.Point, place int) error {
	if _, ok := d.townAt(end, snap); ok {
		return nil
	}
	plane := geo.NewPlane(end)
	for i := range r.search(&d.spent, func(b ball) bool { return b.gap(plane.Origin()) <= snap }) {
		if p := r.pieces[i]; p.line != line && (geo.Vec{}).DistanceToSegment(plane.Flatten(p.from), plane.Flatten(p.to)) <= snap {
			d.townOf[place] = len(d.Towns)
			d.add(Town{Name: "junction at " + end.String(), Centre: end})
			return nil
		}
	}
	town, gap := nearestOfAll(d.areas, end)
	return fmt.Errorf("the highway ends at %v, %.0f m from %q; end it in a town or on another highway", end, gap, d.Towns[town].Name)
}

// addHighways cuts a line, whose ends are joined, at each town that it passes.
func (d *drawing) addHighways(line []geo.Point) error {
	before := len(d.Highways)
	from, _ := d.townAt(line[0], snap)
	var bends []geo.Point
	reach := func(town int) {
		if town != from {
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
		within := 0.0
		if i == len(line)-1 {
			within = snap
		}
		if town, ok := d.townAt(line[i], within); ok {
			reach(town)
		} else {
			bends = append(bends, line[i])
		}
		if err := d.checkCost(); err != nil {
			return err
		}
	}
	if len(d.Highways) == before {
		return errors.New("the line does not join two towns; draw a highway from one town to another, and a town as a polygon")
	}
	return nil
}

// passed returns the towns that the segment from p to q enters, in order.
func (d *drawing) passed(p, q geo.Point) (towns []int) {
	entries := map[int]float64{}
	from, to := p.Space(), q.Space()
	// The straight way runs under the ground, by less than this.
	depth := from.Distance(to) * from.Distance(to) / from.Len() / 2
	for _, i := range d.townsNear(func(b ball) bool { return b.gapToSegment(from, to) <= snap+depth }) {
		area := &d.areas[i]
		a, b := area.plane.Flatten(from), area.plane.Flatten(to)
		if (geo.Vec{}).DistanceToSegment(a, b) > area.radius+snap {
			continue
		}
		t, ok := area.entry(&d.spent, a, b)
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
