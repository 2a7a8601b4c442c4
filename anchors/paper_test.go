package anchors

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"terminode/internal/base/geo"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

const radioRange = 250

var plane = geo.NewPlane(geo.Point{Lat: 465_200_000, Lon: 65_700_000})

func at(x, y float64) geo.Point { return plane.Point(geo.Vec{X: x, Y: y}) }

func TestSectionVB_TenNeighboursOver3750Metres(t *testing.T) {
	m := hopModel{neighbors: 10}
	mean, deviation := m.hops(3750.0 / radioRange)
	above := math.Erfc((23.5-mean)/deviation/math.Sqrt2) / 2
	if math.Abs(mean-21.4) > 0.15 || math.Abs(above-0.05) > 0.015 || m.limit(3750.0/radioRange) != 23 {
		t.Errorf("mean %.2f, P(hops > 23) = %.3f, limit %d; want 21.4, 0.05 and 23", mean, above, m.limit(3750.0/radioRange))
	}
}

func TestSectionVB_SixNeighboursOver6Kilometres(t *testing.T) {
	m := hopModel{neighbors: 6}
	if mean, deviation := m.hops(6000.0 / radioRange); m.limit(6000.0/radioRange) > 45 || mean+3.5*deviation < 45 {
		t.Errorf("%.1f ± %.1f hops; want 45 to lie in the upper tail", mean, deviation)
	}
}

// greedyHops scatters a Poisson field, and counts the hops across it. Distances are in ranges.
func greedyHops(random *rand.Rand, neighbors, distance float64) (hops int, arrived bool) {
	const halfWidth = 4
	goal := geo.Vec{X: distance}
	var nodes []geo.Vec
	for x := -1.0; x < distance+1; x += random.ExpFloat64() / (2 * halfWidth * neighbors / math.Pi) {
		nodes = append(nodes, geo.Vec{X: x, Y: halfWidth * (2*random.Float64() - 1)})
	}
	for here := (geo.Vec{}); here.Distance(goal) > 1; hops++ {
		next := here
		for _, v := range nodes {
			if v.Distance(here) <= 1 && v.Distance(goal) < next.Distance(goal) {
				next = v
			}
		}
		if next == here {
			return 0, false
		}
		here = next
	}
	return hops + 1, true
}

// The model redraws the field at each hop. Of sparse fixed fields only the
// denser ones are crossed at all, so there the count is a little lower.
func TestSectionVA_TheModelAgreesWithRandomGraphs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range [][2]float64{{6, 2000}, {10, 2000}, {10, 3750}, {20, 3750}, {20, 6000}} {
		m, distance := hopModel{neighbors: c[0]}, c[1]/radioRange
		var count, sum, squares, over float64
		for count < 300 {
			if hops, ok := greedyHops(random, c[0], distance); ok {
				count, sum, squares = count+1, sum+float64(hops), squares+float64(hops*hops)
				if hops > m.limit(distance) {
					over++
				}
			}
		}
		mean, deviation := m.hops(distance)
		gotMean, gotDeviation := sum/count, math.Sqrt(squares/count-sum*sum/count/count)
		tolerance := 0.02
		if c[0] < 10 {
			tolerance = 0.08
		}
		t.Logf("%v neighbours, %v m: model %.2f ± %.2f, counted %.2f ± %.2f, %.1f%% over the limit", c[0], c[1], mean, deviation, gotMean, gotDeviation, 100*over/count)
		if math.Abs(gotMean/mean-1) > tolerance || math.Abs(gotDeviation/deviation-1) > 0.25 || over/count > 0.12 {
			t.Fail()
		}
	}
}

// walkFriends follows a request over a graph of friends, and returns who handled it with which tabu index.
func walkFriends(places []geo.Point, friendsOf [][]int, dest geo.Point) (visited, tabu []int) {
	id := func(i int) wire.ID { return wire.ID{2, 5: byte(i)} }
	m := wire.PathRequest{Quest: wire.Quest{Source: wire.Contact{ID: id(0)}, Dest: wire.Contact{At: dest}}}
	for here := 0; ; {
		var friends []*friend
		for _, i := range friendsOf[here] {
			friends = append(friends, &friend{Friend: wire.Friend{Contact: wire.Contact{ID: id(i), At: places[i]}}})
		}
		f := nextFriend(&m, places[here], friends, radioRange, func(int) int { return 0 })
		if f == nil {
			return visited, tabu
		}
		here, m.Way = int(f.ID[5]), append(m.Way, f.At)
		visited, tabu = append(visited, here), append(tabu, int(m.TabuIndex))
	}
}

