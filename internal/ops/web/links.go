package web

import (
	"cmp"
	"slices"

	"terminode/internal/base/geojson"
	"terminode/internal/status"
	"terminode/internal/wire"
)

type linkProperties struct {
	Kind      string         `json:"kind"` // link, or far_link between two other nodes
	ID        wire.ID        `json:"node"`
	From      wire.ID        `json:"from,omitzero"`
	Quality   float64        `json:"quality"`
	Distance  *float64       `json:"distance_m,omitempty"`
	Interface string         `json:"interface,omitempty"`
	Medium    *status.Medium `json:"medium,omitempty"`
	Rate      float64        `json:"rate_mbps,omitempty"`
	Guessed   bool           `json:"rate_guessed,omitempty"`
	AirShare  *float64       `json:"air_share,omitempty"`
	// Dependents is how many nodes have no way to this node without this link or a weaker one.
	Dependents int `json:"dependents,omitempty"`
}

// A link joins two nodes.
type link struct {
	ends [2]status.Node
	linkProperties
}

func (c *collection) addLinks(s status.Snapshot, team status.Team) {
	links := append(ownLinks(s), c.farLinks(team)...)
	countDependents(links, s.Self.ID)
	for _, l := range links {
		from, to := c.position(l.ends[0]), c.position(l.ends[1])
		if c.PositionsHidden || to == nil || from == nil {
			l.Distance = nil
		}
		withheld := c.withholds(l.ends[0].ID) || c.withholds(l.ends[1].ID)
		if l.Guessed && *l.Medium == status.Radio && (c.PositionsHidden || withheld) {
			l.Rate, l.Guessed = 0, false // it is guessed from the distance, and would give that away
		}
		add(c, geojson.Line(from, to), l.linkProperties)
	}
}

func (c *collection) withholds(id wire.ID) bool {
	return c.members[id] != nil && c.members[id].Withheld
}

func ownLinks(s status.Snapshot) (links []link) {
	for _, nb := range s.Neighbors {
		p := linkProperties{Kind: "link", ID: nb.ID, Quality: nb.Quality, Distance: nb.Distance}
		if l, ok := nb.LinkInUse(); ok {
			p.Interface, p.Medium, p.Rate, p.Guessed = l.Interface, &l.Medium, l.Rate, !l.Measured
			i := slices.IndexFunc(s.Interfaces, func(i status.Interface) bool { return i.Name == l.Interface })
			if i >= 0 && l.Medium == status.Radio {
				p.AirShare = &s.Interfaces[i].AirShare
			}
		}
		links = append(links, link{[2]status.Node{s.Self, nb.Node}, p})
	}
	return links
}

// farLinks returns each link between two other nodes that are heard, as the end that thinks less of it tells.
func (c *collection) farLinks(team status.Team) (links []link) {
	heard := func(m *status.Member) bool { return m != nil && !m.Self && !m.Lost && m.State != status.Unheard }
	listed := map[[2]wire.ID]int{}
	for _, m := range team.Nodes {
		for _, l := range m.Links {
			to := c.members[l.To]
			if !heard(&m) || !heard(to) {
				continue
			}
			told := link{[2]status.Node{m.Node, to.Node}, linkProperties{
				Kind: "far_link", ID: l.To, From: m.ID, Quality: l.Quality, Medium: &l.Medium, Rate: l.Rate, Guessed: l.Guessed,
			}}
			back, known := listed[[2]wire.ID{l.To, m.ID}]
			switch {
			case !known:
				listed[[2]wire.ID{m.ID, l.To}] = len(links)
				links = append(links, told)
			case l.Quality < links[back].Quality:
				links[back] = told
			}
		}
	}
	return links
}

// countDependents finds the maximum spanning tree by Kruskal's algorithm. It holds each node's
// way to root whose weakest link is the best, so the nodes beyond a link of the tree depend on that.
func countDependents(links []link, root wire.ID) {
	var best []*link
	for i := range links {
		best = append(best, &links[i])
	}
	slices.SortStableFunc(best, func(a, b *link) int { return cmp.Compare(b.Quality, a.Quality) })
	parts, tree := partition{}, map[wire.ID][]*link{}
	for _, l := range best {
		a, b := l.ends[0].ID, l.ends[1].ID
		if parts.find(a) != parts.find(b) {
			parts[parts.find(a)] = parts.find(b)
			tree[a], tree[b] = append(tree[a], l), append(tree[b], l)
		}
	}
	var count func(node wire.ID, via *link) int
	count = func(node wire.ID, via *link) int {
		nodes := 1
		for _, l := range tree[node] {
			if l != via {
				l.Dependents = count(l.other(node), l)
				nodes += l.Dependents
			}
		}
		return nodes
	}
	count(root, nil)
}

func (l *link) other(end wire.ID) wire.ID {
	if l.ends[0].ID == end {
		return l.ends[1].ID
	}
	return l.ends[0].ID
}

// A partition is a disjoint-set forest: it maps a node to its parent.
type partition map[wire.ID]wire.ID

func (p partition) find(id wire.ID) wire.ID {
	parent, ok := p[id]
	if !ok {
		return id
	}
	p[id] = p.find(parent)
	return p[id]
}
