package export

import (
	"math"
	"net/netip"

	"terminode/internal/ops/version"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Graph is a NetJSON NetworkGraph.
type Graph struct {
	Type     string      `json:"type"`
	Protocol string      `json:"protocol"`
	Version  string      `json:"version"`
	Metric   string      `json:"metric"`
	RouterID wire.ID     `json:"router_id"`
	Nodes    []graphNode `json:"nodes"`
	Links    []graphLink `json:"links"`
}

type graphNode struct {
	ID         wire.ID      `json:"id"`
	Label      string       `json:"label,omitempty"`
	Addresses  []netip.Addr `json:"local_addresses"`
	Properties struct {
		Location *location       `json:"location,omitempty"`
		State    status.Presence `json:"state"`
		fix
	} `json:"properties"`
}

type location struct {
	Lat float64 `json:"lat"`
	Lng float64 `json:"lng"`
}

type graphLink struct {
	Source wire.ID `json:"source"`
	Target wire.ID `json:"target"`
	Cost   float64 `json:"cost"`
}

// NetJSON returns the nodes that are not lost, and each link between them
// once, with the transmissions that it is expected to cost.
func NetJSON(team status.Team) Graph {
	g := Graph{Type: "NetworkGraph", Protocol: "terminode", Version: version.Short(), Metric: "ETX", Links: []graphLink{}}
	present, quality := map[wire.ID]bool{}, map[[2]wire.ID]float64{}
	for _, m := range team.Nodes {
		present[m.ID] = !m.Lost
		for _, l := range m.Links {
			quality[[2]wire.ID{m.ID, l.To}] = l.Quality
		}
	}
	for _, m := range team.Nodes {
		if m.Self {
			g.RouterID = m.ID
		}
		if m.Lost {
			continue
		}
		g.Nodes = append(g.Nodes, graphNodeOf(&m))
		for _, l := range m.Links {
			back, both := quality[[2]wire.ID{l.To, m.ID}]
			if !both {
				back = l.Quality
			}
			if present[l.To] && (!both || m.ID.Compare(l.To) < 0) && l.Quality > 0 {
				g.Links = append(g.Links, graphLink{m.ID, l.To, math.Round(200/(l.Quality+back)) / 100})
			}
		}
	}
	return g
}

func graphNodeOf(n *status.Member) graphNode {
	node := graphNode{ID: n.ID, Label: n.Name, Addresses: []netip.Addr{n.IPv6}}
	node.Properties.State, node.Properties.fix = n.State, fixOf(n)
	if n.IPv4.IsValid() {
		node.Addresses = append(node.Addresses, n.IPv4)
	}
	if n.Position != nil {
		lat, lon := n.Position.Degrees()
		node.Properties.Location = &location{lat, lon}
	}
	return node
}
