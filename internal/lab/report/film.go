package report

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/status"
)

// A film is what the page's script plays. Times are seconds from the start of traffic.
type film struct {
	From      float64  `json:"from"`
	To        float64  `json:"to"`
	CountFrom float64  `json:"countFrom"`
	Bounds    []place  `json:"bounds"`
	Range     float64  `json:"range"`
	Pairs     [][4]int `json:"pairs"` // on a rough radio: two nodes and their shorter and longer range
	Wires     []wire   `json:"wires"`
	Nodes     []actor  `json:"nodes"`
	Towns     []town   `json:"towns"`
	Roads     [][2]int `json:"highways"`
	Flows     []flow   `json:"flows"`
	Uses      [][4]int `json:"uses"` // a second, two nodes, and the bytes between them
	Choices   []string `json:"choices"`

	losses  int  // among the journeys
	thinned bool // tracks have fewer turns than the nodes made
}

type place [2]float64

type actor struct {
	Name   string       `json:"name"`
	NoFix  bool         `json:"noFix,omitempty"`
	Track  [][3]float64 `json:"track"`           // time, x and y
	Events [][2]float64 `json:"power,omitempty"` // time, and 1 for on or 0 for off
}

type wire struct {
	Ends   [2]int       `json:"ends"`
	Events [][2]float64 `json:"power,omitempty"` // as an actor's
}

type town struct {
	Name    string  `json:"name"`
	Centre  place   `json:"centre"`
	Outline []place `json:"outline"`
}

type flow struct {
	From     int        `json:"from"`
	To       int        `json:"to"`
	Group    netip.Addr `json:"group,omitzero"`
	Journeys []journey  `json:"journeys"`
}

type journey struct {
	At        float64 `json:"at"`
	Ended     float64 `json:"ended"`
	Delay     float64 `json:"ms,omitempty"`
	Lost      string  `json:"lost,omitempty"`
	Uncounted bool    `json:"uncounted,omitempty"`
	Extra     bool    `json:"extra,omitempty"` // a loss outside the even sample
	End       *[2]int `json:"end,omitempty"`   // the node and the hops to it, if the driver saw them
	Way       []hop   `json:"way,omitempty"`
	Copies    []hop   `json:"copies,omitempty"`
	// Of a datagram to a group. Its delay is that of the last node.
	Reached []int `json:"reached,omitempty"`
	Missed  []int `json:"missed,omitempty"`
}

// A hop is the milliseconds since sending, two nodes, and the choice. A broadcast that nobody took goes to -1.
type hop [4]int

// What a browser holds with ease.
const (
	maxFilmWaypoints = 200_000
	maxFilmPairs     = 200_000
)

func tenths(v float64) float64 { return math.Round(10*v) / 10 }

func placeOf(v geo.Vec) place { return place{tenths(v.X), tenths(v.Y)} }

func newFilm(w *world.World, t *figures.Tally) *film {
	s := w.Scenario
	southWest, northEast := w.Bounds()
	f := &film{
		From: -s.Start().Seconds(), To: (s.End() - s.Start()).Seconds(), CountFrom: s.CountFrom.Seconds(), Range: s.Radio.Range,
		Bounds: []place{placeOf(southWest), placeOf(northEast)}, Roads: s.Highways(),
	}
	for c := range status.Choice(status.Choices) {
		f.Choices = append(f.Choices, c.String())
	}
	for _, t := range s.Towns {
		corners := t.Corners()
		outline := []place{placeOf(corners[0]), placeOf(corners[1]), placeOf(corners[2]), placeOf(corners[3])}
		f.Towns = append(f.Towns, town{t.Name, placeOf(t.At.Vec()), outline})
	}
	f.addNodes(w)
	f.addWires(w)
	f.addFlows(w, t.Journeys())
	f.addSpreads(t.Spreads())
	f.addUses(s, t.Uses())
	if s.Radio.Model == scenario.Rough {
		f.addPairs(w)
	}
	if s.Graph != nil {
		f.addGraph(w)
	}
	return f
}

func (f *film) time(t time.Duration) float64 { return math.Round(1000*(t.Seconds()+f.From)) / 1000 }

func (f *film) addNodes(w *world.World) {
	for i := range w.Nodes {
		n := &w.Nodes[i]
		a := actor{Name: n.Name, NoFix: n.NoFix}
		track := n.Track[:min(len(n.Track), n.Track.Leg(w.Scenario.End())+2)]
		stride := 1 + len(track)*len(w.Nodes)/maxFilmWaypoints
		f.thinned = f.thinned || stride > 1
		for k, p := range track {
			if k%stride == 0 || k == len(track)-1 {
				a.Track = append(a.Track, [3]float64{f.time(p.At), tenths(p.Pos.X), tenths(p.Pos.Y)})
			}
		}
		f.Nodes = append(f.Nodes, a)
	}
	for _, e := range w.Events {
		f.Nodes[e.Node].Events = append(f.Nodes[e.Node].Events, f.power(e.At, e.Action == scenario.Restart))
	}
}

