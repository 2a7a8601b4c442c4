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

	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

type forwarder struct {
	node *node.Node
	link node.Transmitter
	// The paper has neither.
	retries, recovers bool
	// skew parts the timers of nodes that make the same progress, as in a grid.
	// It is fixed, so that packets stay in order.
	skew time.Duration
	// The rounds for a packet that has only made progress, and for one that has not.
	greedy, search []round

	tasks
	records  *table.Recent[wire.Ref, record]
	outcomes *table.Table[flow, outcome]
	pace     pace
	outbox   outbox

	packet  wire.Packet // scratch
	claimed []byte      // scratch
}

// New returns the forwarder for the cbf mode.
func New(n *node.Node, link node.Transmitter) node.Forwarder {
	f := &forwarder{
		node:     n,
		link:     link,
		retries:  n.Uses(node.Retries),
		recovers: n.Uses(node.Recovery),
		tasks:    tasks{open: map[wire.Ref]*task{}},
		records:  table.NewRecent[wire.Ref, record](&n.Clock, maxRecords, recordMemory),
		outcomes: table.New[flow, outcome](&n.Clock, maxFlows, flowMemory),
		pace:     newPace(n),
		outbox:   outbox{link: link},
	}
	f.skew = n.Jitter(leastPeriod / 64)
	f.greedy, f.search = plan(n.Routing().Suppression, f.retries, f.recovers)
	f.outbox.timer = n.NewTimer(f.outbox.flush)
	f.admitter = n.NewTimer(f.admit)
	n.HandleMessages(f.receive, wire.TypeContend, wire.TypeRTF, wire.TypeCTF, wire.TypeTaken)
	return f
}

func (f *forwarder) receive(m node.Message) error {
	switch m.Type {
	case wire.TypeContend:
		return f.receiveContend(m.From, m.To, m.Body)
	case wire.TypeRTF:
		return f.receiveRTF(m.From, m.Body)
	case wire.TypeCTF:
		return f.receiveCTF(m.From, m.To, m.Body)
	case wire.TypeTaken:
		return f.receiveTaken(m.From, m.To, m.Body)
	}
	return nil
}

func (f *forwarder) Forward(p *wire.Packet) { f.hold(p, wire.ID{}, false) }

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