func TestDiscoveryPaperFigure3_FriendsLeadCloser(t *testing.T) {
	places := []geo.Point{at(0, 0), at(900, 500), at(2000, 700), at(2900, 200), at(300, 0)}
	visited, tabu := walkFriends(places, [][]int{{4, 1}, {0, 2}, {1, 3}, {2}, {}}, at(3200, 0))
	if !slices.Equal(visited, []int{1, 2, 3}) || !slices.Equal(tabu, []int{0, 0, 0}) {
		t.Errorf("visited %v with tabu indexes %v", visited, tabu)
	}
}

func TestSectionIVA4_Figure3_TabuMode(t *testing.T) {
	dest := at(2000, 0)
	places := []geo.Point{at(0, 0), at(-400, 700), at(0, 1600), at(1300, 1500), at(1900, 300), at(-700, 2000)}
	visited, tabu := walkFriends(places, [][]int{{1}, {0, 2}, {1, 5, 3}, {2, 4}, {3}, {}}, dest)
	if !slices.Equal(visited, []int{1, 2, 3, 4}) || !slices.Equal(tabu, []int{1, 2, 0, 0}) {
		t.Errorf("visited %v with tabu indexes %v", visited, tabu)
	}
	if visited, _ := walkFriends(places, [][]int{{1}, {2}, {5}, {}, {}, {3}}, dest); !slices.Equal(visited, []int{1, 2}) {
		t.Errorf("visited %v, want no third step away from the destination", visited)
	}
	if visited, _ := walkFriends(places, [][]int{{2}}, dest); len(visited) > 0 {
		t.Errorf("visited %v, which is beyond max_dist", visited)
	}
}