func (f *film) addWires(w *world.World) {
	for _, x := range w.Wires {
		out := wire{Ends: x.Ends}
		for _, cut := range x.Cuts {
			out.Events = append(out.Events, f.power(cut.At, cut.Mended))
		}
		f.Wires = append(f.Wires, out)
	}
}

func (f *film) power(t time.Duration, on bool) [2]float64 {
	if on {
		return [2]float64{f.time(t), 1}
	}
	return [2]float64{f.time(t), 0}
}

func (f *film) addFlows(w *world.World, journeys []figures.Journey) {
	f.Flows = make([]flow, len(w.Flows))
	for i, fl := range w.Flows {
		f.Flows[i] = flow{From: fl.From, To: fl.To, Group: fl.Group, Journeys: []journey{}}
	}
	for _, j := range journeys {
		out := journey{
			At: f.time(j.SentAt), Ended: f.time(j.End.At), Uncounted: !j.Counted, Extra: !j.Sampled,
			Way: hopsOf(j.Way, j.SentAt), Copies: hopsOf(j.Copies, j.SentAt),
		}
		if j.Seen {
			out.End = &[2]int{j.End.Node, j.End.Hops}
		}
		if j.Arrived {
			out.Delay = tenths((j.End.At - j.SentAt).Seconds() * 1000)
		} else {
			out.Lost = figures.LossName(j.Dropped)
			f.losses++
		}
		f.Flows[j.Flow].Journeys = append(f.Flows[j.Flow].Journeys, out)
	}
}

func (f *film) addSpreads(spreads []figures.Spread) {
	for _, s := range spreads {
		out, last := journey{At: f.time(s.SentAt), Copies: hopsOf(s.Copies, s.SentAt), Missed: s.Missed}, s.SentAt
		for node, at := range s.Receptions {
			if at != 0 {
				out.Reached, last = append(out.Reached, node), max(last, at)
			}
		}
		out.Ended, out.Delay = f.time(last), tenths((last-s.SentAt).Seconds()*1000)
		f.Flows[s.Flow].Journeys = append(f.Flows[s.Flow].Journeys, out)
	}
}

func hopsOf(hops []figures.Hop, sent time.Duration) (out []hop) {
	for _, h := range hops {
		out = append(out, hop{int((h.At - sent).Milliseconds()), h.Node, h.To, int(h.Choice)})
	}
	return out
}

func (f *film) addUses(s *scenario.Scenario, uses map[figures.Use]int) {
	for _, u := range slices.SortedFunc(maps.Keys(uses), func(a, b figures.Use) int {
		return cmp.Or(a.Second-b.Second, a.From-b.From, a.To-b.To)
	}) {
		f.Uses = append(f.Uses, [4]int{u.Second - int(s.Start().Seconds()), u.From, u.To, uses[u]})
	}
}

// addGraph gives a link that delivers less than half one way no shorter range, and leaves wrong positions out of the first view.
func (f *film) addGraph(w *world.World) {
	const endless = math.MaxInt32
	f.Pairs = [][4]int{}
	for _, l := range w.Scenario.Graph.Links {
		pair := [4]int{l.Ends[0], l.Ends[1], endless, endless}
		if min(l.Quality[0], l.Quality[1]) < 0.5 {
			pair[2] = -1
		}
		f.Pairs = append(f.Pairs, pair)
	}
	if w.Scenario.Graph.Abstract {
		return
	}
	var places []geo.Vec
	for i := range w.Nodes {
		places = append(places, w.Nodes[i].Track[0].Pos)
	}
	slices.SortFunc(places, func(a, b geo.Vec) int { return cmp.Compare(a.Len(), b.Len()) })
	f.Bounds = nil
	for _, p := range places {
		if p.Len() <= 3*places[len(places)*9/10].Len() {
			f.Bounds = append(f.Bounds, placeOf(p))
		}
	}
}

// addPairs lists the pairs that come near each other at some time.
func (f *film) addPairs(w *world.World) {
	f.Pairs = [][4]int{}
	view, seen := w.NewView(), map[[2]int]bool{}
	for t := time.Duration(0); t <= w.Scenario.End(); t += max(time.Second, w.Scenario.End()/1000) {
		for i := 0; i < len(w.Nodes) && len(f.Pairs) < maxFilmPairs; i++ {
			for _, near := range view.Near(i, t) {
				if pair := [2]int{min(i, int(near)), max(i, int(near))}; !seen[pair] {
					seen[pair] = true
					there, back := w.Range(pair[0], pair[1]), w.Range(pair[1], pair[0])
					f.Pairs = append(f.Pairs, [4]int{pair[0], pair[1], int(min(there, back)), int(max(there, back))})
				}
			}
		}
	}
}
