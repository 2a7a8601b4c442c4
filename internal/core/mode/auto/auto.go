// Package auto is the default forwarding mode, built for radios that are no
// disks and positions that are wrong or missing. It ranks neighbours by measured
// links, confirms every hop, searches its way out of dead ends, and remembers
// the way for the packets that follow.
package auto

import (
	"time"

	"terminode/beacon"
	"terminode/internal/core/link"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/service/flood"
	"terminode/internal/core/service/locate"
	"terminode/internal/wire"
)

// replyDelay lets a request arrive by good links too, after the first, longest ones.
const replyDelay = 15 * time.Millisecond

type forwarder struct {
	node    *node.Node
	uses    mechanisms
	hellos  *beacon.Adaptive
	air     air
	table   *neighbor.Table
	locator *locate.Service
	habits  habits
	streams []stream
	trails  trails
	recent  recent
	budget  budget
	belief  belief
}

// air is the link layer, as this mode sees it.
type air interface {
	Neighbors() *neighbor.Table
	Observe(link.Observer)
	SendHello(h *wire.Hello, introduce bool)
	Crowd() int
	Confirm(link.Mode)
	Send(p *wire.Packet, hop node.Hop, tries int)
	Busy() bool
}

// mechanisms are all on, unless an ablation measures what one is worth.
type mechanisms struct{ recovery, retries, prediction, twoHop, trails, landmarks, estimates, floodPruning, quotes bool }

func mechanismsOf(e *node.Experiment) mechanisms {
	return mechanisms{
		recovery: e.Uses(node.Recovery), retries: e.Uses(node.Retries),
		prediction: e.Uses(node.Prediction), twoHop: e.Uses(node.TwoHop), trails: e.Uses(node.Trails),
		landmarks: e.Uses(node.Landmarks), estimates: e.Uses(node.Estimates), floodPruning: e.Uses(node.FloodPruning),
		quotes: e.Uses(node.Quotes),
	}
}

// New returns the forwarder for a node, and the location service that it works with.
func New(n *node.Node, air air, floods *flood.Service) (node.Forwarder, *locate.Service) {
	uses := mechanismsOf(&n.Experiment)
	tuning := locate.Frugal()
	tuning.ReplyDelay, tuning.ReplyFlags = replyDelay, wire.FollowTrail|wire.Record
	if !uses.prediction {
		tuning.Horizon = time.Nanosecond
	}
	f := &forwarder{node: n, air: air, table: air.Neighbors(), uses: uses, trails: newTrails(n)}
	f.locator = locate.New(n, f, floods, tuning)
	n.Range = node.DefaultRange // this mode takes no setting for it: see fillHello
	f.budget = newBudget()
	f.hellos = beacon.NewAdaptive(n, air, f.fillHello)
	air.Observe(f)
	air.Confirm(f)
	f.locator.Planner = newPlanner(f)
	floods.Guide = f
	return f, f.locator
}

func (f *forwarder) Greet() { f.hellos.Greet() }
func (f *forwarder) Moved() { f.hellos.Moved() }

// Receive has no messages to take: HELLOs and hops end in the link layer.
func (f *forwarder) Receive(_, _ wire.ID, _ wire.Type, _ []byte) error { return nil }

// LinkFailed has nothing to add to the hop's own confirmation.
func (f *forwarder) LinkFailed(wire.ID, wire.Type, []byte) {}
