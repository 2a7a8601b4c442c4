package team

import (
	"cmp"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxMembers = 1024
	// Memory is how long a lost node, and each point of a track, is kept.
	Memory = 24 * time.Hour
	// A node is lost after lostRounds without a word, and minLost at the least.
	lostRounds = 5
	minLost    = 40 * time.Second
	// A node that routing has known for silentRounds and that has not reported never will.
	silentRounds = 3
	// Such a node is not lost when it falls silent, unless it was a neighbour, and is forgotten after strangerMemory.
	strangerMemory = 5 * time.Minute
)

// A roster is what is known of each node.
type roster struct {
	*Service
	members  *table.Table[wire.ID, member]
	interval time.Duration // between calls; it shrinks slowly, so that nobody is lost by its change
}

type member struct {
	wire.Profile
	met, seen clock.Time
	hops      int

	reports, profiled, withheld bool

	place  wire.Place // the last that was known
	placed clock.Time
	track  track
}

func newRoster(s *Service) *roster {
	n := s.node
	return &roster{s, table.New[wire.ID, member](&n.Clock, maxMembers, Memory).Counting(n.Evictions()), minInterval}
}

func (r *roster) pace(interval time.Duration) { r.interval = max(interval, r.interval*7/8) }

func (r *roster) lost(m *member) bool {
	return r.watcher != nil && m.expected() && r.node.Since(m.seen) > max(minLost, lostRounds*r.interval)
}

// see notes a word from a node, and returns its member. It is news unless a later one came first.
func (r *roster) see(id wire.ID, age time.Duration, hops int) (m *member, news bool) {
	at := r.node.Now().Add(-age)
	m, added := r.members.Touch(id)
	if added {
		m.met = r.node.Now()
	} else if at < m.seen {
		return m, false
	}
	m.seen, m.hops = at, hops
	return m, true
}

// expected reports whether the node would be heard from if it were there.
func (m *member) expected() bool { return m.reports || m.hops == 1 }

func (m *member) move(place wire.Place) {
	if !place.Known {
		m.place.Velocity = geo.Vec{}
		return
	}
	m.place, m.placed = place, m.seen
	if !place.Estimated {
		m.track = m.track.add(place.Point, m.seen)
	}
}

func (r *roster) record(s *wire.Sighting, hops int) {
	m, news := r.see(s.ID, s.Age, int(s.Hops)+hops)
	if s.Profile != nil {
		m.Profile, m.profiled = *s.Profile, true
	}
	if news || !m.reports {
		m.reports, m.withheld = true, s.Withheld
		m.move(s.Place)
	}
	if m.withheld {
		m.place, m.track = wire.Place{}, nil
	}
}

// lookAround adds this node, and those that routing knows and that do not
// report: release 1's, or all if this node does not watch.
func (r *roster) lookAround() {
	n := r.node
	self, _ := r.see(n.ID, 0, 0)
	self.Profile = *r.profile()
	self.move(n.PlaceNow())
	for _, route := range r.tables.Met() {
		r.overhear(route.Node, route.Age, route.Hops)
	}
	for _, nb := range r.tables.Neighbors() {
		r.overhear(nb.Node, nb.Age, 1)
	}
	for id, m := range r.members.All() {
		if !m.expected() && n.Since(m.seen) > strangerMemory {
			r.members.Delete(id)
		}
	}
}

func (r *roster) overhear(who status.Node, age float64, hops int) {
	if m := r.members.Get(who.ID); m != nil && m.reports {
		return
	}
	m, news := r.see(who.ID, time.Duration(age*float64(time.Second)), hops)
	m.Identity = wire.Identity{IPv4: cmp.Or(who.IPv4, m.IPv4), Name: cmp.Or(who.Name, m.Name)}
	// Until it has had time to report, it may be one that withholds its place.
	if news && who.Position != nil && (r.watcher == nil || m.seen.Sub(m.met) > silentRounds*r.interval) {
		m.move(wire.Place{Fix: geo.Fix{Point: *who.Position}, Known: true, Estimated: who.Estimated})
	}
}

func (r *roster) list(tracks time.Duration) []status.Member {
	byTag, byLabel := map[wire.Tag]wire.ID{}, map[string][]wire.ID{}
	for id, m := range r.members.All() {
		label := wire.Label(m.Name)
		byTag[id.Tag()], byLabel[label] = id, append(byLabel[label], id)
	}
	var list []status.Member
	for id, m := range r.members.All() {
		s := r.describe(id, m)
		if namesakes := byLabel[wire.Label(m.Name)]; len(namesakes) > 1 && wire.Label(m.Name) != "" {
			s.Name = wire.Distinct(m.Name, id, namesakes)
		}
		for _, l := range m.Links {
			if to, ok := byTag[l.Tag]; ok && !s.Lost {
				s.Links = append(s.Links, status.MemberLink{To: to, Quality: round(l.Quality.Float(), 100)})
			}
		}
		if tracks > 0 {
			s.Track = m.track.since(r.node.Now(), tracks)
		}
		list = append(list, s)
	}
	slices.SortFunc(list, func(a, b status.Member) int {
		switch {
		case a.Self:
			return -1
		case b.Self:
			return 1
		}
		return cmp.Or(cmp.Compare(a.Name, b.Name), a.ID.Compare(b.ID))
	})
	return list
}

func (r *roster) describe(id wire.ID, m *member) status.Member {
	n := r.node
	s := status.Member{
		Node: status.Node{ID: id, Name: m.Name, IPv6: id.IPv6(), IPv4: m.IPv4, Estimated: m.place.Estimated},
		Self: id == n.ID, Age: round(n.Since(m.seen).Seconds(), 10), Lost: r.lost(m), Hops: m.hops, Withheld: m.withheld,
	}
	if !m.place.Known {
		return s
	}
	at, age := m.place.Point, n.Since(m.placed)
	if v := m.place.Velocity; v.Len() >= slowest && age <= horizon(r.interval) {
		at, s.Speed, s.Course = m.place.After(age.Seconds()), round(v.Len(), 10), new(v.Bearing())
	}
	s.Position, s.PositionAge = &at, new(round(age.Seconds(), 10))
	if n.Place.Known && !s.Self {
		v := n.Plane.Project(at).Sub(n.Coasted())
		s.Distance, s.Bearing = new(math.Round(v.Len())), new(v.Bearing())
	}
	return s
}

func round(x, parts float64) float64 { return math.Round(x*parts) / parts }
