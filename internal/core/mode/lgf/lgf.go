// Package lgf is Landmark Guided Forwarding. Each node keeps routes to the
// nodes within a few hops, and sends a packet for any other towards the one at
// the edge of that scope that is nearest to the destination.
//
// Section numbers are those of "Landmark Guided Forwarding: A hybrid approach
// for Ad Hoc routing".
package lgf

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// From table 9.
const (
	paperScope   = 3
	tuningFactor = 1500 * time.Millisecond
	minExpiry    = 1200 * time.Millisecond
	maxExpiry    = 15 * time.Second
)

// air is the link layer, as this mode sees it.
type air interface {
	node.Transmitter
	Confirm(link.Mode)
	Send(p *wire.Packet, hop node.Hop, tries int)
}

type forwarder struct {
	node *node.Node
	air  air
	// The paper's simulator tells of a failed link, and so has no use for confirmations.
	transmit func(p *wire.Packet, hop node.Hop, tries int)
	deadEnd  func(p *wire.Packet)
	routes
	advertiser
	sweeper *clock.Timer
	visited *table.Recent[visit, struct{}]

	packet  wire.Packet              // scratch
	untried [trustLevels][]*neighbor // scratch
}

// New returns the forwarder for the lgf mode.
func New(n *node.Node, air air) node.Forwarder { return newForwarder(n, air, paperScope) }

func newForwarder(n *node.Node, air air, scope uint8) *forwarder {
	f := &forwarder{
		node:    n,
		air:     air,
		routes:  routes{scope: scope, byID: map[wire.ID]*destination{}},
		visited: table.NewRecent[visit, struct{}](&n.Clock, maxVisits, softStateExpiry),
	}
	f.startAdvertiser()
	f.sweeper = n.NewTimer(f.sweep)
	air.Confirm(f)
	n.Moved.On(func(wire.Place) { f.moved() })
	n.HandleMessages(f.receive, wire.TypeAdvert, wire.TypePacket)
	f.transmit, f.deadEnd = air.Send, f.backUp
	if !n.Uses(node.Retries) {
		f.transmit = f.transmitOnce
	}
	if !n.Uses(node.Recovery) {
		f.deadEnd = func(p *wire.Packet) { n.Drop(p, drop.DeadEnd) }
	}
	return f
}

func (f *forwarder) receive(m node.Message) error {
	switch m.Type {
	case wire.TypeAdvert:
		return f.receiveAdvert(m.From, m.Body)
	case wire.TypePacket:
		return f.receivePacket(m.From, m.To, m.Body)
	}
	return nil
}

func (f *forwarder) Reaches(id wire.ID) bool { return f.route(id) != nil }

func (f *forwarder) Neighbors() []status.Neighbor {
	var list []status.Neighbor
	for _, nb := range f.neighbors {
		if !nb.down && len(nb.entries) > 0 {
			quality := nb.reception.Share(f.node.Now())
			list = append(list, f.node.DescribeNeighbor(nb.id, nb.place(&nb.entries[0]), nb.heard, quality))
		}
	}
	return list
}

func (f *forwarder) Routes() []status.Route {
	f.settle()
	var list []status.Route
	for _, d := range f.destinations {
		if d.via != nil && d.hops > 1 {
			list = append(list, status.Route{
				Node: f.node.Describe(d.id, d.via.place(d.entry)),
				Via:  d.via.id, Hops: int(d.hops), Age: f.node.Since(d.via.heard).Seconds(),
			})
		}
	}
	return list
}
