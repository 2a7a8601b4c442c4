// Package cbf is contention-based forwarding. There are no HELLOs and no table
// of neighbours: the node that holds a packet calls out, and its neighbours
// race for it on timers that favour progress.
//
// Section numbers are those of "Beaconless Position-Based Routing for Mobile
// Ad-Hoc Networks". Retries and the way out of a void are not in that paper.
// Both use active selection whatever the scheme, since it makes no copies.
package cbf

import (
	"time"

	"terminode/internal/node"
	"terminode/internal/status"
	"terminode/internal/table"
	"terminode/internal/wire"
)

const (
	// memory outlasts every timer of a packet, and the longest search.
	memory     = time.Minute
	maxRecords = 4096

	// A node that a packet had to back out of answers only the last call
	// for that flow's next packets, so that they try every other way first.
	deadEndMemory = 5 * time.Second
	maxDeadEnds   = 256
)

type forwarder struct {
	node *node.Node
	// skew parts the timers of nodes that make the same progress, as in a grid.
	// It is fixed, so that packets stay in order.
	skew time.Duration
	// The rounds for a packet that has only made progress, and for one that has not.
	greedy, search []round

	tasks
	records  *table.Recent[wire.Ref, record]
	deadEnds *table.Table[flow, struct{}]
	pace     pace
	outbox   outbox

	packet  wire.Packet // scratch
	claimed []byte      // scratch
}

type flow struct{ src, dst wire.ID }

// A record is what a node remembers of a packet (section V-A).
type record struct {
	fate       fate
	hops       uint8
	searched   bool
	prev, next wire.ID
	distance   float32 // from the target, when the node took it
}

type fate uint8

const (
	unseen     fate = iota
	suppressed      // a neighbour won it
	taken           // this node holds it, or has passed it on
	returned        // this node was a dead end
	ended           // it arrived here, or could go no further
)

// New returns the forwarder for the cbf mode.
func New(n *node.Node) node.Forwarder {
	f := &forwarder{
		node:     n,
		tasks:    tasks{open: map[wire.Ref]*task{}},
		records:  table.NewRecent[wire.Ref, record](&n.Clock, maxRecords, memory),
		deadEnds: table.New[flow, struct{}](&n.Clock, maxDeadEnds, deadEndMemory),
		pace:     newPace(n),
		outbox:   outbox{node: n},
	}
	f.skew = n.Jitter(leastPeriod / 64)
	f.greedy, f.search = plan(n)
	f.outbox.timer = n.NewTimer(f.outbox.flush)
	f.admitter = n.NewTimer(f.admit)
	n.HandleMessage(wire.TypeContend, f.receiveContend)
	n.HandleMessage(wire.TypeRTF, f.receiveRTF)
	n.HandleMessage(wire.TypeCTF, f.receiveCTF)
	n.HandleMessage(wire.TypeTaken, f.receiveTaken)
	return f
}

func (f *forwarder) Forward(p *wire.Packet) { f.hold(p, wire.ID{}) }

// A node in this mode knows no neighbours, and makes itself known to none.

func (f *forwarder) Reaches(wire.ID) bool         { return false }
func (f *forwarder) Greet()                       {}
func (f *forwarder) Neighbors() []status.Neighbor { return nil }
func (f *forwarder) Routes() []status.Route       { return nil }

// place returns where the node is now, without the velocity that nobody needs.
func (f *forwarder) place() wire.Place {
	now := f.node.PlaceNow()
	return placeAt(now.Point, now.Known)
}

// knows reports whether the node has had a packet. A source needs no record for that.
func (f *forwarder) knows(ref wire.Ref, r record) bool {
	return r.fate >= taken || ref.Src == f.node.ID
}
