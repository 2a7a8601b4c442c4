package status

import (
	"fmt"
	"net/netip"
)

// Groups is what a node sees of multicast and broadcast.
type Groups struct {
	Off bool `json:"off,omitempty"`
	// Air is the part of the time that the copies which this node sends and hears take, and Share the most that they may.
	Air   float64 `json:"air"`
	Share float64 `json:"share"`
	// Flows are those with drops, and then those that take the most air. The list is bounded.
	Flows []GroupFlow `json:"flows,omitempty"`
	Cuts  []GroupCut  `json:"cuts,omitempty"`
}

// A GroupFlow is what one node has sent to one group, with no pause of a minute.
type GroupFlow struct {
	Group   netip.Addr `json:"group"`
	Source  Node       `json:"source"`
	Voice   bool       `json:"voice,omitempty"`
	Air     float64    `json:"air"`
	Packets uint64     `json:"packets"`
	// Drops counts those that this node did not send on, as the source had used up its share.
	Drops uint64 `json:"drops"`
	// Limited says that there were drops in the last few seconds.
	Limited bool `json:"limited"`
}

// A GroupCut is a neighbour that carries no groups, and is the only way known to other nodes.
type GroupCut struct {
	Node
	Beyond int `json:"beyond"` // of its neighbours
}

// Warnings says what keeps groups from their listeners, and the remedy.
func (g *Groups) Warnings() (warnings []string) {
	const most = 3
	for _, f := range g.Flows[:min(len(g.Flows), most)] {
		if f.Limited {
			warnings = append(warnings, fmt.Sprintf("%s sends more to %v than its share of the air, and %d of %d packets ended here; "+
				"slow that program down, or use --scope or --block on that node", f.Source.Called(), f.Group, f.Drops, f.Packets))
		}
	}
	for _, c := range g.Cuts[:min(len(g.Cuts), most)] {
		warnings = append(warnings, fmt.Sprintf("%s carries no groups, and is the only way known to %d of its neighbours; "+
			"take its --multicast off away", c.Called(), c.Beyond))
	}
	return warnings
}
