package world

import (
	"sort"
	"time"

	"terminode/internal/lab/delay"
	"terminode/internal/lab/scenario"
)

// A Wire is a cable or a tunnel.
type Wire struct {
	Ends   [2]int // indexes into Nodes
	Tunnel bool
	delay.Path
	Loss float64
	Cuts []Cut // in order of time
}

// A Cut makes a wire fail silently, or ends that.
type Cut struct {
	At     time.Duration
	Mended bool
}

// Whole reports whether the scenario's events leave the wire working at t.
func (x *Wire) Whole(t time.Duration) bool {
	past := sort.Search(len(x.Cuts), func(i int) bool { return x.Cuts[i].At > t })
	return past == 0 || x.Cuts[past-1].Mended
}

// Other returns the end that is not node.
func (x *Wire) Other(node int) int { return x.Ends[0] + x.Ends[1] - node }

// addWires returns the wires that each name stands for.
func (w *World) addWires() map[string][]*Wire {
	named := map[string][]*Wire{}
	add := func(wires []scenario.Wire, tunnel bool) {
		for _, s := range wires {
			x := &Wire{Tunnel: tunnel, Loss: s.Loss.Part}
			x.Path = delay.Path{Mbit: s.Rate, Buffer: s.Buffer.Duration, Delay: s.Delay.Duration, Jitter: s.Jitter.Duration, Reorder: s.Reorder.Duration}
			x.Ends = [2]int{w.members[s.Between[0]][0], w.members[s.Between[1]][0]}
			w.addWire(x)
			named[s.Name] = append(named[s.Name], x)
		}
	}
	add(w.Scenario.Cables, false)
	add(w.Scenario.Tunnels, true)
	return named
}

func (w *World) addWire(x *Wire) {
	w.Wires = append(w.Wires, x)
	for _, end := range x.Ends {
		w.Nodes[end].Wires = append(w.Nodes[end].Wires, x)
	}
}