func TestSectionIVA6_Figure8_ACloseAnchorIsLeftOut(t *testing.T) {
	f := []geo.Point{at(500, 1900), at(200, 300), at(350, 200), at(2700, 200), at(2900, 1900)}
	got := simplify(at(0, 2300), f, at(2400, 2300), radioRange)
	if want := []geo.Point{f[0], f[1], f[3], f[4]}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSimplifyCutsSpursAndStraightStretches(t *testing.T) {
	corner := at(2000, 0)
	got := simplify(at(0, 0), []geo.Point{at(-900, 0), at(500, 50), at(1200, -50), corner, at(2000, 2900)}, at(2000, 2000), radioRange)
	if !slices.Equal(got, []geo.Point{corner}) {
		t.Errorf("got %v, want only %v", got, corner)
	}
}

func TestSimplifiedPathsFitAndAreNoLonger(t *testing.T) {
	point := rapid.Custom(func(t *rapid.T) geo.Point {
		return at(float64(rapid.IntRange(0, 300).Draw(t, "x")*997%30000), float64(rapid.IntRange(0, 300).Draw(t, "y")*991%30000))
	})
	property.Check(t, func(t *rapid.T) {
		from, way, to := point.Draw(t, "from"), rapid.SliceOfN(point, 20, wire.MaxWay).Draw(t, "way"), point.Draw(t, "to")
		got := simplify(from, way, to, radioRange)
		if len(got) > wire.MaxAnchors || geo.Length(from, got, to) > geo.Length(from, way, to)+1 {
			t.Fatalf("%v became %v", way, got)
		}
	})
}

func TestDiscoveryPaperEquation1_NearFriendsAreLikelier(t *testing.T) {
	var prospects []wire.Friend
	for _, x := range []float64{500, 1000, 2000} {
		prospects = append(prospects, wire.Friend{Contact: wire.Contact{At: at(x, 0)}})
	}
	const draws = 21000
	var counts [3]float64
	random := rand.New(rand.NewPCG(1, 1))
	for range draws {
		counts[drawFriend(at(0, 0), prospects, random)]++
	}
	for i, want := range []float64{16000, 4000, 1000} {
		if math.Abs(counts[i]-want) > 4*math.Sqrt(want) {
			t.Errorf("drawn %v times, want 16 : 4 : 1", counts)
		}
	}
}

// tour returns the towns that a tour passes, ending with the destination's if it gets there.
func tour(towns []geo.Point, highways [][2]int, from, to int, hand wire.Hand) []geo.Point {
	m := wire.Tour{Hand: hand, From: towns[from], To: towns[from], Quest: wire.Quest{Dest: wire.Contact{At: towns[to]}}}
	way := []geo.Point{m.To}
	for m.To != towns[to] && len(way) < 20*len(towns) {
		var next []geo.Point
		for _, h := range highways {
			for end := range h {
				if towns[h[end]] == m.To {
					next = append(next, towns[h[1-end]])
				}
			}
		}
		nextTown(&m, next)
		way = append(way, m.To)
	}
	return way
}

func TestDiscoveryPaperSection31_Figure6_ATourWithALocalView(t *testing.T) {
	towns := []geo.Point{1: at(0, 0), 2: at(2000, -1000), 3: at(5000, 5000), 4: at(1500, 3000), 5: at(4500, -500)}
	way := tour(towns, [][2]int{{1, 2}, {3, 4}, {1, 4}, {4, 5}}, 1, 5, wire.RightHand)
	numbers := func(way []geo.Point) (list []int) {
		for _, p := range way {
			list = append(list, slices.Index(towns, p))
		}
		return list
	}
	if got := numbers(withoutLoops(way)); !slices.Equal(got, []int{1, 4, 5}) {
		t.Errorf("simplified to %v", got)
	}
	if got := numbers(way); !slices.Equal(got, []int{1, 2, 1, 4, 5}) {
		t.Errorf("passed %v", got)
	}
}

func TestATourFindsATownThatLiesBesideAnotherHighway(t *testing.T) {
	for _, hand := range []wire.Hand{wire.RightHand, wire.LeftHand} {
		for _, side := range []float64{-1, 1} {
			var towns []geo.Point
			for _, v := range []geo.Vec{{}, {X: 10, Y: 3000}, {Y: 12_000}, {X: -9000, Y: -1000}, {X: 6000, Y: 6000}} {
				towns = append(towns, plane.Point(geo.Vec{X: side * v.X, Y: v.Y}))
			}
			if way := tour(towns, [][2]int{{0, 2}, {2, 3}, {3, 0}, {0, 4}, {4, 1}}, 0, 1, hand); way[len(way)-1] != towns[1] {
				t.Errorf("hand %v, side %v: lost", hand, side)
			}
		}
	}
}

func TestATourKeepsToAFaceThatItsLineComesBackInto(t *testing.T) {
	var towns []geo.Point
	for _, v := range []geo.Vec{{X: 4000}, {X: 3000, Y: -9000}, {}, {X: 15_000, Y: -7000}, {X: 17_000, Y: -15_000}} {
		towns = append(towns, plane.Point(v))
	}
	for _, hand := range []wire.Hand{wire.RightHand, wire.LeftHand} {
		if way := tour(towns, [][2]int{{0, 2}, {2, 3}, {3, 4}, {4, 2}, {4, 1}}, 0, 1, hand); way[len(way)-1] != towns[1] {
			t.Errorf("hand %v: lost", hand)
		}
	}
}

func TestToursCrossEveryPlanarMap(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var flat []geo.Vec
		var towns []geo.Point
		for range 9 {
			flat = append(flat, geo.Vec{X: random.Float64(), Y: random.Float64()}.Scale(20_000))
			towns = append(towns, plane.Point(flat[len(flat)-1]))
		}
		var highways [][2]int
		group := []int{0, 1, 2, 3, 4, 5, 6, 7, 8}
		for slices.Max(group) != slices.Min(group) {
			a, b := random.IntN(len(towns)), random.IntN(len(towns))
			if a == b || passesATown(flat, a, b) || slices.ContainsFunc(highways, func(h [2]int) bool { return clashes(flat, h, a, b) }) {
				if random.IntN(5000) == 0 {
					t.Skip("the rest cannot be joined")
				}
				continue
			}
			highways = append(highways, [2]int{a, b})
			for i, old := 0, group[a]; i < len(group); i++ {
				if group[i] == old {
					group[i] = group[b]
				}
			}
		}
		if way := tour(towns, highways, 0, 1, wire.Hand(1+random.IntN(2))); way[len(way)-1] != towns[1] {
			t.Fatalf("lost among %v with highways %v", flat, highways)
		}
	})
}

// passesATown reports whether a highway from a to b would run through a third town's centre, where the map is not planar.
func passesATown(flat []geo.Vec, a, b int) bool {
	along := flat[b].Sub(flat[a])
	return slices.ContainsFunc(flat, func(town geo.Vec) bool {
		return town != flat[a] && town != flat[b] && math.Abs(along.Cross(town.Sub(flat[a]))) < 2*along.Len()
	})
}

// clashes reports whether a highway from a to b would cross h, or leave a town in nearly its direction.
func clashes(flat []geo.Vec, h [2]int, a, b int) bool {
	for end := range h {
		for _, pair := range [][2]int{{a, b}, {b, a}} {
			if h[end] == pair[0] {
				u, v := flat[h[1-end]].Sub(flat[pair[0]]), flat[pair[1]].Sub(flat[pair[0]])
				return math.Abs(math.Atan2(u.Cross(v), u.Dot(v))) < 0.05
			}
		}
	}
	_, crosses := crossing(flat[b].Sub(flat[a]), flat[h[0]].Sub(flat[a]), flat[h[1]].Sub(flat[a]))
	return crosses
}
