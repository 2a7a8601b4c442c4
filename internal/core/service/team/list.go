package team

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Team lists the nodes known, each with the last stretch of its track.
func (s *Service) Team(tracks time.Duration) status.Team {
	n, neighbors := s.node, s.tables.Neighbors()
	team := status.Team{Watching: s.watcher != nil, Time: s.calendar.now(), Down: downInterfaces(s.tables.Interfaces()), Rough: !n.Place().Exact()}
	team.CutOff = len(team.Down) > 0 || len(neighbors) == 0 && n.Mode() != wire.CBF // which knows no neighbours
	if s.watcher != nil {
		team.Mission = s.watcher.mission
	}
	members := s.everyone(neighbors)
	byTag, byLabel := map[wire.Tag]wire.ID{}, map[string][]wire.ID{}
	for _, id := range slices.SortedFunc(maps.Keys(members), wire.ID.Compare) {
		label := wire.Label(members[id].Name)
		byTag[id.Tag()], byLabel[label] = id, append(byLabel[label], id)
	}
	for id, m := range members {
		d := s.describe(id, m)
		if label := wire.Label(m.Name); len(byLabel[label]) > 1 && label != "" {
			d.Name = wire.Distinct(m.Name, id, byLabel[label])
		}
		if team.CutOff && d.State == status.Present {
			d.State, d.Speed, d.Course = status.Unheard, 0, nil
		}
		if d.State == status.Present || d.Self {
			d.Links = describeLinks(m.Links, byTag)
		}
		if d.Self && m.noFix {
			d.Near = nearest(m.Links, byTag)
		}
		if tracks > 0 {
			d.Track = m.track.last(tracks, &s.calendar)
		}
		team.Nodes = append(team.Nodes, d)
	}
	slices.SortFunc(team.Nodes, selfThenByName)
	s.takeBearings(team.Nodes)
	return team
}

// everyone returns the roster, this node, and those that only routing has met.
func (s *Service) everyone(neighbors []status.Neighbor) map[wire.ID]*member {
	n, members := s.node, map[wire.ID]*member{}
	for id, m := range s.met.All() {
		m.Identity, m.near, members[id] = n.Known(id), nil, m
	}
	for _, nb := range neighbors {
		m := members[nb.ID]
		if m == nil {
			continue
		}
		m.seen, m.hops = s.calendar.ago(time.Duration(nb.Age*float64(time.Second))), 1
		if link, _ := nb.LinkInUse(); m.noFix && link.Medium == status.Radio {
			m.near = []wire.ID{n.ID()}
		}
	}
	if s.watcher != nil {
		s.watcher.recordSelf()
		maps.Insert(members, s.watcher.members.All())
	} else {
		own := s.sighting(false)
		s.self.take(&own, s.calendar.ago(0), s.calendar.ago(own.FixAge))
		members[n.ID()] = &s.self
	}
	members[n.ID()].Profile = *s.profile()
	return members
}

// downInterfaces names the interfaces if none is up.
func downInterfaces(all []status.Interface) (names []string) {
	for _, i := range all {
		if i.Up {
			return nil
		}
		names = append(names, i.Name)
	}
	return names
}

func selfThenByName(a, b status.Member) int {
	switch {
	case a.Self:
		return -1
	case b.Self:
		return 1
	}
	return cmp.Or(cmp.Compare(a.Name, b.Name), a.ID.Compare(b.ID))
}

func (s *Service) presence(id wire.ID, m *member) status.Presence {
	switch {
	case id == s.node.ID():
		return status.ThisNode
	case m.lost:
		return status.Lost
	case m.seen.run != s.calendar.run:
		return status.Unheard
	case s.watcher != nil && s.watcher.members.Get(id) != nil:
		if s.calendar.since(m.seen) <= max(minLost, lostRounds*s.watcher.interval)+fixInterval {
			return status.Present
		}
	case s.calendar.since(m.seen) <= minLost:
		return status.Present
	}
	return status.Unheard
}

func (s *Service) describe(id wire.ID, m *member) status.Member {
	c := &s.calendar
	d := status.Member{
		Node: m.node(id), Self: id == s.node.ID(), State: s.presence(id, m), Lost: m.lost, Hops: m.hops,
		Age: round(c.since(m.seen).Seconds(), 10), LastSeen: c.date(m.seen).Round(time.Second),
		Withheld: m.withheld, NoFix: m.noFix, Near: slices.Clone(m.near), Doubted: m.doubted,
	}
	if !m.placed {
		return d
	}
	d.PositionAge, d.PositionTime = new(round(c.since(m.fixed).Seconds(), 10)), c.date(m.fixed).Round(time.Second)
	current := !m.noFix && (d.State == status.Present || d.Self)
	if v := m.fix.Velocity; current && v.Len() >= slowest {
		d.Speed, d.Course = round(v.Len(), 10), new(v.Bearing())
	}
	return d
}

func describeLinks(links []wire.TeamLink, ids map[wire.Tag]wire.ID) (list []status.MemberLink) {
	for _, l := range links {
		if to, ok := ids[l.Tag]; ok {
			list = append(list, status.MemberLink{
				To: to, Quality: round(l.Quality.Float(), 100), Medium: status.Medium(l.Medium),
				Rate: round(l.Rate.Mbits(), 10), Guessed: l.Rate != 0 && !l.Measured,
			})
		}
	}
	return list
}

// takeBearings measures from this node, which comes first: from where routing takes it to be, or else from its last fix.
func (s *Service) takeBearings(members []status.Member) {
	from := cmp.Or(s.node.Place().Position(), members[0].Position)
	if from == nil {
		return
	}
	plane := geo.NewPlane(*from)
	for i := range members[1:] {
		if m := &members[1+i]; m.Position != nil {
			m.Distance, m.Bearing = new(math.Round(geo.Distance(*from, *m.Position))), new(plane.Project(*m.Position).Bearing())
		}
	}
}

func round(x, parts float64) float64 { return math.Round(x*parts) / parts }
