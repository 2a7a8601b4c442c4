// Package auto is the default forwarding mode, built for radios that are no
// disks and positions that are wrong or missing. It ranks neighbours by measured
// links, confirms every hop, searches its way out of dead ends, and remembers
// the way for the packets that follow.
package auto

import (
	"time"

	"terminode/beacon"
	"terminode/internal/core/hop"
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
	hellos  beacon.Adaptive
	hops    *hop.Service
	locator *locate.Service
	neighborhood
	trails trails
	recent recent
	budget budget
}

// mechanisms are all on, unless an ablation measures what one is worth.
type mechanisms struct{ recovery, retries, linkQuality, prediction, twoHop, trails, landmarks, estimates, floodPruning bool }

func mechanismsOf(e *node.Experiment) mechanisms {
	return mechanisms{
		recovery: e.Uses(node.Recovery), retries: e.Uses(node.Retries), linkQuality: e.Uses(node.LinkQuality),
		prediction: e.Uses(node.Prediction), twoHop: e.Uses(node.TwoHop), trails: e.Uses(node.Trails),
		landmarks: e.Uses(node.Landmarks), estimates: e.Uses(node.Estimates), floodPruning: e.Uses(node.FloodPruning),
	}
}

// New returns the forwarder for a node, and the location service that it works with.
func New(n *node.Node, link node.Link, floods *flood.Service) (node.Forwarder, *locate.Service) {
	uses := mechanismsOf(&n.Experiment)
	tuning := locate.Predictive()
	tuning.ReplyDelay, tuning.ReplyFlags = replyDelay, wire.FollowTrail|wire.Record
	if !uses.prediction {
		tuning.Horizon = time.Nanosecond
	}
	f := &forwarder{node: n, uses: uses, trails: newTrails(n)}
	f.locator = locate.New(n, f, floods, tuning)
	f.reach = node.DefaultRange // a first guess, which the links seen correct
	f.budget = newBudget()
	f.hellos = beacon.NewAdaptive(n, link, f.fillHello)
	f.hops = hop.New(n, link, f)
	f.locator.Planner = newPlanner(f)
	floods.Guide = f
	return f, f.locator
}

func (f *forwarder) Greet() { f.hellos.Greet() }
func (f *forwarder) Moved() { f.hellos.Moved() }

func (f *forwarder) Receive(from, to wire.ID, t wire.Type, body []byte) error {
	if t == wire.TypeHello {
		return f.receiveHello(from, to, body)
	}
	return f.hops.Receive(from, to, t, body)
}

// LinkFailed has nothing to add to the hop's own confirmation.
func (f *forwarder) LinkFailed(wire.ID, wire.Type, []byte) {}
